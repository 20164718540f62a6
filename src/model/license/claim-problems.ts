import type { ClaimStatus } from '../../crds/status.ts';
import type { ProductInstance } from '../../marketplace/license-manager.ts';
import type { Binding } from '../objects/binding.ts';
import { buyAnother, seeStatus, toGetToken, toSet } from './advice.ts';
import { lockedToOther, problem, type Problem } from './problems.ts';

/**
 * The messages for problems that only a SaaS claim has. They are read by the vendor, who cannot buy
 * or unlink a subscription. Only the buyer can.
 */

export const noToken = (binding: Binding): Problem =>
  problem(
    'ClaimRejected',
    `There is no purchase token, and the binding has not claimed a purchase yet. If the purchase was claimed before, ${toSet(binding, 'subscription.claim.productInstanceId', "that claim's")}, and instanceId beside it to its subscription. Otherwise ${toGetToken(binding)}.`,
  );

export const tokenRejected = (binding: Binding): Problem =>
  problem(
    'ClaimRejected',
    `Marketplace rejected the purchase token: it is spent, forged or older than 15 minutes. To get a new token, ${toGetToken(binding)}.`,
  );

export const notClaimed = (binding: Binding, productInstanceId: string): Problem =>
  problem(
    'ClaimRejected',
    `Marketplace shows no claim on product instance ${productInstanceId} with these IDs. Correct them, or ${toGetToken(binding)}.`,
  );

export const notLocked = (binding: Binding, instanceId: string): Problem =>
  problem(
    'Unlocked',
    `Subscription ${instanceId} is not locked to this resource, and only a purchase token can lock it. To get a token, ${toGetToken(binding)}.`,
  );

/** The buyer has linked the subscription of this binding's claim to another resource. */
export const relinked = (binding: Binding, instanceId: string, lockedTo: string): Problem =>
  lockedToOther(
    lockedTo,
    `Subscription ${instanceId} is now locked to resource ${lockedTo}. Only the buyer can unlink it in the cloud console. After that, ${toGetToken(binding)}.`,
  );

/**
 * The purchase, a product instance or a subscription as `what` says, belongs to another tenant. The
 * message never advises deleting that tenant's binding: a claim cannot be undone, so that would
 * free nothing.
 */
export function claimedElsewhere(binding: Binding, what: string, lockedTo: string): Problem {
  const secret = binding.spec.subscription.claim?.tokenSecretRef;
  const here =
    binding.status.claim && secret
      ? `This tenant has its own purchase, so delete the Secret ${secret.name}.`
      : `This tenant needs a purchase of its own. ${buyAnother(binding)}`;
  return lockedToOther(
    lockedTo,
    `${what} belongs to resource ${lockedTo}, and a claim cannot be moved. Leave that tenant as it is. To find its binding, run ${seeStatus(binding)}. ${here}`,
  );
}

export function renamed(binding: Binding, { resourceId }: ClaimStatus): Problem | undefined {
  if ((binding.spec.resourceId ?? resourceId) === resourceId) return undefined;
  return problem(
    'InvalidSpec',
    `The purchase was claimed for resource ${resourceId}, and Marketplace cannot move a claim to the resource ID that the spec has now. To go on, ${toSet(binding, 'resourceId', resourceId)}.`,
  );
}

/** Why the product instance of the binding's own claim does not count, if it does not. */
export function productProblem(
  binding: Binding,
  { productInstanceId: id, resourceId }: ClaimStatus,
  product: ProductInstance | undefined,
): Problem | undefined {
  const fix = buyAnother(binding);
  if (!product)
    return problem('SubscriptionNotFound', `Marketplace has no product instance ${id}. ${fix}`);
  if (product.state === 'DEACTIVATED' || product.state === 'DELETED')
    return problem('SubscriptionInactive', `Product instance ${id} is ${product.state}. ${fix}`);
  if (product.resourceId !== resourceId) {
    const lockedTo = product.resourceId || '(none)';
    return lockedToOther(
      lockedTo,
      `Product instance ${id} now belongs to resource ${lockedTo}. ${fix}`,
    );
  }
  if (product.state !== 'PENDING_ACTIVATION') return undefined;
  return problem(
    'SubscriptionPending',
    `Product instance ${id} is not activated yet. Wait for Marketplace.`,
  );
}
