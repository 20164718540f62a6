import type { LockStatus } from '../../crds/status.ts';
import type { Lock } from '../../marketplace/license-manager.ts';
import type { Binding } from '../objects/binding.ts';
import { deriveResourceId, pairKey, seatId, type Pair } from '../objects/identity.ts';

/** What a binding's ledger and status say about one lock. */
export interface StoredRecord extends Pair {
  seat?: number;
  /** The name that the resource ID derives from, when the ledger has the record. */
  identity?: string;
  /** The lock as the last check saw it. */
  lastSeen?: LockStatus;
  /**
   * Present from just before a lock call until its result is stored. A process recognises its own
   * intent by the time `at`.
   */
  intent?: { at: number; repeated: boolean };
}

/**
 * Every lock that the binding has or may have, according to its ledger annotation and its status,
 * by `pairKey`.
 */
export function recordsOf(
  { namespace, ledger, status }: Binding,
  clusterId: string,
): Map<string, StoredRecord> {
  const records = new Map<string, StoredRecord>();
  const add = (record: StoredRecord): void => {
    const key = pairKey(record);
    records.set(key, Object.assign(records.get(key) ?? {}, record));
  };
  const derived = new Map<string, string>();
  for (const { instanceId, target: identity, seat, at } of ledger.locks) {
    const base = derived.get(identity) ?? deriveResourceId(clusterId, namespace, identity);
    derived.set(identity, base);
    add({
      instanceId,
      resourceId: seatId(base, seat),
      seat,
      identity,
      intent: { at, repeated: false },
    });
  }
  for (const lastSeen of status.locks ?? []) {
    const { instanceId, resourceId, seat, claimed } = lastSeen;
    // Records exist so that locks get released. A lock that came with a SaaS claim cannot be
    // released, so it gets none.
    if (claimed) records.delete(pairKey(lastSeen));
    else add({ instanceId, resourceId, seat, lastSeen, intent: undefined });
  }
  for (const { instanceId, resourceId, seat, at, repeated = false } of status.intents ?? []) {
    add({ instanceId, resourceId, seat, intent: { at: Date.parse(at), repeated } });
  }
  return records;
}

export function mayHaveLocks({ ledger, status }: Binding): boolean {
  const seen = status.locks?.some((lock) => !lock.claimed) ?? false;
  return seen || ledger.locks.length > 0 || (status.intents?.length ?? 0) > 0;
}

/**
 * Whether a lock may still tie up its subscription. A state that this version does not know counts
 * as locked, so that we never take such a subscription.
 */
export function isLive(lock: Lock): boolean {
  return lock.state === 'LOCKED' || lock.state === 'UNKNOWN';
}
