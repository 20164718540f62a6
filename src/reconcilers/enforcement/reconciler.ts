import type { Writes } from '../../cluster/writes.ts';
import type { Environment, Reconciler } from '../environment.ts';
import { isPerPod, type Binding } from '../../model/objects/binding.ts';
import { groupAt } from '../../model/targets/groups.ts';
import { isEvicting } from '../../model/targets/overdue.ts';
import { Evictor, type Checks } from './eviction.ts';
import { admitPods } from './lift.ts';
import { Waiting } from './waiting.ts';
import { removeUnwanted } from './unwanted.ts';

/**
 * Lifts gates and evicts, a group of pods at a time. It has a queue and connections of its own and
 * never calls the License Manager, so a licensed pod starts at once even while the service hangs.
 */
export class GateReconciler {
  readonly #env: Environment;
  readonly #evictor: Evictor;
  readonly #waiting: Waiting;
  readonly #unanswered = new Map<string, Set<string>>();

  constructor(env: Environment, checks: Checks) {
    this.#env = env;
    this.#evictor = new Evictor(env, checks);
    this.#waiting = new Waiting(env);
  }

  readonly reconcile: Reconciler = async (key, writes) => {
    const { view, loadPods } = this.#env;
    // Seats cannot be counted until every running pod is known.
    const seating = groupAt(view, key).bindings.find(isPerPod);
    if (seating) await loadPods(seating);

    const unanswered = this.#unanswered.get(key) ?? new Set();
    this.#unanswered.set(key, unanswered);
    if (await admitPods(this.#env, writes, groupAt(view, key), unanswered))
      this.#unanswered.delete(key);

    await removeUnwanted(this.#env, writes, groupAt(view, key));
    const reportAt = await this.#waiting.attendTo(key, writes);
    return Math.min(reportAt, await this.#evict(key, writes));
  };

  async #evict(key: string, writes: Writes): Promise<number> {
    const { view, loadPods } = this.#env;
    const { bindings, pods, othersOf } = groupAt(view, key);
    const covering = new Set<Binding>([...bindings, ...pods.flatMap(othersOf)]);
    const evicting = [...covering].filter((it) => view.serves(it) && isEvicting(it));
    for (const binding of evicting) await loadPods(binding);
    return this.#evictor.evictOne(key, evicting, writes);
  }
}
