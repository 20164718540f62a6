import { sideBySide } from '../../async/side-by-side.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import type { LicenseManager, Lock, Subscription } from '../../marketplace/license-manager.ts';
import { isRejection } from '../../model/license/failure.ts';
import { isLive } from '../../model/license/records.ts';

/**
 * How many calls are made at once. The time that a call waits for our rate limiter counts against
 * its deadline, so with many at once the last ones would time out.
 */
const BATCH = 8;

export class NotFound extends Error {
  override readonly name: string = 'NotFound';
}

export async function requireSubscription(
  service: LicenseManager,
  instanceId: string,
): Promise<Subscription> {
  const subscription = await service.getSubscription(instanceId);
  if (subscription) return subscription;
  throw new NotFound(`there is no subscription ${instanceId}: check the ID, and --region`);
}

export function liveLocksOf(subscriptions: Subscription[]): Lock[] {
  return subscriptions.flatMap(({ locks }) => locks.filter(isLive));
}

/**
 * Finds a lock by its own ID or by its subscription's ID. Both are accepted because events and the
 * cloud console show subscription IDs. Resolves to `undefined` for a subscription that is not
 * locked.
 */
export async function findLock(service: LicenseManager, id: string): Promise<Lock | undefined> {
  const refusals: MarketplaceError[] = [];
  // Yandex does not document which error a lock's ID gets when it is used as a subscription's, or
  // the reverse. So any refusal only means "try the other kind".
  const tolerate = (error: unknown): undefined => {
    const denied = error instanceof MarketplaceError && error.code === 'PERMISSION_DENIED';
    if (denied) refusals.push(error);
    else if (!isRejection(error)) throw error;
  };

  const subscription = await service.getSubscription(id).catch(tolerate);
  if (subscription) return liveLocksOf([subscription])[0];
  const lock = await service.getLock(id).catch(tolerate);
  if (lock) return lock;
  throw (
    refusals[0] ??
    new NotFound(`there is no lock or subscription ${id}: check the ID, and --region`)
  );
}

/** Every subscription in the folders, each with its locks. */
export async function listFolders(
  service: LicenseManager,
  folders: string[],
): Promise<Subscription[]> {
  const lists: Subscription[][] = [];
  for (const folderId of folders) {
    const listed = await service.listSubscriptions(folderId);
    // The service may leave the locks out of a list, which looks the same as a folder with no
    // locks. So if no lock shows, each subscription is read by itself.
    const showsLocks = listed.some(({ locks }) => locks.length > 0);
    const ids = listed.map(({ id }) => id);
    lists.push(showsLocks ? listed : await readEach(service, ids));
  }
  return lists.flat();
}

export async function readEach(service: LicenseManager, ids: string[]): Promise<Subscription[]> {
  const read = new Map<string, Subscription | undefined>();
  await sideBySide(ids, async (id) => void read.set(id, await service.getSubscription(id)), BATCH);
  return ids.flatMap((id) => read.get(id) ?? []);
}
