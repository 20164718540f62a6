import * as z from 'zod';

/** How many of a SaaS tenant's purchases are remembered. Each costs three calls at every check. */
export const MAX_PURCHASES = 8;

const ledgerLock = z.object({
  instanceId: z.string(),
  seat: z.int().min(0).max(999).optional(),
  at: z.number(),
});
const ledgerClaim = z.object({
  productInstanceId: z.string(),
  productId: z.string().optional(),
  instanceId: z.string().optional(),
  target: z.string(),
});

/** The stored form. Locks are grouped by target, so that 1,000 seats fit into an annotation. */
const stored = z.object({
  version: z.literal(1),
  binding: z.string(),
  locks: z.record(z.string(), z.array(ledgerLock)).default({}),
  claims: z.array(ledgerClaim).max(2).default([]),
  // Not part of `claims`, since releases up to 0.3 discard a ledger that has more than two of those.
  purchases: z.array(ledgerClaim).max(MAX_PURCHASES).optional(),
  secrets: z.array(z.string().regex(/^[a-z0-9][-.a-z0-9]*$/)).default([]),
});

export type LedgerLock = z.output<typeof ledgerLock> & { target: string };
export type LedgerClaim = z.output<typeof ledgerClaim>;

/**
 * The locks, claims and Secret finalizers that a binding may have made. They are kept in an
 * annotation, because that is written together with the binding's finalizer, and survives a restore
 * that drops the status. Anyone who can edit the binding can forge it. So it names targets, never
 * resource IDs: those are derived from the binding's own namespace, and cannot name another
 * tenant's lock.
 */
export interface Ledger {
  locks: readonly LedgerLock[];
  /** The SaaS purchase that serves, and at most one that is about to take its place. */
  claims: readonly LedgerClaim[];
  /** A copy of `status.purchases`, for a tenant that has more than one. */
  purchases?: readonly LedgerClaim[];
  /** Secrets that may carry our finalizer on this binding's behalf. */
  secrets: readonly string[];
}

export const EMPTY_LEDGER: Ledger = { locks: [], claims: [], secrets: [] };

export function parseLedger(text: string | undefined, bindingName: string): Ledger {
  if (!text) return EMPTY_LEDGER;
  try {
    const { binding, locks, claims, purchases, secrets } = stored.parse(JSON.parse(text));
    // A manifest copied from another binding must not inherit that binding's locks.
    if (binding !== bindingName) return EMPTY_LEDGER;
    return {
      locks: Object.entries(locks).flatMap(([target, list]) =>
        list.map((it) => ({ target, ...it })),
      ),
      claims: claims.length > 0 ? claims : EMPTY_LEDGER.claims,
      ...(purchases && { purchases }),
      secrets: secrets.length > 0 ? secrets : EMPTY_LEDGER.secrets,
    };
  } catch {
    // Someone has damaged the annotation. The status still lists every confirmed lock, and the next
    // check writes a new ledger.
    return EMPTY_LEDGER;
  }
}

export function formatLedger(
  { locks, claims, purchases, secrets }: Ledger,
  binding: string,
): string | null {
  if (locks.length + claims.length + secrets.length === 0) return null;
  const byTarget = new Map<string, z.output<typeof ledgerLock>[]>();
  for (const { target, instanceId, seat, at } of locks) {
    const list = byTarget.get(target) ?? [];
    list.push({ instanceId, seat, at });
    byTarget.set(target, list);
  }
  return JSON.stringify({
    version: 1,
    binding,
    locks: locks.length > 0 ? Object.fromEntries(byTarget) : undefined,
    claims: claims.length > 0 ? claims : undefined,
    purchases,
    secrets: secrets.length > 0 ? secrets : undefined,
  });
}
