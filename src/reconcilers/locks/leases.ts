import { pairKey } from '../model/identity.ts';
import { isLive, type Reading } from './situation.ts';

const MAX_LEAD_MS = 3_600_000;

/**
 * A lock that ends before its subscription may be a short lease that `Ensure` extends, or may only
 * lag a renewal. Each such end time gets one `Ensure`, which serves the first and is quiet enough
 * for the second.
 */
export class Leases {
  readonly #leases = new Map<string, { endTime: number; renewAt: number }>();

  get isEmpty(): boolean {
    return this.#leases.size === 0;
  }

  observe({ instanceId, subscription, locks }: Reading, now: number): void {
    for (const { resourceId, endTime } of locks.filter(isLive)) {
      const key = pairKey({ instanceId, resourceId });
      if (endTime === undefined || endTime >= (subscription?.endTime ?? Infinity)) {
        this.#leases.delete(key);
      } else if (this.#leases.get(key)?.endTime !== endTime) {
        this.#leases.set(key, {
          endTime,
          renewAt: endTime - Math.min((endTime - now) / 2, MAX_LEAD_MS),
        });
      }
    }
  }

  due(now: number): Set<string> {
    return new Set(
      [...this.#leases].filter(([, { renewAt }]) => renewAt <= now).map(([key]) => key),
    );
  }

  renewed(key: string): void {
    const lease = this.#leases.get(key);
    if (lease) lease.renewAt = Infinity;
  }

  /** Forgets the other locks, and returns when these next need attention. */
  keep(keys: Set<string>): number[] {
    for (const key of this.#leases.keys()) if (!keys.has(key)) this.#leases.delete(key);
    return [...this.#leases.values()].map(({ renewAt }) => renewAt);
  }
}
