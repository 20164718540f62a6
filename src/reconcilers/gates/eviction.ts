import { hasStatus } from '../../controller/api-error.ts';
import { pathOf, PODS, REPLICA_SETS } from '../../controller/resources.ts';
import { conditionOf } from '../../crds/status.ts';
import { BindingEditor } from '../cluster/editor.ts';
import type { Environment } from '../environment.ts';
import { enforces, isObserved, subjectOf, targetKeyOf, type Binding } from '../model/binding.ts';
import type { Pod } from '../model/pod.ts';
import { seatsOf } from '../model/seats.ts';
import { Standing } from '../model/standing.ts';
import {
  carriesGate,
  TARGET_RESOURCES,
  type RawWorkload,
  type Workload,
} from '../model/workload.ts';

const PACE_MS = 2000;
const BLOCKED_RETRY_MS = 10_000;
/** The service must have said "unlicensed" this recently: the buyer may have paid since. */
const MAX_VERDICT_AGE_MS = 10_000;
const VERDICT_POLL_MS = 500;

/** The gate controller's view of the checks that the binding controller makes. */
export interface Checks {
  verifiedAt(binding: Binding): number | undefined;
  request(binding: Binding): void;
}

/** Evicts one target's unlicensed pods, one at a time. */
export class Evictor {
  readonly #env: Environment;
  readonly #checks: Checks;
  #notBefore = 0;
  #turn = 0;
  #blocked = false;

  constructor(env: Environment, checks: Checks) {
    this.#env = env;
    this.#checks = checks;
  }

  /** Returns when to come back, if there is more to do. */
  async evictOne(binding: Binding): Promise<number | undefined> {
    const { view, client, now } = this.#env;
    const workload = view.workload(targetKeyOf(binding));
    const { pods, since } = condemned(binding, workload, view.podsOf(workload), now());
    const pod = pods[this.#turn % pods.length];
    if (!workload || !pod) return undefined;
    if (now() < this.#notBefore) return this.#notBefore;

    const verifiedAt = this.#checks.verifiedAt(binding) ?? -Infinity;
    const isOutdated = (): boolean => verifiedAt < Math.max(since, now() - MAX_VERDICT_AGE_MS);
    if (isOutdated()) {
      this.#checks.request(binding);
      return now() + VERDICT_POLL_MS;
    }
    await new BindingEditor(client, view, binding).confirm();
    const wouldBeHeld = await this.#wouldBeHeld(workload, pod);
    // Those reads may have been slow.
    if (isOutdated()) return now() + VERDICT_POLL_MS;

    this.#notBefore = now() + PACE_MS;
    if (!wouldBeHeld || !(await this.#evict(binding, pod))) {
      // Another pod may fare better, such as one that its budget does not count.
      if (++this.#turn % pods.length === 0) this.#notBefore = now() + BLOCKED_RETRY_MS;
    }
    return this.#notBefore;
  }

  /** To evict a pod whose replacement would start ungated, as in a stalled rollout, would only loop. */
  async #wouldBeHeld(
    workload: Workload,
    { namespace, owner, resourceId, revision }: Pod,
  ): Promise<boolean> {
    const resource =
      workload.kind === 'Deployment' ? REPLICA_SETS : TARGET_RESOURCES[workload.kind];
    const maker = await this.#env.client.get<RawWorkload>(
      pathOf(resource, { namespace, name: owner?.name }),
    );
    if (!maker || maker.metadata.uid !== owner?.uid || !carriesGate(maker.spec?.template.spec))
      return false;
    // A StatefulSet remakes a pod that it has not updated yet from the old template.
    return (
      workload.kind !== 'StatefulSet' ||
      resourceId !== undefined ||
      revision === maker.status?.updateRevision
    );
  }

  async #evict(binding: Binding, pod: Pod): Promise<boolean> {
    const { client, recorder, isLeader } = this.#env;
    if (!isLeader()) return false;
    const body = {
      apiVersion: 'policy/v1',
      kind: 'Eviction',
      metadata: { name: pod.name },
      deleteOptions: { preconditions: { uid: pod.uid } },
    };
    try {
      await client.request('POST', `${pathOf(PODS, pod)}/eviction`, { body, impatient: true });
    } catch (error) {
      if (hasStatus(error, 404, 409)) return false;
      if (!hasStatus(error, 429)) throw error;
      const note = `A disruption budget keeps the unlicensed pod ${pod.name} from being evicted.`;
      if (!this.#blocked)
        recorder.record(subjectOf(binding), { type: 'Warning', reason: 'EvictionBlocked', note });
      this.#blocked = true;
      return false;
    }
    this.#blocked = false;
    const note = `Evicted the unlicensed pod ${pod.name}.`;
    recorder.record(subjectOf(binding), { type: 'Warning', reason: 'Evicted', note });
    return true;
  }
}

export function isEvicting(binding: Binding): boolean {
  const evicting = conditionOf(binding.status, 'Enforced')?.reason === 'Evicting';
  return evicting && enforces(binding) && isObserved(binding);
}

/** The running pods whose grace is over, newest first, and when the last of them ran out of it. */
function condemned(
  binding: Binding,
  workload: Workload | undefined,
  pods: Pod[],
  now: number,
): { pods: Pod[]; since: number } {
  const standing = new Standing(binding.spec, binding.status);
  const closed = seatsOf(binding, workload, pods).filter(
    ({ number }) => standing.hasLapsed(number) && standing.openUntil(number) <= now,
  );
  return {
    pods: closed.flatMap((seat) => seat.pods).reverse(),
    since: Math.max(...closed.map(({ number }) => standing.openUntil(number))),
  };
}
