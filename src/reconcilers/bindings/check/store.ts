import type { Intent, LockStatus } from '../../../crds/status.ts';
import type { BindingEditor } from '../../../cluster/editor.ts';
import { recordsOf, type StoredRecord } from '../../../model/license/records.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import {
  deriveResourceId,
  pairKey,
  seatId,
  type SeatPair,
} from '../../../model/objects/identity.ts';
import type { LedgerLock } from '../../../model/objects/ledger.ts';
import {
  deadlineOf,
  knowsIntent,
  transition,
  type LockRecord,
  type RecordEvent,
  type Records,
} from './record.ts';

/**
 * Records in the form in which they are written: `locks` and `intents` into the status, and
 * `ledger` into the annotation.
 */
interface StoredForm {
  locks: LockStatus[];
  intents: Intent[];
  ledger: LedgerLock[];
}

/**
 * Loads and saves one binding's lock records. The binding's ledger annotation and status say which
 * locks it may have. This process adds what it remembers of its own lock calls. A restart loses
 * that memory, which is safe: the new process only waits longer before it drops a record.
 */
export class LockStore {
  readonly #clusterId: string;
  #records: Map<string, LockRecord> | undefined;
  /**
   * The last state of each record. Dropped records stay here too, because the write that removes
   * them from the binding may fail.
   */
  #remembered: Map<string, LockRecord> | undefined;

  constructor(clusterId: string) {
    this.#clusterId = clusterId;
  }

  get records(): Records {
    return this.#records ?? new Map();
  }

  /**
   * Whether the binding has an intent that this process did not store. Another binding stores one
   * when it hands a lock over.
   */
  isSurprisedBy(stored: Iterable<StoredRecord>): boolean {
    return [...stored].some((it) => !knowsIntent(this.#remembered?.get(pairKey(it)), it));
  }

  load(binding: Binding, now: number, deletedAt = binding.deletedAt): void {
    const records = new Map<string, LockRecord>();
    for (const [key, stored] of recordsOf(binding, this.#clusterId)) {
      const event: RecordEvent = { type: 'loaded', stored, deletedAt };
      const record = transition(this.#remembered?.get(key), event, stored, now);
      if (record) records.set(key, record);
    }
    this.#records = records;
    this.#remembered = new Map(records);
  }

  apply(pair: SeatPair, event: RecordEvent, now: number): void {
    const key = pairKey(pair);
    const record = transition(this.#records?.get(key), event, pair, now);
    if (!record) return void this.#records?.delete(key);
    this.#records?.set(key, record);
    this.#remembered?.set(key, record);
  }

  /**
   * Ends a check by applying a last event to each record. The new states are remembered only in
   * `saved`, since the status write may still fail.
   */
  close(eventFor: (record: LockRecord) => RecordEvent, now: number): void {
    const closed = new Map<string, LockRecord>();
    for (const [key, before] of this.records) {
      const record = transition(before, eventFor(before), before, now);
      if (record) closed.set(key, record);
    }
    this.#records = closed;
  }

  toStoredForm(binding: Binding, now: number): StoredForm {
    const records = [...this.records.values()];
    const stored = recordsOf(binding, this.#clusterId);
    const inStatus = new Set(binding.status.intents?.map(pairKey));
    const identityOf = (record: LockRecord): string | undefined =>
      stored.get(pairKey(record))?.identity;
    const entryKey = (instanceId: string, identity?: string, seat?: number): string =>
      [instanceId, identity, seat].join(' ');
    const kept = new Set(records.map((it) => entryKey(it.instanceId, identityOf(it), it.seat)));
    const adopted = records.filter((it) => it.state.is === 'Locked' && !identityOf(it));
    return {
      locks: records.flatMap((it) => it.lastSeen ?? []).sort(bySeat),
      intents: records.flatMap((record) => {
        // A ledger entry with no lock in the status already counts as an intent, so the status need
        // not repeat it.
        const implied = identityOf(record) && !record.lastSeen && !inStatus.has(pairKey(record));
        return record.intent && !implied ? toIntent(record, record.intent) : [];
      }),
      ledger: [
        ...binding.ledger.locks.filter((it) =>
          kept.has(entryKey(it.instanceId, it.target, it.seat)),
        ),
        ...adopted.flatMap((it) => toLedgerLock(binding, this.#clusterId, it, now) ?? []),
      ],
    };
  }

  /**
   * Called once the status is written. Only records with an unanswered call stay in memory, and
   * most bindings have none.
   */
  saved(binding: Binding, now: number): void {
    const stored = recordsOf(binding, this.#clusterId);
    // A dropped record is still stored if the write of the ledger was blocked.
    const open = [...(this.#remembered ?? [])].flatMap(([key, earlier]) => {
      const record = { ...(this.#records?.get(key) ?? earlier), intent: stored.get(key)?.intent };
      return stored.has(key) && (record.intent ?? deadlineOf(record) > now)
        ? [[key, record] as const]
        : [];
    });
    this.#records = undefined;
    this.#remembered = open.length > 0 ? new Map(open) : undefined;
  }
}

/**
 * Writes into the binding that these locks are about to be taken, so that a crash cannot leak them.
 * The first attempt under a derived resource ID goes into the ledger annotation, in the same write
 * as the finalizer. Any other goes into the status, because users can edit an annotation, and could
 * name another tenant's lock there.
 */
export async function saveIntents(
  editor: BindingEditor,
  clusterId: string,
  pairs: (SeatPair & { repeated: boolean })[],
  at: number,
): Promise<void> {
  const stored = recordsOf(editor.binding, clusterId);
  const firsts: LedgerLock[] = [];
  const others = new Map<string, Intent>();
  for (const pair of pairs) {
    const { repeated } = pair;
    const isFirst = !stored.has(pairKey(pair)) && !repeated;
    const entry = isFirst ? toLedgerLock(editor.binding, clusterId, pair, at) : undefined;
    if (entry) firsts.push(entry);
    else others.set(pairKey(pair), toIntent(pair, { at, repeated }));
  }

  await editor.writeLedger({ locks: [...editor.binding.ledger.locks, ...firsts] });
  if (others.size === 0) return;
  const { status } = editor.binding;
  const earlier = (status.intents ?? []).filter((it) => !others.has(pairKey(it)));
  await editor.writeStatus({ ...status, intents: [...earlier, ...others.values()] });
}

/**
 * Writes a lock into the status at once. The workload then stays licensed if the check fails while
 * it moves the lock to another resource ID.
 */
export async function saveLock(editor: BindingEditor, lock: LockStatus): Promise<void> {
  const { status } = editor.binding;
  const others = (status.locks ?? []).filter((it) => pairKey(it) !== pairKey(lock));
  await editor.writeStatus({ ...status, locks: [...others, lock].sort(bySeat) });
}

/**
 * The ledger's entry for a lock. There is none for a chosen resource ID: the ledger stores only the
 * target's name, from which the ID must follow.
 */
function toLedgerLock(
  { namespace, identity }: Binding,
  clusterId: string,
  { instanceId, resourceId, seat }: SeatPair,
  at: number,
): LedgerLock | undefined {
  const derived = seatId(deriveResourceId(clusterId, namespace, identity), seat);
  return derived === resourceId ? { instanceId, seat, at, target: identity } : undefined;
}

function toIntent(
  { instanceId, resourceId, seat }: SeatPair,
  { at, repeated }: { at: number; repeated: boolean },
): Intent {
  return {
    instanceId,
    resourceId,
    seat,
    at: new Date(at).toISOString(),
    repeated: repeated || undefined,
  };
}

function bySeat(a: LockStatus, b: LockStatus): number {
  return (a.seat ?? 0) - (b.seat ?? 0) || (pairKey(a) < pairKey(b) ? -1 : 1);
}
