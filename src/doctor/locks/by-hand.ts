import { keyOf } from '../../kube/resources.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import type { LicenseManager, Lock, WriteOptions } from '../../marketplace/license-manager.ts';
import { isRejection } from '../../model/license/failure.ts';
import { counts } from '../../model/license/problems.ts';
import { isTerminating, type Binding } from '../../model/objects/binding.ts';
import { samePair } from '../../model/objects/identity.ts';
import { quotedCommand } from '../../text/command-line.ts';
import { findLock, liveLocksOf, requireSubscription } from './find.ts';
import type { Owners } from './owners.ts';

/**
 * Locks the subscription, unless it is locked to another resource. We check that ourselves, because
 * the service might simply move the lock and unlicense that other resource.
 */
export async function lockIfFree(
  service: LicenseManager,
  instanceId: string,
  resourceId: string,
): Promise<{ lock: Lock; isNew: boolean }> {
  const subscription = await requireSubscription(service, instanceId);
  const live = liveLocksOf([subscription]);
  const other = live.find((lock) => lock.resourceId !== resourceId);
  if (other) {
    throw new Error(
      `subscription ${instanceId} is locked to resource ${other.resourceId}. If that is no longer in use, run ${quotedCommand(`locks release ${instanceId}`)} first`,
    );
  }
  if (live[0]) return { lock: live[0], isNew: false };
  if (!counts(subscription, Date.now())) {
    throw new Error(
      `subscription ${instanceId} is ${subscription.state}, and would license nothing: use one that is active`,
    );
  }
  const lock = await singleAttempt(instanceId, (once) =>
    service.createLock(instanceId, resourceId, once),
  );
  return { lock, isNew: true };
}

/**
 * A warning that says who loses a licence if this lock is released, or `undefined` for an orphan.
 */
export function warningAbout(lock: Lock, owners: Owners): string | undefined {
  const owner = owners.of(lock);
  if (owner) return `the binding ${keyOf(owner)} owns this lock. ${consequenceFor(owner)}`;
  if (owners.isAdoptable(lock))
    return "Marketplace or a product's own licence check took this lock for this cluster, and may still use it. A binding with adoptionPolicy: SameCluster takes it over.";
  return owners.isOurs(lock)
    ? undefined
    : "this resource ID is not one of this cluster's. Whatever uses it, elsewhere, loses its licence.";
}

function consequenceFor(binding: Binding): string {
  const { subscription, driftPolicy, suspend } = binding.spec;
  if (isTerminating(binding)) return 'It is being deleted.';
  if (subscription.claim || suspend || driftPolicy === 'Report')
    return 'Its workload loses the licence.';
  return 'Its operator will lock the subscription again. To free it for good, delete the binding.';
}

/**
 * Releases the lock only if it is still the one that the user was shown. The service may reuse a
 * lock's ID when the subscription is locked again, and that newer lock must not be released.
 */
export async function releaseIfUnchanged(service: LicenseManager, shown: Lock): Promise<void> {
  const isLocked = async (): Promise<boolean> => {
    const lock = await findLock(service, shown.instanceId);
    if (!lock || (lock.id === shown.id && samePair(lock, shown))) return lock !== undefined;
    throw new Error(
      `subscription ${shown.instanceId} was locked anew meanwhile, to resource ${lock.resourceId}, and is left as it is`,
    );
  };
  if (!(await isLocked())) return;
  try {
    await singleAttempt(shown.instanceId, (once) => service.deleteLock(shown.id, once));
  } catch (error) {
    if (!isRejection(error) || (await isLocked())) throw error;
  }
}

/**
 * Sends a write once, with no automatic retry. By the time of a retry another resource may have
 * locked the subscription. If the user runs the command again, it first reads the subscription
 * again.
 */
async function singleAttempt<T>(
  instanceId: string,
  write: (options: WriteOptions) => Promise<T>,
): Promise<T> {
  let attempts = 0;
  const beforeSend = (): void => {
    if (++attempts > 1) throw new Error('not repeated');
  };
  try {
    return await write({ beforeSend });
  } catch (cause) {
    if (!(cause instanceof MarketplaceError) || (cause.refused && attempts <= 1)) throw cause;
    throw new Error(
      `the License Manager gave no clear answer, so subscription ${instanceId} may or may not have changed. It is safe to run the same command again`,
      { cause },
    );
  }
}
