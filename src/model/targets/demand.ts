import { MAX_SEATS } from '../../crds/names.ts';
import { matchesSelector } from '../../crds/selector.ts';
import type { Pod } from '../objects/pod.ts';
import type { Workload } from '../objects/workload.ts';

/**
 * Works out how many seats a workload needs with `lockPer: Pod`. That is not always `replicas`,
 * because each kind of controller runs other pods for a while, as in a rollout or a scale-down.
 */

/**
 * A Deployment may create a pod just before it deletes the pod that is being replaced. So a pod
 * beyond the replicas needs a seat only once it is this old.
 */
const OVERLAP_MS = 10_000;

/** A workload, and every pod that may need one of its seats. */
export interface Members {
  workload: Workload | undefined;
  pods: Pod[];
  /**
   * Pods that still run on one of the workload's seats, although the workload no longer owns them.
   */
  strays: Pod[];
}

export interface Demand {
  /** The seats that must have a subscription. */
  needed: number;
  /**
   * Up to this many subscriptions stay locked if they already are, as for a DaemonSet whose node is
   * away for a while. No new one is locked beyond `needed`.
   */
  kept: number;
  /**
   * Each seat below this number is reserved for one pod of a StatefulSet: seat 0 for `db-0`, and so
   * on.
   */
  fixed: number;
  /** When `needed` would change with nothing but the time changing. */
  recountAt: number;
}

export function demandOf(workload: Workload, { pods, strays }: Members, now: number): Demand {
  const { kind, replicas, maxPods } = workload;
  const left = strays.filter((pod) => hasLeft(pod, workload));
  const own = [...pods, ...strays.filter((pod) => !left.includes(pod))];
  const demand = (needed: number, more?: Partial<Demand>): Demand => ({
    // A workload that needs more than MAX_SEATS gets no seats at all. Only its replicas may cause
    // that, and not a few extra pods.
    needed: Math.max(replicas, Math.min(needed, MAX_SEATS)),
    kept: 0,
    fixed: 0,
    recountAt: Infinity,
    ...more,
  });

  if (kind === 'StatefulSet') {
    const beyond = [...pods, ...strays].filter((pod) => !pod.gated && isBeyond(pod, workload));
    return demand(replicas + beyond.length, { fixed: replicas });
  }
  if (kind === 'DaemonSet') {
    const nodes = new Set(own.map((pod) => placeOf(pod, workload))).size;
    return demand(Math.max(replicas, nodes) + left.length, { kept: maxPods + left.length });
  }
  // While pods of several revisions run, up to `maxSurge` of them need no seat of their own.
  // Further pods do, as when `maxSurge` is lowered during a rollout: the Deployment keeps the pods
  // that it has made.
  const surge = new Set(own.map((pod) => pod.revision)).size > 1 ? workload.maxSurge : 0;
  const countsFrom =
    own.length > replicas + surge ? own.map((it) => it.createdAt + OVERLAP_MS) : [];
  const lasting = countsFrom.filter((at) => at <= now).length;
  return demand(Math.max(replicas, lasting - surge) + left.length, {
    recountAt: Math.min(...countsFrom.filter((at) => at > now)),
  });
}

/**
 * Whether a pod no longer belongs to the workload and will not return, as after its labels were
 * edited. It is false for a pod that the workload owns or is about to adopt, and for the pods of a
 * deleted workload of the same name, which are about to be deleted too.
 */
export function hasLeft({ owner, labels }: Pod, { kind, selector }: Workload): boolean {
  if (owner?.kind === kind || !selector) return false;
  // A Deployment adopts ReplicaSets, and the other kinds adopt pods.
  const adoptable = kind === 'Deployment' ? owner !== undefined : owner === undefined;
  return !adoptable || !matchesSelector(selector, labels);
}

/**
 * A key that is equal for pods that share one seat. A DaemonSet's old and new pod on one node do.
 * Every other pod has a place of its own.
 */
export function placeOf(pod: Pod, workload: Workload | undefined): string {
  const byNode = workload?.kind === 'DaemonSet' && !hasLeft(pod, workload);
  return (byNode ? pod.node : undefined) ?? pod.uid;
}

/**
 * Whether `pod` may be the replacement of `other` in a rollout, so that both may run on one seat
 * for a while.
 */
export function mayShare(pod: Pod, other: Pod, workload: Workload): boolean {
  if (pod.revision === other.revision || hasLeft(other, workload)) return false;
  return workload.kind !== 'DaemonSet' || pod.node === other.node;
}

/**
 * The seat that is reserved for a StatefulSet's pod, such as seat 2 for `db-2`. A pod whose ordinal
 * is beyond the replicas has none, and neither has a pod of another kind of workload.
 */
export function fixedSeat({ name }: Pod, workload: Workload | undefined): number | undefined {
  if (workload?.kind !== 'StatefulSet') return undefined;
  const [, set, ordinal] = /^(.*)-(\d+)$/.exec(name) ?? [];
  const seat = Number(ordinal) - workload.firstOrdinal;
  return set === workload.name && seat >= 0 && seat < workload.replicas ? seat : undefined;
}

const isBeyond = (pod: Pod, workload: Workload): boolean =>
  workload.kind === 'StatefulSet' && fixedSeat(pod, workload) === undefined;

/**
 * Whether the pod is one that its StatefulSet has scaled away, such as `db-2` with two replicas. It
 * may run for long: an ordered StatefulSet deletes it only once all other pods are Ready.
 */
export function isUnwanted(pod: Pod, workload: Workload | undefined): boolean {
  return workload !== undefined && isBeyond(pod, workload) && !hasLeft(pod, workload);
}
