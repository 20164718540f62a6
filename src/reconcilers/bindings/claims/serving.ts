import type { ClaimStatus } from '../../../crds/status.ts';
import { MarketplaceError } from '../../../marketplace/errors.ts';
import { isLive } from '../../../model/license/records.ts';
import { MAX_PURCHASES } from '../../../model/objects/ledger.ts';
import { isSamePurchase } from './purchase.ts';
import type { Token } from './token.ts';
import type { Verification } from './verify.ts';

/**
 * A SaaS tenant can have several purchases at once, such as a yearly subscription and a month of a
 * larger plan. Any of them that is still paid licenses the tenant, and the newest of those serves:
 * it is `status.claim`, and names the plan.
 */

export interface Choice {
  serving: Verification;
  /** The purchases to remember, oldest first. The one that serves is among them. */
  purchases: ClaimStatus[];
}

/**
 * Verifies `purchases`, which come oldest first, and chooses the one that serves. `current` is the
 * one that has served so far, and it stays if none of them is paid.
 */
export async function chooseServing(
  purchases: ClaimStatus[],
  current: ClaimStatus,
  token: Token | undefined,
  verify: (claim: ClaimStatus, token: Token | undefined) => Promise<Verification>,
): Promise<Choice> {
  const kept: ClaimStatus[] = [];
  let paid: Verification | undefined;
  let unpaid: Verification | undefined;
  let unread: MarketplaceError | undefined;
  for (const purchase of purchases.toReversed()) {
    const isCurrent = isSamePurchase(purchase, current);
    try {
      // An old token must not lock a subscription again that the buyer has left for a newer one.
      const verified = await verify(purchase, paid ? undefined : token);
      // An ended purchase stays listed while its token is in the Secret. Otherwise that token would
      // look new, and Ready would report the ended purchase although an older one is paid.
      const isInSecret = !paid && token !== undefined && isSamePurchase(token, purchase);
      if (verified.lock?.valid) paid ??= verified;
      else if (isCurrent) unpaid = verified;
      if (isInSecret || !isOver(verified)) kept.unshift(verified.claim);
    } catch (error) {
      // A failed read must not move the tenant to an older plan.
      if (!(error instanceof MarketplaceError) || (isCurrent && !paid)) throw error;
      unread ??= error;
      kept.unshift(purchase);
    }
  }
  // The purchase that could not be read may be paid, so the tenant cannot be called unlicensed.
  const serving = paid ?? (unread ? undefined : unpaid);
  if (!serving) throw unread ?? new Error('the current purchase is not among the purchases');

  const isServing = (it: ClaimStatus): boolean => isSamePurchase(it, serving.claim);
  const all = kept.some(isServing) ? kept : [...kept, serving.claim];
  const tooOld = all.length - MAX_PURCHASES;
  const dropped = all.filter((it) => !isServing(it)).slice(0, Math.max(0, tooOld));
  return { serving, purchases: all.filter((it) => !dropped.includes(it)) };
}

/**
 * Whether a purchase has ended, or the buyer has taken its subscription away from the tenant.
 * "Not found" proves neither, because it may come from a replica of the service that lags.
 */
function isOver({ claim, problem, subscription }: Verification): boolean {
  const { reason } = problem ?? {};
  if (reason === 'SubscriptionExpired' || reason === 'SubscriptionInactive') return true;
  if (reason !== 'Unlocked' && reason !== 'LockedElsewhere') return false;
  return !subscription?.locks.some((lock) => isLive(lock) && lock.resourceId === claim.resourceId);
}
