import { ignoring } from '../../kube/api-error.ts';
import type { KubeClient } from '../../kube/client.ts';
import { keyOf, pathOf, PODS } from '../../kube/resources.ts';
import { BindingEditor } from '../../cluster/editor.ts';
import { unlessBlocked, WRITE_DEADLINE_MS, type Write, type Writes } from '../../cluster/writes.ts';
import type { Environment } from '../environment.ts';
import { replacementIsHeld } from '../../cluster/live.ts';
import { namesSubscription } from '../../model/license/free-plan.ts';
import { subjectOf, usesPolicy, type Binding } from '../../model/objects/binding.ts';
import type { Pod } from '../../model/objects/pod.ts';
import { groupAt, groupKeyOf } from '../../model/targets/groups.ts';
import { overdueOf } from '../../model/targets/overdue.ts';

const PACE_MS = 2000;
/**
 * A pod is spared when its replacement would start all the same. Once that has been true of every pod
 * of a group, the group is left alone for this long.
 */
const SPARED_RETRY_MS = 10_000;
/** The service must have said "unlicensed" this recently: the buyer may have paid since. */
const MAX_CHECK_AGE_MS = 10_000;
const CHECK_POLL_MS = 500;

/** How eviction learns when the License Manager was last asked about a binding, and has it asked again. */
export interface Checks {
  checkedAt(binding: Binding): number | undefined;
  recheck(binding: Binding): void;
}

interface Pace {
  notBefore: number;
  /** How many pods were spared so far. It picks the next candidate, so that each pod gets its try. */
  turn: number;
}

/** Evicts unlicensed pods, one at a time in each group. */
export class Evictor {
  readonly #env: Environment;
  readonly #checks: Checks;
  readonly #paces = new Map<string, Pace>();

  constructor(env: Environment, checks: Checks) {
    this.#env = env;
    this.#checks = checks;
  }

  /** Evicts at most one pod of the group with this key. Returns when to come back. */
  async evictOne(key: string, bindings: Binding[], writes: Writes): Promise<number> {
    const { view, now, elapsed } = this.#env;
    const group = bindings.length > 0 ? groupAt(view, key).pods : [];
    const candidates = bindings.flatMap((binding) => {
      const { pods = [], since = 0, notBefore = 0 } = overdueOf(view, binding, now(), group) ?? {};
      const waitMs = Math.max(notBefore, view.evictions.pausedUntil(binding, key, group)) - now();
      return pods
        .filter((pod) => groupKeyOf(view, pod) === key)
        .map((pod) => ({ binding, pod, since, waitMs }));
    });
    // A pod whose eviction is blocked waits for its own retry, and the others go ahead.
    const ready = candidates.filter(({ binding, pod }) => !writes.isDelayed(writeOf(binding, pod)));
    const { notBefore = 0, turn = 0 } = this.#paces.get(key) ?? {};
    if (elapsed() < notBefore) return notBefore;
    const chosen = ready[turn % ready.length];
    if (!chosen) {
      this.#paces.delete(key);
      return Infinity;
    }

    const { binding, pod, since, waitMs } = chosen;
    if (waitMs > 0) return elapsed() + waitMs;
    const outcome = await this.#tryToEvict(binding, pod, since, writes);
    if (outcome === 'unverified') return elapsed() + CHECK_POLL_MS;
    const sparedAll = outcome === 'spared' && (turn + 1) % candidates.length === 0;
    const pace = {
      notBefore: elapsed() + (sparedAll ? SPARED_RETRY_MS : PACE_MS),
      turn: outcome === 'spared' ? turn + 1 : turn,
    };
    this.#paces.set(key, pace);
    return pace.notBefore;
  }

  async #tryToEvict(
    binding: Binding,
    pod: Pod,
    since: number,
    writes: Writes,
  ): Promise<'evicted' | 'spared' | 'unverified'> {
    const { client, view, recorder, isLeader, now } = this.#env;
    // After a trial there is no subscription to check. A purchase edits the spec, which is read below.
    const checkedAt = namesSubscription(binding.spec)
      ? (this.#checks.checkedAt(binding) ?? -Infinity)
      : Infinity;
    // guard: an eviction needs a recent check
    const isOutdated = (): boolean => checkedAt < Math.max(since, now() - MAX_CHECK_AGE_MS);
    if (isOutdated()) {
      this.#checks.recheck(binding);
      return 'unverified';
    }
    await new BindingEditor(this.#env, writes, binding).confirm();
    if (!(await replacementIsHeld(client, binding, pod))) return 'spared';
    // The two reads above may have been slow, and the buyer may have paid meanwhile.
    // guard: that check is still recent when the eviction leaves
    if (isOutdated() || !isLeader()) return 'unverified';

    if (usesPolicy(binding)) {
      const key = groupKeyOf(view, pod);
      view.evictions.note(binding, key, groupAt(view, key).pods, now());
    }
    const evict = async (): Promise<void> => {
      const answer = await requestEviction(client, pod, { uid: pod.uid }).catch(ignoring(404, 409));
      const note = `Evicted the unlicensed pod ${pod.namespace === binding.namespace ? pod.name : keyOf(pod)}.`;
      if (answer) recorder.record(subjectOf(binding), { type: 'Warning', reason: 'Evicted', note });
    };
    await writes.run(writeOf(binding, pod), evict).catch(unlessBlocked);
    return 'evicted';
  }
}

export function requestEviction(
  client: KubeClient,
  pod: Pod,
  preconditions: { uid: string; resourceVersion?: string },
): Promise<unknown> {
  const body = {
    apiVersion: 'policy/v1',
    kind: 'Eviction',
    metadata: { name: pod.name },
    deleteOptions: { preconditions },
  };
  const options = { body, impatient: true, deadlineMs: WRITE_DEADLINE_MS };
  return client.request('POST', `${pathOf(PODS, pod)}/eviction`, options);
}

function writeOf(binding: Binding, pod: Pod): Write {
  const what = `evict the unlicensed pod ${pod.name}`;
  return { what, subject: pod.uid, reason: 'EvictionBlocked', bindings: [binding] };
}
