import type { Result } from '../../controller/controller.ts';
import type { Environment } from '../environment.ts';
import { isPerPod } from '../model/binding.ts';
import { Evictor, isEvicting, type Checks } from './eviction.ts';
import { admitPods } from './lift.ts';
import { StrayReporter } from './strays.ts';

/**
 * Lifts gates and evicts, by target. It has a queue and connections of its own and never calls the
 * License Manager, so a licensed pod starts at once even while the service hangs.
 */
export class GateReconciler {
  readonly #env: Environment;
  readonly #checks: Checks;
  readonly #strays: StrayReporter;
  readonly #evictors = new Map<string, Evictor>();
  readonly #unanswered = new Map<string, Set<string>>();

  constructor(env: Environment, checks: Checks) {
    this.#env = env;
    this.#checks = checks;
    this.#strays = new StrayReporter(env);
  }

  readonly reconcile = async (target: string): Promise<Result> => {
    const { view, loadPods, isLeader, now } = this.#env;
    if (!isLeader()) return { next: 'retry' };
    // Seats cannot be counted until every running pod is known.
    const seating = view.bindingsOn(target).find(isPerPod);
    if (seating) await loadPods(seating);

    const unanswered = this.#unanswered.get(target) ?? new Set();
    this.#unanswered.set(target, unanswered);
    await admitPods(this.#env, target, unanswered);
    this.#unanswered.delete(target);

    const wakeAt = Math.min(this.#strays.report(target), (await this.#evict(target)) ?? Infinity);
    return wakeAt === Infinity ? { next: 'on-change' } : { next: 'after', ms: wakeAt - now() };
  };

  async #evict(target: string): Promise<number | undefined> {
    const { view, loadPods } = this.#env;
    const evicting = view.bindingsOn(target).filter((it) => view.serves(it) && isEvicting(it));
    if (evicting.length === 0) {
      this.#evictors.delete(target);
      return undefined;
    }
    const evictor = this.#evictors.get(target) ?? new Evictor(this.#env, this.#checks);
    this.#evictors.set(target, evictor);
    for (const binding of evicting) {
      await loadPods(binding);
      const wakeAt = await evictor.evictOne(binding);
      if (wakeAt !== undefined) return wakeAt;
    }
    return undefined;
  }
}
