import type { PurchaseToken } from '../../marketplace/purchase-token.ts';
import { purchasesOf } from '../../model/license/purchases.ts';
import type { Binding } from '../../model/objects/binding.ts';

/** The bindings that have claimed the product instance or the subscription that a token names. */
export function holdersOfPurchase(
  bindings: Binding[],
  { productInstanceId, instanceId }: Pick<PurchaseToken, 'productInstanceId' | 'instanceId'>,
): Binding[] {
  return bindings.filter(({ status }) =>
    purchasesOf(status).some(
      (claim) =>
        claim.productInstanceId === productInstanceId ||
        (instanceId !== '' && claim.instanceId === instanceId),
    ),
  );
}

/** The binding that has the resource ID to which the service says that the subscription is locked. */
export function holderOf({ uid, spec, status }: Binding, bindings: Binding[]): Binding | undefined {
  const { instanceId } = spec.subscription;
  const lockedTo = status.problem?.lockedTo;
  const hasLock = ({ spec: { suspend }, status: { claim, locks = [] } }: Binding): boolean => {
    const named = locks.filter((it) => instanceId === undefined || it.instanceId === instanceId);
    // Operators before 0.3 do not report which resource has the lock, so we go by the
    // subscription's ID. A suspended binding is skipped, because its status may list a lock that it
    // has since lost.
    if (!status.problem) return instanceId !== undefined && named.length > 0 && !suspend;
    return [claim ?? [], named].flat().some(({ resourceId }) => resourceId === lockedTo);
  };
  return bindings.find((it) => it.uid !== uid && hasLock(it));
}
