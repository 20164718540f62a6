import { backoffDelay, type Backoff } from '../async/backoff.ts';
import { fingerprint } from '../model/objects/identity.ts';

/**
 * A write is repeated at once this many times, so that an edit by hand is repaired without delay.
 */
const FREE_REPEATS = 5;
const FIGHT: Backoff = { firstMs: 1000, maxMs: 60_000 };
const FORGET_MS = 2 * FIGHT.maxMs;

/**
 * Notices that another controller keeps undoing one of our writes, because the same content has to
 * be written again and again. Further repeats are then delayed, so that the two do not flood the
 * API server.
 */
export class Repeats {
  /** The latest success of each write, by its ID. The oldest comes first. */
  readonly #recent = new Map<
    string,
    { digest: string; count: number; at: number; calmAt: number }
  >();

  /** Call it after a write has succeeded. */
  note(id: string, content: string | undefined, now: number): void {
    for (const [old, { at }] of this.#recent) {
      if (now - at < FORGET_MS) break;
      this.#recent.delete(old);
    }
    if (content === undefined) return;
    const digest = fingerprint(content, 12);
    const before = this.#recent.get(id);
    const count = before?.digest === digest ? before.count + 1 : 0;
    const calmAt = count < FREE_REPEATS ? 0 : now + backoffDelay(FIGHT, count - FREE_REPEATS + 1);
    this.#recent.delete(id);
    this.#recent.set(id, { digest, count, at: now, calmAt });
  }

  /**
   * The earliest time at which the same content may be written again. Other content may be written
   * at once.
   */
  calmAt(id: string, content: string | undefined): number {
    const recent = this.#recent.get(id);
    return recent?.calmAt && recent.digest === fingerprint(content ?? '', 12) ? recent.calmAt : 0;
  }
}
