import type { LockStatus } from '../../crds/status.ts';
import type { Binding } from './binding.ts';
import { deriveResourceId, pairKey, seatId, type Pair } from './identity.ts';

/** A lock that a binding may hold, and so has to release. */
export interface LockRecord extends Pair {
  seat?: number;
  /** The target that the resource ID derives from, when the ledger has the record. */
  target?: string;
  /** The lock as it was last seen, when the status has it. */
  stored?: LockStatus;
  /** When the intent to take it was written. It also tells whose intent it is. */
  intendedAt?: number;
  /** A call to take it may have been sent, and its outcome is not in the status. */
  inDoubt: boolean;
  /** Several calls may be on their way, so to see the lock does not settle the doubt. */
  repeated?: boolean;
}

export type Records = Map<string, LockRecord>;

/** Everything that the binding's ledger and status say it may hold, by `pairKey`. */
export function recordsOf({ namespace, ledger, status }: Binding, clusterId: string): Records {
  const records: Records = new Map();
  const note = (record: LockRecord): void => {
    const key = pairKey(record);
    records.set(key, Object.assign(records.get(key) ?? {}, record));
  };
  const derived = new Map<string, string>();
  for (const { instanceId, target, seat, at } of ledger.locks) {
    const base = derived.get(target) ?? deriveResourceId(clusterId, namespace, target);
    derived.set(target, base);
    const resourceId = seatId(base, seat);
    note({ instanceId, resourceId, seat, target, intendedAt: at, inDoubt: true });
  }
  for (const stored of status.locks ?? []) {
    const { instanceId, resourceId, seat, claimed } = stored;
    if (claimed) records.delete(pairKey(stored));
    else note({ instanceId, resourceId, seat, stored, inDoubt: false });
  }
  for (const { instanceId, resourceId, seat, at, repeated } of status.intents ?? []) {
    note({ instanceId, resourceId, seat, intendedAt: Date.parse(at), inDoubt: true, repeated });
  }
  return records;
}

export function mayHoldLocks({ ledger, status }: Binding): boolean {
  const stored = status.locks?.some((lock) => !lock.claimed) ?? false;
  return stored || ledger.locks.length > 0 || (status.intents?.length ?? 0) > 0;
}
