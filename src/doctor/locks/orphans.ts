import type { LicenseManager, Lock } from '../../marketplace/license-manager.ts';
import { samePair } from '../../model/objects/identity.ts';
import { listFolders, liveLocksOf, readEach } from './find.ts';
import type { Owners } from './owners.ts';

/**
 * Finds the locks in these folders that belong to this cluster but to no binding. `orphans` were
 * taken by our operator. `adoptable` were taken by Marketplace or by a product's own licence check.
 */
export async function findOrphans(
  service: LicenseManager,
  folders: string[],
  readOwners: () => Promise<Owners>,
): Promise<{ clusterId: string; orphans: Lock[]; adoptable: Lock[] }> {
  // The locks are read before the bindings. A binding records a lock before it creates it, so every
  // lock that we have read shows in the bindings that we read afterwards, however new it is.
  const locks = liveLocksOf(await listFolders(service, folders));
  const owners = await readOwners();
  const unowned = locks.filter(
    (lock) => (owners.isOurs(lock) || owners.isAdoptable(lock)) && !owners.of(lock),
  );
  const live = await stillLocked(service, unowned);
  return {
    clusterId: owners.clusterId,
    orphans: live.filter((lock) => owners.isOurs(lock)),
    adoptable: live.filter((lock) => owners.isAdoptable(lock)),
  };
}

/**
 * Reads the locks again and keeps those that still exist. If a binding was deleted after we read
 * the locks and before we read the bindings, its lock looks unowned but has been released.
 */
async function stillLocked(service: LicenseManager, locks: Lock[]): Promise<Lock[]> {
  const ids = locks.map((lock) => lock.instanceId);
  const live = new Map(liveLocksOf(await readEach(service, ids)).map((lock) => [lock.id, lock]));
  return locks.filter((lock) => {
    const now = live.get(lock.id);
    return now?.state === 'LOCKED' && samePair(now, lock);
  });
}
