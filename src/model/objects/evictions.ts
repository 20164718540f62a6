import type { Binding } from './binding.ts';
import type { Pod } from './pod.ts';

/** After an API server restarts, it can let every pod in for about this long. */
const FIRST_PAUSE_MS = 30_000;
const LONGEST_PAUSE_MS = 3_600_000;

interface Eviction {
  at: number;
  /** The UIDs of the group's pods at that time. Any other pod was created afterwards. */
  known: Set<string>;
  /** How often pods of this group had already come back. */
  comebacks: number;
}

/**
 * The last eviction from each group of pods, under the admission policy. The policy should refuse the
 * pod that replaces an evicted one. If that pod starts all the same, evicting it too would restart
 * the product every two seconds. So the operator pauses for that one group, for twice as long each time.
 *
 * This is kept only in memory. After a restart of the operator, one more eviction finds it out again.
 */
export class Evictions {
  /** By the binding's UID, then by the group's key, which begins with the namespace. */
  readonly #last = new Map<string, Map<string, Eviction>>();

  /** Call it before the eviction is sent: the replacement can be seen sooner than the answer. */
  note(binding: Binding, group: string, pods: Pod[], now: number): void {
    const groups = this.#last.get(binding.uid) ?? new Map<string, Eviction>();
    const cameBack = this.replacementsAmong(binding, group, pods).length > 0;
    const comebacks = (groups.get(group)?.comebacks ?? 0) + Number(cameBack);
    groups.set(group, { at: now, known: new Set(pods.map(({ uid }) => uid)), comebacks });
    this.#last.set(binding.uid, groups);
  }

  hasAny(binding: Binding): boolean {
    return this.#last.has(binding.uid);
  }

  /** Those of a group's pods that were created after its last eviction. */
  replacementsAmong(binding: Binding, group: string, pods: Pod[]): Pod[] {
    const last = this.#last.get(binding.uid)?.get(group);
    return last ? pods.filter(({ uid }) => !last.known.has(uid)) : [];
  }

  /** Until when no pod of the group is evicted. */
  pausedUntil(binding: Binding, group: string, pods: Pod[]): number {
    const last = this.#last.get(binding.uid)?.get(group);
    const replacements = this.replacementsAmong(binding, group, pods);
    if (!last || replacements.length === 0) return -Infinity;
    // A StatefulSet replaces a pod only once it has stopped, which can take longer than the pause.
    const firstAt = replacements.reduce((at, pod) => Math.min(at, pod.createdAt), Infinity);
    const pause = Math.min(FIRST_PAUSE_MS * 2 ** last.comebacks, LONGEST_PAUSE_MS);
    return Math.max(last.at, firstAt) + pause;
  }

  forget(binding: Binding): void {
    this.#last.delete(binding.uid);
  }

  forgetNamespace(namespace: string): void {
    for (const groups of this.#last.values())
      for (const key of groups.keys()) if (key.startsWith(`${namespace}/`)) groups.delete(key);
  }
}
