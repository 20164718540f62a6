import type { Notice } from '../../../controller/events.ts';
import { toTimestamp, type LockStatus } from '../../../crds/status.ts';
import { MarketplaceError } from '../../../marketplace/errors.ts';
import type { Subscription } from '../../../marketplace/license-manager.ts';
import type { Failure } from '../../../model/license/failure.ts';
import { counts } from '../../../model/license/problems.ts';
import {
  isPerPod,
  isReplacement,
  isTerminating,
  type Binding,
} from '../../../model/objects/binding.ts';
import { pairKey } from '../../../model/objects/identity.ts';
import { unexplainedRejections } from './acquire.ts';
import { factsOf, failureOf, toElapsed, type Check, type Facts } from '../check/check.ts';
import { diagnose } from './diagnose.ts';
import { keepUntil, looksLeased } from '../check/leases.ts';
import { isMoving, matchSeats, unlinkedSeats, type OwnLock, type Match } from './match.ts';
import { deadlineOf, type LockRecord, type RecordEvent } from '../check/record.ts';
import { endedOf, isReplaced, mayUse, poolOf } from './source.ts';
import type { Contact, FreshResult } from '../check/result.ts';

const CONTENDED_RETRY_MS = 1000;
/**
 * A lock that was just taken from a pool is read again after this long. Another cluster may have
 * locked the same subscription at the same moment, and the service may have let it take over with
 * no error.
 */
const RACE_RECHECK_MS = 5000;

/**
 * Ends a check: decides for each record whether its lock is confirmed, gone or unknown, and returns
 * what to store and report. `thrown` is the error that stopped the check early, if any.
 */
export function closeCheck(check: Check, thrown?: Error): FreshResult {
  const { store, leases } = check;
  const facts = factsOf(check);
  const { binding, goal, observed, elapsed } = facts;
  const match = matchSeats(facts);
  const error = thrown ?? unreadableThatMatters(facts, match);
  const own = new Map(match.own.map((lock) => [pairKey(lock), lock]));
  const problem = error ? undefined : diagnose(facts, match);
  const answers = [...observed.answers.values()];
  const named = observed.answers.get(binding.spec.subscription.instanceId ?? '');
  const lists = [...new Set(answers.map((it) => it.list))];
  const [ended, unlinked] = [endedOf(facts), unlinkedSeats(facts, match)];

  store.close((record) => {
    // guard: an earlier lock that we may not release is not ours
    if (!record.lastSeen && observed.earlierLocks.has(pairKey(record))) return { type: 'disowned' };
    const lock = own.get(pairKey(record));
    if (lock) return { type: 'confirmed', lock: toLockStatus(facts, lock) };
    return eventWithoutLock(facts, match, record, error !== undefined);
  }, elapsed);
  const closed = [...store.records.values()];
  const unconfirmed = closed.some((it) => it.lastSeen && !own.has(pairKey(it)));
  const { locks, intents, ledger } = store.toStoredForm(binding, elapsed);
  const timesOfDay = [
    ...match.own.flatMap(({ answer }) => answer.subscription?.endTime ?? []),
    ...leases.keep(new Set(locks.filter((it) => it.valid).map(pairKey))),
  ];
  const answered = answers.length > 0 || observed.pool !== undefined;
  const failure = error instanceof MarketplaceError ? failureOf(check, error, 'buyer') : undefined;
  // guard: a failed release starts no outage clock
  const locksConfirmed = !unconfirmed || (goal === 'acquire' && match.emptySeats.length === 0);
  return {
    outcome: { ...contactOf(answered, failure, locksConfirmed), problem },
    waitsIn: problem && (poolOf(facts) ?? named?.subscription?.folderId),
    locks,
    intents,
    ledger: { locks: ledger, claims: [], purchases: undefined },
    // guard: an ended subscription's folder is stored
    ended,
    unlinked,
    subscriptions: match.own.flatMap(({ answer }) => answer.subscription ?? []),
    notices: [...observed.done].flatMap(([key, done]) => noticeOf(facts, key, done) ?? []),
    listedAt: lists.some(Boolean)
      ? Math.min(...lists.flatMap((it) => it?.askedAt ?? []))
      : undefined,
    list: lists.length === 1 && !observed.pool ? lists[0] : undefined,
    recheckAt: [
      ...closed.filter((it) => it.intent).map(deadlineOf),
      ...timesOfDay.map((time) => toElapsed(check, time)),
      ...followUps(facts, match),
    ],
  };
}

function contactOf(
  answered: boolean,
  failure: Failure | undefined,
  locksConfirmed: boolean,
): Contact {
  if (!failure) return { is: answered ? 'answered' : 'not-asked' };
  return locksConfirmed ? { is: 'cleanup-failed', failure, answered } : { is: 'failed', failure };
}

/**
 * The error of an unreadable subscription, if it makes the check a failure: we may have a lock on
 * that subscription, or an empty seat might have used it.
 */
function unreadableThatMatters(facts: Facts, { emptySeats }: Match): Error | undefined {
  const { binding, records, observed } = facts;
  const matters = (id: string): boolean =>
    [...records.values()].some((it) => it.instanceId === id) ||
    (emptySeats.length > 0 && !isReplaced(binding, id));
  return [...observed.unreadable].find(([id]) => matters(id))?.[1];
}

function eventWithoutLock(
  facts: Facts,
  { emptySeats }: Match,
  record: LockRecord,
  failed: boolean,
): RecordEvent {
  const { binding, records, observed, elapsed } = facts;
  const answer = observed.answers.get(record.instanceId);
  // guard: a record outlives a failed read
  if (!answer) return { type: 'undecided' };
  const isNeeded = (): boolean =>
    emptySeats.some(({ number }) => !isPerPod(binding) || number === (record.seat ?? 0));
  // guard: a lock counts while it is moved
  if (failed && record.lastSeen && isNeeded() && isMoving(records, record))
    return { type: 'undecided' };

  // Keep an intent whose lock call is going to be retried. Removing it and storing it again would
  // cost two writes at every retry.
  const retry =
    observed.done.get(pairKey(record)) === 'intended' &&
    (failed || unexplainedRejections(facts).includes(record.instanceId));
  return { type: 'missing', askedAt: answer.askedAt, keepUntil: keepUntil(record, elapsed), retry };
}

export function toLockStatus(facts: Facts, own: OwnLock): LockStatus {
  const { binding } = facts;
  const { instanceId, resourceId, seat, lock, answer, record, valid } = own;
  const named = binding.spec.subscription.instanceId;
  const replaces =
    named !== instanceId && (mayUse(facts, answer) || isReplacement(binding, record.lastSeen));
  return {
    instanceId,
    resourceId,
    lockId: lock.id,
    ...describe(binding, answer.subscription),
    // A folder's list may leave the plan's name out, and then the name from the last check stays.
    templateName: nameOfPlan(answer.subscription, record.lastSeen),
    replaces: replaces ? named : undefined,
    valid,
    seat,
    leased: record.lastSeen?.leased ?? (looksLeased(lock, answer.subscription) || undefined),
  };
}

function nameOfPlan(subscription?: Subscription, lastSeen?: LockStatus): string | undefined {
  const isSame = lastSeen?.templateId === subscription?.templateId;
  return subscription?.templateName ?? (isSame ? lastSeen?.templateName : undefined);
}

/** What the status says of a lock's subscription. */
export function describe(
  { spec }: Binding,
  subscription: Subscription | undefined,
): Partial<LockStatus> {
  if (!subscription) return {};
  const { folderId, templateId, templateName, state, endTime, autoRenew } = subscription;
  return {
    folderId,
    templateId,
    templateName,
    productId: (spec.subscription.productIds && subscription.productId) || undefined,
    subscriptionState: state,
    expiresAt: endTime === undefined ? undefined : toTimestamp(endTime),
    autoRenew,
  };
}

function noticeOf(facts: Facts, key: string, done: string): Notice | undefined {
  const [instanceId = '', resourceId = ''] = key.split(' ');
  const what = `subscription ${instanceId} (resource ${resourceId})`;
  const normal = (reason: string, note: string): Notice => ({ type: 'Normal', reason, note });
  if (done === 'released') return released(facts, instanceId, `Released ${what}.`);
  if (done === 'handed-over')
    return normal('HandedOver', `Handed ${what} to another binding that wants it.`);
  if (done === 'adopted')
    return normal('Adopted', `Took over the cluster's earlier lock on ${what}.`);
  if (done !== 'locked' || !facts.records.get(key)?.lastSeen) return undefined;
  return {
    type: 'Warning',
    reason: 'Relocked',
    note: `Found ${what} unlinked, and locked it again.`,
  };
}

/** Releasing a lock cancels nothing, so the event says if the buyer goes on paying for the subscription. */
function released(facts: Facts, instanceId: string, note: string): Notice {
  const { binding, goal, observed, now } = facts;
  const { subscription, locks = [] } = observed.answers.get(instanceId) ?? {};
  const isBilled = subscription?.autoRenew && counts(subscription, now) && locks.length === 0;
  if (!isBilled) return { type: 'Normal', reason: 'Released', note };
  // After a deletion, or in a pool, a free subscription is expected. After a switch it is easily forgotten.
  const { folderId, claim } = binding.spec.subscription;
  const hasSwitched =
    !isTerminating(binding) &&
    (claim ? true : goal === 'acquire' && folderId !== subscription.folderId);
  return {
    type: hasSwitched ? 'Warning' : 'Normal',
    reason: 'Released',
    note: `${note} It still renews, and is still billed. If nothing else is to use it, turn its renewal off in the cloud console.`,
  };
}

function followUps(facts: Facts, { emptySeats }: Match): number[] {
  const { observed, elapsed } = facts;
  const isContended = emptySeats.length > 0 && observed.contended.size > 0;
  const mayHaveRaced = poolOf(facts) && [...observed.done.values()].includes('locked');
  return [
    ...(isContended ? [elapsed + CONTENDED_RETRY_MS] : []),
    ...(mayHaveRaced ? [elapsed + RACE_RECHECK_MS] : []),
  ];
}
