// Counts a binding's pods against the limits of its plan. All of it is read from the watch cache.
import type { Limit } from '../../crds/plans.ts';
import { matchesSelector } from '../../crds/selector.ts';
import { groupBy } from '../../text/group-by.ts';
import type { Pod } from '../objects/pod.ts';
import type { Workload } from '../objects/workload.ts';

export interface Usage {
  limit: Limit;
  /** In the limit's unit. */
  used: number;
  /** Whether the usage will still be above `max` when rollouts and scale-downs have finished. Only that is enforced. */
  isOverWithoutRollouts: boolean;
  hasPods: boolean;
  /** With the unit CPU, the pods that count as nothing because they have no CPU limit or request. */
  unmeasured: ReadonlySet<Pod>;
}

const countsTowards = ({ podSelector }: Limit, pod: Pod): boolean =>
  !podSelector || matchesSelector(podSelector, pod.labels);

/** The running total of one limit. */
class Tally {
  pods = 0;
  readonly unmeasured = new Set<Pod>();
  #milliCpu = 0;
  readonly #podsByNode = new Map<string, number>();

  constructor(readonly limit: Limit) {}

  get used(): number {
    if (this.limit.unit === 'CPU') return Math.ceil(this.#milliCpu / 1000);
    return this.limit.unit === 'Nodes' ? this.#podsByNode.size : this.pods;
  }

  /** Adds a pod, or with -1 takes away one that was added. */
  count(pod: Pod, sign: 1 | -1): void {
    if (!countsTowards(this.limit, pod)) return;
    this.pods += sign;
    if (this.limit.unit === 'CPU') {
      this.#milliCpu += sign * pod.milliCpu;
      if (sign < 0) this.unmeasured.delete(pod);
      else if (pod.milliCpu === 0) this.unmeasured.add(pod);
    } else if (this.limit.unit === 'Nodes' && pod.nodeName) {
      const pods = (this.#podsByNode.get(pod.nodeName) ?? 0) + sign;
      if (pods > 0) this.#podsByNode.set(pod.nodeName, pods);
      else this.#podsByNode.delete(pod.nodeName);
    }
  }
}

/**
 * Keeps one binding's totals from one reconcile to the next. The watch cache replaces a pod's object
 * when the pod changes, so only objects that are new or gone are matched against the selectors.
 */
export class UsageMeter {
  #limits: readonly Limit[] = [];
  #tallies: Tally[] = [];
  #counted = new Set<Pod>();

  /** `pods` are all the pods that the binding covers now. */
  measure(
    limits: readonly Limit[],
    pods: readonly Pod[],
    workloadOf: (pod: Pod) => Workload | undefined = () => undefined,
  ): Usage[] {
    if (limits !== this.#limits) {
      this.#limits = limits;
      this.#tallies = limits.map((limit) => new Tally(limit));
      this.#counted = new Set();
    }
    if (limits.length > 0) this.#catchUp(pods);
    let cached: Pod[] | undefined;
    const wanted = (): Pod[] =>
      (cached ??= pods.flatMap((pod) => asWanted(pod, workloadOf(pod)) ?? []));
    return this.#tallies.map(({ limit, used, unmeasured, pods: count }) => ({
      limit,
      used,
      isOverWithoutRollouts: used > limit.max && usedWithoutRollouts(limit, wanted()) > limit.max,
      hasPods: count > 0,
      unmeasured,
    }));
  }

  #catchUp(pods: readonly Pod[]): void {
    for (const pod of pods) if (!this.#counted.has(pod)) this.#count(pod, 1);
    if (this.#counted.size === pods.length) return;
    const present = new Set(pods);
    for (const pod of this.#counted) if (!present.has(pod)) this.#count(pod, -1);
  }

  #count(pod: Pod, sign: 1 | -1): void {
    if (sign > 0) this.#counted.add(pod);
    else this.#counted.delete(pod);
    for (const tally of this.#tallies) tally.count(pod, sign);
  }
}

/**
 * The pod as its workload now wants it: with less CPU, or not at all. A buyer who is above a limit
 * may need a new pod in order to get below it, and to refuse that pod would keep them above for good:
 * - A StatefulSet that is scaled down removes db-3 only once a missing db-0 is back.
 * - A rollout to smaller pods stops a large one only once a small one is ready.
 */
function asWanted(pod: Pod, workload: Workload | undefined): Pod | undefined {
  if (!workload) return pod;
  const { kind, name, firstOrdinal, replicas, nextMilliCpu = Infinity } = workload;
  if (kind === 'StatefulSet') {
    const ordinal = Number(pod.name.slice(`${name}-`.length));
    if (ordinal < firstOrdinal || ordinal >= firstOrdinal + replicas) return undefined;
  }
  return nextMilliCpu < pod.milliCpu ? { ...pod, milliCpu: nextMilliCpu } : pod;
}

/**
 * A rollout starts new pods before it stops the old ones, so three replicas are four pods for a while,
 * or for days if the new image is broken. Of a workload that runs several revisions, only the revision
 * that uses the most is counted. That is never more than the workload used before the rollout, or
 * will use after it.
 */
function usedWithoutRollouts(limit: Limit, pods: readonly Pod[]): number {
  const usedBy = (some: Pod[]): number => {
    const tally = new Tally(limit);
    for (const pod of some) tally.count(pod, 1);
    return tally.used;
  };
  // Whole cores would make revisions of 0.2 and 0.9 cores look the same.
  const sizeOf = (revision: Pod[]): number =>
    limit.unit === 'CPU' ? revision.reduce((sum, pod) => sum + pod.milliCpu, 0) : usedBy(revision);
  const counted = pods.filter((pod) => countsTowards(limit, pod));
  const kept = [...groupBy(counted, surgingWorkloadOf)].flatMap(([workload, members]) => {
    if (workload === '') return members;
    const revisions = [...groupBy(members, (pod) => revisionOf(pod) ?? '').values()];
    return revisions.reduce((most, it) => (sizeOf(it) > sizeOf(most) ? it : most));
  });
  return usedBy(kept);
}

/** Argo Rollouts manages ReplicaSets as a Deployment does, but has a label of its own for the hash. */
const revisionOf = (pod: Pod): string | undefined =>
  pod.revision ?? pod.labels['rollouts-pod-template-hash'];

/** Names the pod's Deployment or DaemonSet. Empty for other pods: a StatefulSet makes no extra pod. */
function surgingWorkloadOf(pod: Pod): string {
  const { namespace, owner } = pod;
  if (owner?.kind === 'DaemonSet') return owner.uid;
  // The cache lacks the ReplicaSets of other namespaces, but each is named <Deployment>-<hash>.
  const suffix = `-${revisionOf(pod) ?? ''}`;
  const isOfDeployment = owner?.kind === 'ReplicaSet' && owner.name.endsWith(suffix);
  return isOfDeployment ? `${namespace}/${owner.name.slice(0, -suffix.length)}` : '';
}
