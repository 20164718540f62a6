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
  /** There may be several calls, so one can arrive even after the lock has been seen. */
  repeated: boolean;
}

export type LockState =
  /** This process stored the intent, and no call was sent or each was plainly refused. */
  | { is: 'Intended' }
  /** We may hold the lock, now or when a call arrives. */
  | ({ is: 'Unknown' } & Calls)
  | ({ is: 'Locked' } & Calls);

/** One lock that a binding may hold, and so has to release. */
export interface LockRecord extends StoredRecord {
  state: LockState;
  /** This process wrote the intent, so it knows of every call that was made under it. */
  ownsIntent: boolean;
}

/** By `pairKey`. */
export type Records = ReadonlyMap<string, LockRecord>;

export type RecordEvent =
  /** A check begins. The record that it meets is what this process remembers, if anything. */
  | { type: 'loaded'; stored: StoredRecord; deletedAt: number | undefined }
  /** A lock call is about to be sent. `isNew` means that an intent is stored for it first. */
  | { type: 'intended'; isNew: boolean }
  | { type: 'unanswered' }
  /** A read or a lock call shows the lock. With `byPeer`, a peer's call may have taken it. */
  | { type: 'found'; byPeer: boolean }
  /** The lock is no longer wanted, before anything was asked about it. */
  | { type: 'abandoned' }
  /** A peer or a claim answers for the lock now. */
  | { type: 'disowned' }
  // A check ends with one of the next three for each record.
  | { type: 'confirmed'; lock: LockStatus }
  /** The read failed, or the lock was released for a move that was then cut short. */
  | { type: 'undecided' }
  /** A read shows no lock, or we released it. `retry` means that the lock call will be repeated. */
  | { type: 'missing'; askedAt: number; keepUntil: number; retry: boolean };

const NO_CALLS: Calls = { deadline: 0, repeated: false };

/**
 * The whole life of a record. `undefined` is no record, and nothing else drops one.
 * docs/architecture.md has the diagram.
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
      // A call for a lock that is held extends it, and could take it again after a release.
      return record.state.is === 'Locked'
        ? { ...record, state: { is: 'Locked', deadline, repeated: true } }
        : { ...record, state: { is: 'Unknown', deadline, repeated: calls.repeated } };
    }
    case 'found': {
      const repeated = calls.repeated || event.byPeer;
      // Another process's only call has arrived, or the lock would not be there.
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
      // What counts is when the read was asked for: a call may land while the answer is on its way.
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
  // That process may also have gone on trying until it saw the deletion.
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

/** Whether a call could take the lock again after the one that is held now has been released. */
export function mayLockAgain(record: LockRecord, now: number): boolean {
  const { deadline, repeated } = callsOf(record);
  return repeated && now < deadline;
}

/** Whether the stored intent, if there is one, is no news to this process. */
export function knowsIntent(remembered: LockRecord | undefined, { intent }: StoredRecord): boolean {
  return !intent || remembered?.intent?.at === intent.at;
}

/** Whether an intent has to be stored before the next lock call. */
export function needsIntent(record: LockRecord | undefined, now: number): boolean {
  if (!record?.intent || !record.ownsIntent) return true;
  return now < deadlineOf(record) && !record.intent.repeated;
}
