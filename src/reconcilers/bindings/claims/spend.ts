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

/**
 * Claims the purchase that a token names. A claim cannot be undone, so everything that could be
 * wrong with the purchase is checked first.
 */
export async function spendToken(
  check: Check,
  token: Token,
  current: ClaimStatus | undefined,
): Promise<{ claim?: ClaimStatus; problem?: problems.Problem; rejectedToken?: string }> {
  const { service, editor, log } = check;
  const { instanceId, templateId } = token;
  // guard: a token is spent only on a recent read
  const guard = guardWrite(check.env, check.env.elapsed());
  // The token names a plan but no product, so its subscription is read first. If Marketplace hides
  // that until the claim is made, the product is checked afterwards.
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
    // The purchase is claimed already, but the token may still be used to lock its subscription. So
    // it is recorded first, like any other use of a token.
    await saveIntent(check, earlier, current);
    return { claim: earlier };
  }

  // A new purchase is claimed under the binding's present resource ID. The exception is one that
  // shares its product instance or its lock with the earlier claim, whose resource ID cannot
  // change.
  const locks = subscription?.locks.filter(isLive) ?? [];
  const isTied = kept ?? locks.some((lock) => lock.resourceId === current?.resourceId);
  const { resourceId } = isTied && current ? current : check.editor.binding;
  const other = locks.find((lock) => lock.resourceId !== resourceId)?.resourceId;
  if (other)
    return { problem: claimedElsewhere(check.editor.binding, `Subscription ${instanceId}`, other) };
  // A new purchase may stay PENDING until it is claimed, so its state is no obstacle. A swapped
  // subscription only needs a lock, so its token is kept until the subscription is active.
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
    // An earlier attempt of ours may have worked, with its answer lost. The service may then reject
    // this call as a repeat, so look for the claim.
    const { claim } = await recover();
    return claim
      ? { claim }
      : { problem: tokenRejected(check.editor.binding), rejectedToken: token.fingerprint };
  }
}

/**
 * Whether a token would move the tenant to a cancelled subscription, away from one that lasts
 * longer. A Helm rollback after a swap can bring such a token back into the Secret.
 */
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
 * Gives a product instance that we have claimed another subscription. Yandex does not say what
 * `Claim` does then: it may lock the new subscription, refuse the call as a repeat, or answer with
 * the old subscription. So its answer is ignored, and we look for the lock and take it if it is
 * missing.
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
