import type { ClaimStatus } from '../../../crds/status.ts';
import type { Claim, Subscription, WriteOptions } from '../../../marketplace/license-manager.ts';
import { isLive } from '../../../model/license/records.ts';
import { guardWrite } from '../check/write-guard.ts';
import { claimedElsewhere, tokenRejected } from '../../../model/license/claim-problems.ts';
import * as problems from '../../../model/license/problems.ts';
import type { Check } from '../check/check.ts';
import { entryFor, saveIntent } from './ledger.ts';
import { recoverClaim } from './recover.ts';
import { rejectsToken, unlessHidden } from './errors.ts';
import type { Token } from './token.ts';

/** Spends a token. That cannot be undone, so whatever can be checked beforehand is. */
export async function spendToken(
  check: Check,
  token: Token,
  current: ClaimStatus | undefined,
): Promise<{ claim?: ClaimStatus; problem?: problems.Problem; rejectedToken?: string }> {
  const { service, editor, log } = check;
  const { instanceId, templateId } = token;
  // guard: a token is spent only on a recent read
  const guard = guardWrite(check.env, check.env.elapsed());
  // The token names only a plan. If its subscription is hidden, the product is checked afterwards.
  const subscription = instanceId
    ? await service.getSaasSubscription(instanceId).catch(unlessHidden)
    : undefined;
  // guard: a token's product is checked before it is spent
  const productId = subscription?.productId;
  const plan = { templateId, productId };
  if (!problems.acceptsSubscription(editor.binding, plan)) {
    return {
      problem: problems.templateMismatch(check.editor.binding, 'The purchase token', templateId),
    };
  }

  const recover = (): ReturnType<typeof recoverClaim> =>
    recoverClaim(check, entryFor(editor.binding, token), current);
  const { claim: earlier, lockedTo } = await recover();
  // guard: no token is spent on another resource's product instance
  if (lockedTo)
    return {
      problem: claimedElsewhere(
        check.editor.binding,
        `Product instance ${token.productInstanceId}`,
        lockedTo,
      ),
    };
  const kept = token.productInstanceId === current?.productInstanceId ? current : undefined;
  // guard: an old token never replaces a subscription that lasts longer
  if ((earlier ?? kept) && isStepBack(check, subscription)) return {};
  if (earlier) {
    // The token may yet have to take its lock.
    await saveIntent(check, earlier, current);
    return { claim: earlier };
  }

  // A claim keeps its resource ID through edits, and so does a purchase that is tied to that claim.
  const locks = subscription?.locks.filter(isLive) ?? [];
  const isTied = kept ?? locks.some((lock) => lock.resourceId === current?.resourceId);
  const { resourceId } = isTied && current ? current : check.editor.binding;
  const other = locks.find((lock) => lock.resourceId !== resourceId)?.resourceId;
  if (other)
    return { problem: claimedElsewhere(check.editor.binding, `Subscription ${instanceId}`, other) };
  // A new purchase may be pending until it is claimed. A swap is only a lock, and that can wait.
  const problem =
    kept &&
    subscription &&
    problems.stateProblem(check.editor.binding, subscription, check.env.now());
  if (problem) return { problem };

  // guard: a claim's intent is durable before its token is spent
  await saveIntent(check, { ...token, resourceId }, current);
  try {
    const claim = kept
      ? await swap(check, token, kept, guard)
      : await activate(check, token, resourceId, guard);
    const { productInstanceId } = claim;
    log().info({ productInstanceId, instanceId, resourceId }, 'claimed');
    return { claim };
  } catch (error) {
    if (!rejectsToken(error, token, check.env.now())) throw error;
    log().info({ err: error, requestId: error.requestId }, 'purchase token rejected');
    // The service may have rejected a repeat of our own call, whose answer was lost.
    const { claim } = await recover();
    return claim
      ? { claim }
      : { problem: tokenRejected(check.editor.binding), rejectedToken: token.fingerprint };
  }
}

/** A rollback after a swap brings back the token of the subscription that the buyer has cancelled. */
function isStepBack(
  { editor: { binding } }: Check,
  subscription: Subscription | undefined,
): boolean {
  const serving = binding.status.locks?.find((lock) => lock.claimed && lock.valid);
  if (!serving || subscription?.state !== 'CANCELLED') return false;
  const endsAt = Date.parse(serving.expiresAt ?? '');
  return serving.subscriptionState !== 'CANCELLED' || endsAt >= (subscription.endTime ?? Infinity);
}

export function sendClaim(
  check: Check,
  token: Token,
  resourceId: string,
  guard: WriteOptions,
): Promise<Claim> {
  const resourceInfo = check.editor.binding.spec.subscription.claim?.resourceInfo;
  const request = { token: token.token, resourceId, resourceInfo };
  return check.service.claim(request, guard);
}

async function activate(
  check: Check,
  token: Token,
  resourceId: string,
  guard: WriteOptions,
): Promise<ClaimStatus> {
  const made = await sendClaim(check, token, resourceId, guard);
  return {
    productId: made.productId || undefined,
    productInstanceId: made.productInstanceId || token.productInstanceId,
    instanceId: made.instanceId || token.instanceId || undefined,
    resourceId,
    state: 'PENDING_ACTIVATION',
  };
}

/**
 * Gives a product instance that is ours another subscription. Claim may lock that, or may take the
 * call for a repeat and refuse it or name the old subscription. So only the lock is believed.
 */
async function swap(
  check: Check,
  token: Token,
  kept: ClaimStatus,
  guard: WriteOptions,
): Promise<ClaimStatus> {
  const { service } = check;
  const { instanceId } = token;
  await sendClaim(check, token, kept.resourceId, guard).catch((error: unknown) => {
    if (!rejectsToken(error, token, check.env.now())) throw error;
  });
  const lock = await service.findSaasLock(instanceId, kept.resourceId).catch(unlessHidden);
  // guard: a swap is believed only once it is locked
  if (lock?.state !== 'LOCKED') {
    await service.ensureSaasLock(token.token, kept.resourceId, guard);
  }
  return { ...kept, instanceId };
}
