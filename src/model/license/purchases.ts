import type { BindingStatus, ClaimStatus } from '../../crds/status.ts';

/** Every SaaS purchase that the status lists for the tenant, oldest first. */
export function purchasesOf({
  claim,
  purchases = [],
}: Pick<BindingStatus, 'claim' | 'purchases'>): ClaimStatus[] {
  if (!claim) return [];
  // After a rollback, release 0.3 may have claimed another purchase and left the list as it was.
  const isListed = purchases.some(
    (it) => it.productInstanceId === claim.productInstanceId && it.instanceId === claim.instanceId,
  );
  return isListed ? purchases : [...purchases, claim];
}
