import type { Lock, Subscription } from '../../../marketplace/license-manager.ts';
import { pairKey } from '../../../model/objects/identity.ts';
import type { Answer } from './observed.ts';
import { isLive } from '../../../model/license/records.ts';
import type { LockRecord } from './record.ts';

const MAX_LEAD_MS = 3_600_000;

/**
 * A call that extends a lock must leave within this time of reading the binding, or not at all. A
 * first lock call is recorded in the binding beforehand, but an extension is not, or a healthy
 * binding would be written to all the time. So a late extension could take a lock again that
 * another operator has just released, and nobody would know of it. For the same reason, the record
 * of an extended lock is kept for OUTLIVE_MS after the lock has gone.
 */
export const EXTEND_WITHIN_MS = 3000;
const OUTLIVE_MS = 5000;

/** Until when to keep the record of a lock that has just been seen gone. 0 means no longer. */
export function keepUntil({ lastSeen }: LockRecord, elapsed: number): number {
  // guard: a leased lock's record outlives it
  return lastSeen?.leased ? elapsed + OUTLIVE_MS : 0;
}

export function looksLeased({ endTime }: Lock, subscription: Subscription | undefined): boolean {
  return endTime !== undefined && endTime < (subscription?.endTime ?? Infinity);
}

/**
 * Knows when to extend each of a binding's locks. Yandex does not say why a lock may end before its
 * subscription does. It may be a short lease that `Ensure` extends, or its end time may only lag
 * behind a renewal. So `Ensure` is called once for each such end time. That keeps a lease alive,
 * and costs one needless call otherwise.
 */
export class Leases {
  // Created only when needed: there may be thousands of bindings, and most have no lease.
  #leases: Map<string, { endTime: number; extendAt: number }> | undefined;

  observe({ instanceId, subscription, locks }: Answer, now: number): void {
    for (const lock of locks.filter(isLive)) {
      const { resourceId, endTime } = lock;
      const key = pairKey({ instanceId, resourceId });
      if (endTime === undefined || !looksLeased(lock, subscription)) {
        this.#leases?.delete(key);
      } else if (this.#leases?.get(key)?.endTime !== endTime) {
        const extendAt = endTime - Math.min((endTime - now) / 2, MAX_LEAD_MS);
        (this.#leases ??= new Map()).set(key, { endTime, extendAt });
      }
    }
  }

  isDue(key: string, now: number): boolean {
    return (this.#leases?.get(key)?.extendAt ?? Infinity) <= now;
  }

  extended(key: string): void {
    const lease = this.#leases?.get(key);
    if (lease) lease.extendAt = Infinity;
  }

  /**
   * Forgets every lock that is not in `keys`, and returns the times of day at which the rest are to
   * be extended.
   */
  keep(keys: Set<string>): number[] {
    for (const key of this.#leases?.keys() ?? []) if (!keys.has(key)) this.#leases?.delete(key);
    return [...(this.#leases?.values() ?? [])].map(({ extendAt }) => extendAt);
  }
}
