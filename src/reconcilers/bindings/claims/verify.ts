import type { ClaimStatus, LockStatus } from '../../../crds/status.ts';
import type { Lock, Subscription, WriteOptions } from '../../../marketplace/license-manager.ts';
import { describe } from '../locks/close.ts';
import { guardWrite } from '../check/write-guard.ts';
import { isLive } from '../../../model/license/records.ts';
import { isObserved } from '../../../model/objects/binding.ts';
import {
  NoProductError,
  UnclearAnswerError,
  UnknownStateError,
} from '../../../model/license/failure.ts';
import { samePair, type Pair } from '../../../model/objects/identity.ts';
import { notLocked, productProblem, relinked } from '../../../model/license/claim-problems.ts';
import * as problems from '../../../model/license/problems.ts';
import type { Check } from '../check/check.ts';
import { isSamePurchase } from './purchase.ts';
import { rejectsToken, unlessHidden } from './errors.ts';
import { sendClaim } from './spend.ts';
import type { Token } from './token.ts';

const PRODUCT_LOST =
  'Marketplace names the product of a purchase with no subscription only when it is claimed, and that answer is not at hand. Set spec.subscription.claim.instanceId if the purchase has a subscription, or else remove spec.subscription.productIds.';

export interface Verification {
  claim: ClaimStatus;
  lock?: LockStatus;
  subscription?: Subscription;
  problem?: problems.Problem;
  /** The subscription that the buyer unlinked, when `driftPolicy: Report` leaves it so. */
  unlinked?: string;
  rejectedToken?: string;
}

/** The periodic check of a claim. `token`, when it is still at hand, can take a missing lock. */
export async function verifyClaim(
  check: Check,
  known: ClaimStatus,
  token?: Token,
): Promise<Verification> {
  const { service, editor } = check;
  const { productInstanceId, instanceId = '', resourceId } = known;
  const pair = { instanceId, resourceId };
  const guard = guardWrite(check.env, check.env.elapsed());
  const [product, subscription, found] = await Promise.all([
    service.getProductInstance(productInstanceId),
    instanceId ? service.getSaasSubscription(instanceId) : undefined,
    instanceId ? findLock(check, pair) : undefined,
  ]);
  if ([product?.state, subscription?.state, found?.state].includes('UNKNOWN')) {
    throw new UnknownStateError(
      `Product instance ${productInstanceId}, its subscription or its lock`,
    );
  }

  const inactive = productProblem(editor.binding, known, product);
  const usable = inactive ? undefined : token;
  const productId = await productOf(check, known, subscription, usable, guard);
  const claim = { ...known, productId, state: product?.state ?? known.state };
  const locked = (lockId: string, problem?: problems.Problem): Verification => ({
    claim,
    lock: {
      ...pair,
      lockId,
      ...describe(editor.binding, subscription),
      valid: !problem,
      claimed: true,
    },
    subscription,
    problem,
  });
  if (instanceId && !subscription) {
    return {
      claim,
      problem: inactive ?? problems.subscriptionNotFound(editor.binding, instanceId),
    };
  }

  const what = instanceId ? `Subscription ${instanceId}` : 'The purchase';
  const plan = { templateId: subscription?.templateId ?? '', productId };
  const problem =
    inactive ??
    (problems.acceptsSubscription(editor.binding, plan)
      ? undefined
      : problems.templateMismatch(editor.binding, what, plan.templateId)) ??
    (subscription && problems.stateProblem(editor.binding, subscription, check.env.now()));
  if (!problem && problems.lacksProduct(editor.binding, plan)) {
    throw instanceId ? new NoProductError(instanceId) : new UnclearAnswerError(PRODUCT_LOST);
  }
  // A product that is billed by use has no subscription, and so nothing to lock.
  if (!subscription) return locked('', problem);
  if (found) return locked(found.id, problem);
  if (problem) return { claim, problem };
  const relock = await takeLock(check, pair, subscription, token, guard);
  return 'lock' in relock ? locked(relock.lock.id) : { claim, subscription, ...relock };
}

/**
 * The ID of the purchase's product. For a purchase with no subscription, only the answer to `Claim`
 * names it. If that answer was lost, the claim is repeated while its token lives, in the hope of
 * the same answer.
 */
async function productOf(
  check: Check,
  claim: ClaimStatus,
  subscription: Subscription | undefined,
  token: Token | undefined,
  guard: WriteOptions,
): Promise<string | undefined> {
  const known = subscription?.productId || claim.productId;
  const plan = { templateId: subscription?.templateId ?? '', productId: known };
  if (!problems.lacksProduct(check.editor.binding, plan)) return known;
  const usable = token && isSamePurchase(token, claim) && (token.expiresAt ?? 0) > check.env.now();
  if (!usable) return undefined;
  const repeated = await sendClaim(check, token, claim.resourceId, guard).catch(unlessHidden);
  return repeated?.productId || undefined;
}

async function findLock({ service, editor }: Check, pair: Pair): Promise<Lock | undefined> {
  const isOurs = (lock?: Lock): lock is Lock =>
    lock !== undefined && isLive(lock) && samePair(lock, pair);
  const lockId = editor.binding.status.locks?.find((lock) => samePair(lock, pair))?.lockId;
  const known = lockId ? await service.getSaasLock(lockId) : undefined;
  if (isOurs(known)) return known;
  const found = await service.findSaasLock(pair.instanceId, pair.resourceId);
  return isOurs(found) ? found : undefined;
}

/**
 * Locks a claimed subscription that has no lock: `Claim` does not always take one, and the buyer
 * can unlink. The vendor can lock only with a live purchase token.
 */
async function takeLock(
  check: Check,
  pair: Pair,
  { locks }: Subscription,
  token: Token | undefined,
  guard: WriteOptions,
): Promise<{ lock: Lock } | Pick<Verification, 'problem' | 'unlinked' | 'rejectedToken'>> {
  const { instanceId, resourceId } = pair;
  const { service, editor } = check;
  const { binding } = editor;
  const other = locks.find((lock) => isLive(lock) && lock.resourceId !== resourceId);
  if (other) return { problem: relinked(binding, instanceId, other.resourceId) };

  const { locks: stored = [], lapses = [] } = binding.status;
  const lost =
    stored.some((it) => it.valid && samePair(it, pair)) ||
    lapses.some((it) => it.unlinked === instanceId);
  if (lost && binding.spec.driftPolicy === 'Report' && isObserved(binding)) {
    return { problem: problems.unlinked(binding, instanceId), unlinked: instanceId };
  }

  const problem = notLocked(binding, instanceId);
  if (token?.instanceId !== instanceId) return { problem };
  try {
    await editor.confirm();
    return { lock: await service.ensureSaasLock(token.token, resourceId, guard) };
  } catch (error) {
    if (rejectsToken(error, token, check.env.now()))
      return { problem, rejectedToken: token.fingerprint };
    throw error;
  }
}
