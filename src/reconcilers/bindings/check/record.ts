import type { LockStatus } from '../../../crds/status.ts';
import type { StoredRecord } from '../../../model/license/records.ts';
import type { Pair } from '../../../model/objects/identity.ts';

/**
 * A call that got no answer may still be carried out. Only after this long does a read that shows
 * no lock prove that there is none.
 */
// guard: an unanswered call is waited out
export const SETTLE_MS = 30_000;

interface Calls {
  /** Until when an unanswered lock call may still arrive; 0 if there is none. */
  deadline: number;
  /**
   * More than one lock call may be unanswered. Seeing the lock then does not prove that all of them
   * have arrived.
   */
  repeated: boolean;
}

export type LockState =
  /**
   * This process has stored its intent to lock, and no lock can exist: no call was sent, or the
   * service refused each.
   */
  | { is: 'Intended' }
  /** We may have the lock already, or may get it when an unanswered call arrives. */
  | ({ is: 'Unknown' } & Calls)
  | ({ is: 'Locked' } & Calls);

/** One lock that a binding has or may have, and so has to release before it is deleted. */
export interface LockRecord extends StoredRecord {
  state: LockState;
  /**
   * This process stored the intent, so it knows of every lock call that was made for it. Another
   * process may have made calls that we know nothing of.
   */
  ownsIntent: boolean;
}

/** A binding's records, by `pairKey`. */
export type Records = ReadonlyMap<string, LockRecord>;

export type RecordEvent =
  /**
   * A check begins, and has read this record from the binding. It is merged with what this process
   * remembers of the lock.
   */
  | { type: 'loaded'; stored: StoredRecord; deletedAt: number | undefined }
  /** A lock call is about to be sent. `isNew` means that an intent is stored for it first. */
  | { type: 'intended'; isNew: boolean }
  | { type: 'unanswered' }
  /**
   * A read or a lock call shows the lock. `byPeer` means that another binding with the same
   * resource ID may have taken it, so our own call may still be on its way.
   */
  | { type: 'found'; byPeer: boolean }
  /** The lock is no longer wanted, before anything was asked about it. */
  | { type: 'abandoned' }
  /**
   * Another binding or a SaaS claim is responsible for the lock now, so this binding must not
   * release it.
   */
  | { type: 'disowned' }
  // A check ends with one of the next three for each record.
  | { type: 'confirmed'; lock: LockStatus }
  /**
   * Nothing is known: the read failed, or the lock was released in order to move it to another
   * resource ID, and the second call failed.
   */
  | { type: 'undecided' }
  /** A read shows no lock, or we released it. `retry` means that the lock call will be repeated. */
  | { type: 'missing'; askedAt: number; keepUntil: number; retry: boolean };

const NO_CALLS: Calls = { deadline: 0, repeated: false };

/**
 * Returns a record's next state after an event, and `undefined` to drop the record. No other code
 * changes or drops a record. docs/architecture.md has the diagram.
 */
export function transition(
  record: LockRecord | undefined,
  event: RecordEvent,
  pair: Pair & { seat?: number },
  now: number,
): LockRecord | undefined {
  if (event.type === 'loaded') return load(record, event.stored, event.deletedAt, now);
  if (!record) return create(event, pair, now);

  const calls = callsOf(record);
  switch (event.type) {
    case 'intended': {
      if (record.state.is === 'Intended') return record;
      const repeated = event.isNew ? now < calls.deadline : calls.repeated;
      const intent = event.isNew ? { at: now, repeated } : record.intent;
      return { ...record, intent, ownsIntent: true, state: { is: 'Unknown', ...calls, repeated } };
    }
    case 'unanswered': {
      const deadline = now + SETTLE_MS;
      // A call for a lock that we have already is an extension. If it arrives after we have
      // released the lock, it locks the subscription again.
      return record.state.is === 'Locked'
        ? { ...record, state: { is: 'Locked', deadline, repeated: true } }
        : { ...record, state: { is: 'Unknown', deadline, repeated: calls.repeated } };
    }
    case 'found': {
      const repeated = calls.repeated || event.byPeer;
      // Another process made a single lock call, and the lock is there. So that call has arrived,
      // and there is nothing more to wait for.
      // guard: a repeated call is waited out
      const arrived = record.intent && !record.ownsIntent && !repeated;
      return {
        ...record,
        state: { is: 'Locked', deadline: arrived ? 0 : calls.deadline, repeated },
      };
    }
    case 'abandoned':
      return record.state.is === 'Intended' ? undefined : record;
    case 'disowned':
      return undefined;
    case 'confirmed': {
      const locked: LockRecord = {
        ...record,
        lastSeen: event.lock,
        state: { is: 'Locked', ...calls },
      };
      if (!mayLockAgain(record, now)) return { ...locked, intent: undefined };
      return withIntent(locked, now, true);
    }
    case 'undecided':
      if (record.lastSeen) return { ...record, state: { is: 'Locked', ...calls } };
      return record.state.is === 'Intended' ? record : toUnknown(record, calls, now);
    case 'missing': {
      if (record.state.is === 'Intended') return event.retry ? record : undefined;
      const deadline = Math.max(calls.deadline, event.keepUntil);
      // The record goes only if the read was sent after the deadline. A read that was sent earlier
      // may have missed a lock call that arrived while the answer was on its way.
      // guard: only a read that was asked for late enough drops a record
      const settled = event.askedAt >= deadline && !event.retry;
      return settled ? undefined : toUnknown(record, { ...calls, deadline }, now);
    }
  }
}

function load(
  remembered: LockRecord | undefined,
  stored: StoredRecord,
  deletedAt: number | undefined,
  now: number,
): LockRecord {
  const known = knowsIntent(remembered, stored);
  const ownsIntent = known && remembered?.ownsIntent === true;
  if (known && !stored.lastSeen && remembered?.state.is === 'Intended') {
    return { ...stored, ownsIntent, state: remembered.state };
  }
  // Another process wrote the intent, and its last call may have left just now.
  const calls = known
    ? callsOf(remembered)
    : { deadline: now + SETTLE_MS, repeated: stored.intent?.repeated === true };
  // If the binding is being deleted, that process may have repeated its lock call until it saw the
  // deletion. So the wait is counted from the deletion too.
  const outlasts = stored.intent && !ownsIntent && calls.deadline > 0 && deletedAt !== undefined;
  const deadline = outlasts ? Math.max(calls.deadline, deletedAt + SETTLE_MS) : calls.deadline;
  const is = stored.lastSeen ? 'Locked' : 'Unknown';
  return { ...stored, ownsIntent, state: { is, deadline, repeated: calls.repeated } };
}

function create(
  event: RecordEvent,
  { instanceId, resourceId, seat }: Pair & { seat?: number },
  now: number,
): LockRecord | undefined {
  const record = { instanceId, resourceId, seat, ownsIntent: true };
  if (event.type === 'found') return { ...record, state: { is: 'Locked', ...NO_CALLS } };
  if (event.type !== 'intended') return undefined;
  return { ...record, intent: { at: now, repeated: false }, state: { is: 'Intended' } };
}

function toUnknown(record: LockRecord, calls: Calls, now: number): LockRecord {
  return withIntent({ ...record, lastSeen: undefined, state: { is: 'Unknown', ...calls } }, now);
}

function withIntent(record: LockRecord, now: number, repeated?: boolean): LockRecord {
  const { intent, ownsIntent } = record;
  return {
    ...record,
    intent: { at: intent?.at ?? now, repeated: repeated ?? intent?.repeated === true },
    ownsIntent: ownsIntent || !intent,
  };
}

function callsOf(record: LockRecord | undefined): Calls {
  if (!record || record.state.is === 'Intended') return NO_CALLS;
  return { deadline: record.state.deadline, repeated: record.state.repeated };
}

export const deadlineOf = (record: LockRecord | undefined): number => callsOf(record).deadline;

/**
 * Whether an unanswered call could still arrive, and lock the subscription again after we release
 * it.
 */
export function mayLockAgain(record: LockRecord, now: number): boolean {
  const { deadline, repeated } = callsOf(record);
  return repeated && now < deadline;
}

/**
 * Whether this process already knows of the intent that is stored in the binding. True if none is
 * stored.
 */
export function knowsIntent(remembered: LockRecord | undefined, { intent }: StoredRecord): boolean {
  return !intent || remembered?.intent?.at === intent.at;
}

/** Whether an intent has to be stored before the next lock call. */
export function needsIntent(record: LockRecord | undefined, now: number): boolean {
  if (!record?.intent || !record.ownsIntent) return true;
  return now < deadlineOf(record) && !record.intent.repeated;
}
