/**
 * Keeps SaaS claims in the binding's ledger annotation, so that a crash or a restore does not lose
 * them. It lists the claim that serves, and at most one that may take its place.
 */
import type { ClaimStatus } from '../../../crds/status.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import type { LedgerClaim } from '../../../model/objects/ledger.ts';
import type { Check } from '../check/check.ts';
import { isSamePurchase, type Purchase } from './purchase.ts';

/**
 * The ledger's entry for a purchase. An existing entry keeps its target even if the spec now names
 * another, because the claim's resource ID derives from that target and cannot change.
 */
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

/**
 * The claims to store after a check: `current`, and the newest entry after it. That entry is
 * refreshed from `next`, because only the answer to a claim names the product, and it cannot be
 * asked for again.
 */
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

/**
 * Writes into the ledger that a purchase is about to be claimed. It throws if the binding has
 * changed since it was read, so that no token is spent on an outdated spec.
 */
export async function saveIntent(
  { editor }: Check,
  purchase: Purchase & { resourceId: string },
  current: ClaimStatus | undefined,
): Promise<void> {
  const before = editor.binding;
  const intent = entryFor(before, purchase);
  // The entry must name the target from which this claim's resource ID derives. An earlier attempt
  // may have stored another.
  if (purchase.resourceId === current?.resourceId) intent.target = entryFor(before, current).target;
  else if (purchase.resourceId === before.resourceId) intent.target = before.identity;
  await editor.writeLedger({ claims: current ? [entryFor(before, current), intent] : [intent] });
  if (editor.binding === before) await editor.confirm();
}
