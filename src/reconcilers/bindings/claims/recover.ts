import type { ClaimStatus } from '../../../crds/status.ts';
import { purchasesOf } from '../../../model/license/purchases.ts';
import { deriveResourceId, samePair } from '../../../model/objects/identity.ts';
import type { LedgerClaim } from '../../../model/objects/ledger.ts';
import type { Check } from '../check/check.ts';
import { unlessHidden } from './errors.ts';
import type { Purchase } from './purchase.ts';

/**
 * Finds a claim that was made but is not in the status, as after a crash or a restore. Its IDs come
 * from an annotation, the spec or a token, all of which can be forged. So the claim counts only if
 * Marketplace says that it is on this binding's resource ID. If another resource has it, `lockedTo`
 * names that resource.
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

/**
 * Whether the buyer has swapped the subscription of a product instance that we had claimed. The
 * product instance looks the same either way, so only our lock on the new subscription proves it.
 */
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
