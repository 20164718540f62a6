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

/** Records as a binding holds them. */
interface StoredForm {
  locks: LockStatus[];
  intents: Intent[];
  ledger: LedgerLock[];
}

/**
 * One binding's records. The ledger and the status say which locks it may hold. This process adds
 * what it knows of the calls that it made, and to lose that only makes it wait longer.
 */
export class LockStore {
  readonly #clusterId: string;
  #records: Map<string, LockRecord> | undefined;
  /** The last form of each record, dropped ones too: the write that drops them may fail. */
  #remembered: Map<string, LockRecord> | undefined;

  constructor(clusterId: string) {
    this.#clusterId = clusterId;
  }

  get records(): Records {
    return this.#records ?? new Map();
  }

  /** Whether someone else has stored an intent, as a peer does when it hands a lock over. */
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

  /** Ends a check with a last event for each record. Memory takes them in only once `saved`. */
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
        // An entry in the ledger that has no lock in the status is an intent already.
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

  /** The status has been written. Most bindings are then at rest, and need no memory at all. */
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
 * Makes it durable that these locks may be taken. A first lock under a derived ID goes into the
 * ledger, in one write with the finalizer. Any other goes into the status, which users cannot forge.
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

/** Makes it durable that a lock is ours and counts, so that it goes on counting while it is moved. */
export async function saveLock(editor: BindingEditor, lock: LockStatus): Promise<void> {
  const { status } = editor.binding;
  const others = (status.locks ?? []).filter((it) => pairKey(it) !== pairKey(lock));
  await editor.writeStatus({ ...status, locks: [...others, lock].sort(bySeat) });
}

/** The ledger's entry for a lock, if its resource ID derives from the binding's identity. */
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
