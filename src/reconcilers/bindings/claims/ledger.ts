/** The ledger's claims: the one that serves, and at most one that may take its place. */
import type { ClaimStatus } from '../../../crds/status.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import type { LedgerClaim } from '../../../model/objects/ledger.ts';
import type { Check } from '../check/check.ts';
import { isSamePurchase, type Purchase } from './purchase.ts';

/** A claim keeps its resource ID, so an entry keeps the target that it was made for. */
export function entryFor(binding: Binding, purchase: Purchase): LedgerClaim {
  const { productInstanceId, productId, instanceId } = purchase;
  const { claims, purchases = [] } = binding.ledger;
  const known = [...claims, ...purchases].find((it) => it.productInstanceId === productInstanceId);
  const target = known?.target ?? binding.identity;
  return { productInstanceId, productId, instanceId: instanceId || undefined, target };
}

/** The entries that came after the claim that serves, oldest first. */
export function entriesAfter({ ledger }: Binding, current: Purchase | undefined): LedgerClaim[] {
  return ledger.claims.slice(ledger.claims.findLastIndex((it) => isSamePurchase(it, current)) + 1);
}

/** The product's ID comes only in a claim's answer, so it is kept for `next` too. */
export function ledgerWith(
  binding: Binding,
  current: ClaimStatus | undefined,
  next: ClaimStatus | undefined,
): readonly LedgerClaim[] {
  if (!current) return binding.ledger.claims;
  const later = entriesAfter(binding, current)
    .slice(-1)
    .map((entry) => (next && isSamePurchase(entry, next) ? entryFor(binding, next) : entry));
  return [entryFor(binding, current), ...later];
}

/** Returns only if the binding is as it was read, so no token is spent on an old spec. */
export async function saveIntent(
  { editor }: Check,
  purchase: Purchase & { resourceId: string },
  current: ClaimStatus | undefined,
): Promise<void> {
  const before = editor.binding;
  const intent = entryFor(before, purchase);
  // The entry names the target that the ID derives from, whatever an earlier attempt named.
  if (purchase.resourceId === current?.resourceId) intent.target = entryFor(before, current).target;
  else if (purchase.resourceId === before.resourceId) intent.target = before.identity;
  await editor.writeLedger({ claims: current ? [entryFor(before, current), intent] : [intent] });
  if (editor.binding === before) await editor.confirm();
}
