import type { ClaimStatus } from '../../../crds/status.ts';
import { purchasesOf } from '../../../model/license/purchases.ts';
import { deriveResourceId, samePair } from '../../../model/objects/identity.ts';
import type { LedgerClaim } from '../../../model/objects/ledger.ts';
import type { Check } from '../check/check.ts';
import { unlessHidden } from './errors.ts';
import type { Purchase } from './purchase.ts';

/**
 * Finds a claim that was made but never reached the status, after a crash or a restore. Its IDs
 * come from a forgeable annotation, spec or token, so they count only if the service names our
 * resource. `holder` is the resource that has the product instance, if another has.
 */
export async function recoverClaim(
  check: Check,
  { target, ...purchase }: LedgerClaim,
  current: ClaimStatus | undefined,
): Promise<{ claim?: ClaimStatus; lockedTo?: string }> {
  const { service, env } = check;
  const { binding } = check.editor;
  const { productInstanceId } = purchase;
  if (!productInstanceId) return {};
  const found = await service.getProductInstance(productInstanceId).catch(unlessHidden);
  if (!found?.resourceId) return {};
  const { resourceId, state } = found;
  const kept = productInstanceId === current?.productInstanceId ? current : undefined;
  const derived = deriveResourceId(env.view.installation.clusterId, binding.namespace, target);
  const ours = kept ? [kept.resourceId] : [binding.resourceId, derived, current?.resourceId];
  if (!ours.includes(resourceId)) return { lockedTo: resourceId };

  // guard: a claim is recovered, not repeated
  const claim = kept ? await findSwap(check, purchase, kept) : { ...purchase, resourceId, state };
  return claim && isAnotherTenants(check, claim) ? { lockedTo: resourceId } : { claim };
}

/** The product instance was ours before the swap, so only the new subscription's lock proves one. */
async function findSwap(
  { service }: Check,
  { instanceId }: Purchase,
  current: ClaimStatus,
): Promise<ClaimStatus | undefined> {
  if (!instanceId) return undefined;
  const lock = await service.findSaasLock(instanceId, current.resourceId).catch(unlessHidden);
  return lock?.state === 'LOCKED' ? { ...current, instanceId } : undefined;
}

function isAnotherTenants({ editor: { binding }, peers }: Check, claim: ClaimStatus): boolean {
  const pair = { instanceId: claim.instanceId ?? '', resourceId: claim.resourceId };
  return peers.some(
    ({ binding: { namespace, status } }) =>
      namespace !== binding.namespace &&
      (purchasesOf(status).some((it) => it.productInstanceId === claim.productInstanceId) ||
        status.locks?.some((it) => samePair(it, pair))),
  );
}
