/**
 * The IDs of a SaaS purchase, as a token, a ledger entry and a claim all give them. A product that
 * is billed by use has no subscription, and so no `instanceId`.
 */
export interface Purchase {
  productInstanceId: string;
  productId?: string;
  instanceId?: string;
}

/**
 * Whether `named` is the purchase `known`. Both IDs are compared, because a buyer who swaps
 * subscriptions may keep the product instance. An ID that `named` leaves out matches anything.
 * Otherwise a forged token without a subscription would count as a new purchase that never expires.
 */
export function isSamePurchase(named: Purchase, known: Purchase | undefined): boolean {
  return (
    known !== undefined &&
    (!named.productInstanceId || named.productInstanceId === known.productInstanceId) &&
    (!named.instanceId || named.instanceId === known.instanceId)
  );
}
