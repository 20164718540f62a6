import type { LicenseManager } from '../../marketplace/license-manager.ts';
import type { Pair } from '../model/identity.ts';
import { isLive, type Reading } from './situation.ts';

/** Reads a subscription and its live locks. Those that are `recorded` are found even if it is not. */
export async function readLocks(
  service: LicenseManager,
  instanceId: string,
  recorded: Pair[],
): Promise<Pick<Reading, 'subscription' | 'locks'>> {
  const subscription = await service.getSubscription(instanceId);
  if (subscription) return { subscription, locks: subscription.locks.filter(isLive) };

  // "Not found" may come from a lagging replica. Taken at its word, it would leak a lock.
  const found = await Promise.all(
    recorded.map((it) => service.findLock(instanceId, it.resourceId)),
  );
  const locks = found.flatMap((lock) => (lock && isLive(lock) ? lock : []));
  const again = locks.length > 0 ? await service.getSubscription(instanceId) : undefined;
  return { subscription: again, locks: again?.locks.filter(isLive) ?? locks };
}
