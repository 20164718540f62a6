import type { Notice } from '../../controller/events.ts';
import { toTimestamp, type Intent, type LockStatus } from '../../crds/status.ts';
import type { Subscription } from '../../marketplace/license-manager.ts';
import { isPerPod } from '../model/binding.ts';
import { pairKey, samePair, type Pair } from '../model/identity.ts';
import type { LedgerLock } from '../model/ledger.ts';
import type { Problem } from '../model/problems.ts';
import type { LockRecord } from '../model/records.ts';
import { unexplainedObjections } from './acquire.ts';
import { diagnose } from './diagnose.ts';
import { allocate, isMoving, unlinkedSeats, type Allocation, type Holding } from './holdings.ts';
import { toLedgerLock } from './intents.ts';
import { looksLeased } from './leases.ts';
import { ownerOf } from './rivals.ts';
import type { SeatPair, Situation } from './situation.ts';

const CONTENDED_RETRY_MS = 1000;
/** A racer in another cluster may have taken a new pool lock over without a word. */
const RACE_RECHECK_MS = 5000;

export interface LockOutcome {
  locks: LockStatus[];
  intents: Intent[];
  ledger: LedgerLock[];
  /** The subscriptions behind the locks that were just seen. */
  subscriptions: Subscription[];
  /** Whether the service answered anything. With nothing held or wanted, it is not asked. */
  answered: boolean;
  /** Whether every stored lock that matters was read, even if another call failed. */
  readAll: boolean;
  problem: Problem | undefined;
  unlinked: Map<number, string>;
  notices: Notice[];
  /** Times at which another check is needed, whatever the interval. */
  recheckAt: number[];
}

interface Terms {
  failed: boolean;
  clusterId: string;
  settlesAt: (pair: Pair) => number;
  mayEcho: (pair: Pair) => boolean;
}

/** Turns what a check learnt into what to store. A record goes only once its lock is seen gone. */
export function conclude(situation: Situation, terms: Terms): LockOutcome {
  const { records, survey } = situation;
  const allocation = allocate(situation);
  const { holdings } = allocation;
  const held = new Set(holdings.map(pairKey));
  const unheld = [...records.values()].filter(
    (it) => !held.has(pairKey(it)) && !isGivenAway(situation, it),
  );

  const carried = unheld.filter((it) => stillStands(situation, allocation, it, terms));
  const doubtful = unheld.filter(
    (it) => !carried.includes(it) && mayYetBeHeld(situation, it, terms),
  );
  const remembered = [...carried, ...doubtful];
  const echoing = holdings.filter(terms.mayEcho);
  return {
    locks: [...holdings.map(toLockStatus), ...carried.flatMap((it) => it.stored ?? [])].sort(
      bySeat,
    ),
    intents: [
      ...remembered.flatMap((it) => intentFor(situation, it, doubtful.includes(it)) ?? []),
      ...echoing.map((it) => ({ ...intentOf(situation, it), repeated: true })),
    ],
    ledger: ledgerFor(situation, holdings, remembered, terms.clusterId),
    subscriptions: holdings.flatMap(({ reading }) => reading.subscription ?? []),
    answered: survey.readings.size > 0 || survey.pool !== undefined,
    readAll:
      carried.length === 0 || (situation.stance === 'acquire' && allocation.unfilled.length === 0),
    problem: terms.failed ? undefined : diagnose(situation, allocation),
    unlinked: unlinkedSeats(situation, allocation),
    notices: [...survey.done].flatMap(([key, done]) => noticeOf(situation, key, done) ?? []),
    recheckAt: [
      ...[...doubtful, ...echoing].map(terms.settlesAt),
      ...followUps(situation, allocation),
    ],
  };
}

function isGivenAway(situation: Situation, record: LockRecord): boolean {
  const owner = ownerOf(situation, record);
  const foreign = owner !== undefined && owner.namespace !== situation.binding.namespace;
  return foreign || situation.survey.done.get(pairKey(record)) === 'handed-over';
}

/** A stored lock stands while it could not be read, and through a move that an outage cut short. */
function stillStands(
  { binding, records, survey }: Situation,
  { unfilled }: Allocation,
  record: LockRecord,
  { failed }: Terms,
): boolean {
  if (!record.stored || !failed) return false;
  if (!survey.readings.has(record.instanceId)) return true;
  const needed = unfilled.some(({ number }) => !isPerPod(binding) || number === (record.seat ?? 0));
  return needed && isMoving(records, record);
}

function mayYetBeHeld(
  situation: Situation,
  record: LockRecord,
  { failed, settlesAt }: Terms,
): boolean {
  const { survey } = situation;
  const reading = survey.readings.get(record.instanceId);
  // A call may have landed while the answer that shows no lock was on its way, or waiting here.
  if (!reading || reading.askedAt < settlesAt(record)) return true;
  // About to be tried again: to forget it now would cost two writes at every retry.
  const retried = failed || unexplainedObjections(situation).includes(record.instanceId);
  return retried && survey.done.get(pairKey(record)) === 'intended';
}

/** The status needs an intent for a doubt that it has already, or that the ledger cannot hold. */
function intentFor(
  situation: Situation,
  record: LockRecord,
  doubtful: boolean,
): Intent | undefined {
  const known = situation.binding.status.intents?.some((intent) => samePair(intent, record));
  return known === true || (doubtful && !record.target) ? intentOf(situation, record) : undefined;
}

function intentOf({ binding, now }: Situation, pair: SeatPair): Intent {
  const { instanceId, resourceId, seat } = pair;
  const known = binding.status.intents?.find((intent) => samePair(intent, pair));
  return known ?? { instanceId, resourceId, seat, at: new Date(now).toISOString() };
}

function ledgerFor(
  { binding, now }: Situation,
  holdings: Holding[],
  remembered: LockRecord[],
  clusterId: string,
): LedgerLock[] {
  const idOf = (it: Partial<LedgerLock>): string => [it.instanceId, it.target, it.seat].join(' ');
  const kept = new Set([...remembered, ...holdings.flatMap((it) => it.record ?? [])].map(idOf));
  const adopted = holdings.filter((holding) => !holding.record?.target);
  return [
    ...binding.ledger.locks.filter((entry) => kept.has(idOf(entry))),
    ...adopted.flatMap((holding) => toLedgerLock(binding, clusterId, holding, now) ?? []),
  ];
}

function toLockStatus(holding: Holding): LockStatus {
  const { instanceId, resourceId, seat, lock, reading, record, valid } = holding;
  return {
    instanceId,
    resourceId,
    lockId: lock.id,
    ...describe(reading.subscription),
    valid,
    seat,
    leased: record?.stored?.leased ?? (looksLeased(lock, reading.subscription) || undefined),
  };
}

export function describe(subscription: Subscription | undefined): Partial<LockStatus> {
  if (!subscription) return {};
  const { folderId, templateId, state, endTime, autoRenew } = subscription;
  const expiresAt = endTime === undefined ? undefined : toTimestamp(endTime);
  return { folderId, templateId, subscriptionState: state, expiresAt, autoRenew };
}

function bySeat(a: LockStatus, b: LockStatus): number {
  return (a.seat ?? 0) - (b.seat ?? 0) || (pairKey(a) < pairKey(b) ? -1 : 1);
}

function noticeOf({ records }: Situation, key: string, done: string): Notice | undefined {
  const [instanceId = '', resourceId = ''] = key.split(' ');
  const what = `subscription ${instanceId} (resource ${resourceId})`;
  if (done === 'released') return { type: 'Normal', reason: 'Released', note: `Released ${what}.` };
  if (done === 'handed-over') {
    return {
      type: 'Normal',
      reason: 'HandedOver',
      note: `Handed ${what} to another binding that wants it.`,
    };
  }
  if (done !== 'locked' || !records.get(key)?.stored) return undefined;
  return {
    type: 'Warning',
    reason: 'Relocked',
    note: `Found ${what} unlinked, and locked it again.`,
  };
}

function followUps(
  { binding, survey, now }: Situation,
  { holdings, unfilled }: Allocation,
): number[] {
  const times = holdings.flatMap(({ reading }) => reading.subscription?.endTime ?? []);
  if (unfilled.length > 0 && survey.contended.size > 0) times.push(now + CONTENDED_RETRY_MS);
  const drewOnPool =
    binding.spec.subscription.folderId && [...survey.done.values()].includes('locked');
  if (drewOnPool) times.push(now + RACE_RECHECK_MS);
  return times;
}
