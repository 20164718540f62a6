import type { Lock } from '../../marketplace/license-manager.ts';
import { isObserved, isPerPod } from '../model/binding.ts';
import { pairKey, seatOf, type Pair } from '../model/identity.ts';
import { acceptsPlan, stateProblem } from '../model/problems.ts';
import type { LockRecord } from '../model/records.ts';
import type { Seat } from '../model/seats.ts';
import { drawsOn, ownerOf, ownsId } from './rivals.ts';
import type { Reading, SeatPair, Situation } from './situation.ts';

/** A lock that the service has just shown to be ours. */
export interface Holding extends SeatPair {
  lock: Lock;
  reading: Reading;
  record: LockRecord | undefined;
  /** It licenses the workload. */
  valid: boolean;
  /** It is valid, and from the subscription or pool that the spec names now. */
  suitable: boolean;
}

/** The holdings, matched to the seats. */
export interface Allocation {
  holdings: Holding[];
  /** Suitable, and locked to a wanted seat's own ID. */
  seated: Holding[];
  unseated: Holding[];
  unfilled: Seat[];
}

export function allocate(situation: Situation): Allocation {
  const holdings = [...situation.survey.readings.values()].flatMap((reading) =>
    reading.locks.flatMap((lock) => toHolding(situation, reading, lock) ?? []),
  );
  const best = new Map<string, Holding>();
  for (const holding of holdings) {
    const preferred = !best.has(holding.resourceId) || holding.record?.stored?.valid;
    if (holding.suitable && preferred) best.set(holding.resourceId, holding);
  }
  const seats = situation.stance === 'release' ? [] : situation.seats;
  const seated = new Set(seats.flatMap((seat) => best.get(seat.resourceId) ?? []));
  return {
    holdings,
    seated: [...seated],
    unseated: holdings.filter((holding) => !seated.has(holding)),
    unfilled: seats.filter((seat) => !best.has(seat.resourceId)),
  };
}

function toHolding(situation: Situation, reading: Reading, lock: Lock): Holding | undefined {
  const { binding, records, survey, now } = situation;
  const { instanceId, subscription } = reading;
  const pair = { instanceId, resourceId: lock.resourceId };
  const record = records.get(pairKey(pair));
  const named = drawsOn(binding, instanceId, subscription);
  if (lock.state !== 'LOCKED' || survey.done.get(pairKey(pair)) === 'handed-over') return undefined;
  if (!record && !(named && isAdoptable(situation, pair))) return undefined;
  // Within a namespace, a lock that we have recorded is handed over rather than just dropped.
  const owner = ownerOf(situation, pair, subscription);
  if (owner && (!record || owner.namespace !== binding.namespace)) return undefined;

  const active = subscription !== undefined && !stateProblem(subscription, now);
  const accepted = acceptsPlan(binding, subscription?.templateId);
  // The plans of a new subscription say nothing about the one that it has yet to replace.
  const { instanceId: namedId, folderId } = binding.spec.subscription;
  const outgoing = namedId !== instanceId && folderId !== subscription?.folderId;
  return {
    instanceId,
    resourceId: lock.resourceId,
    seat: record ? record.seat : seatIn(situation, pair.resourceId),
    lock,
    reading,
    record,
    valid: active && (accepted || (outgoing && record?.stored?.valid === true)),
    suitable: active && accepted && named,
  };
}

/** An ID that the user chose proves less than a derived one: `acme_2` may be another customer. */
export function isAdoptable(
  { binding, stance, seats }: Situation,
  { resourceId }: Pick<Pair, 'resourceId'>,
): boolean {
  if (stance !== 'acquire' || !ownsId(binding, resourceId)) return false;
  return !binding.spec.resourceId || seats.some((seat) => seat.resourceId === resourceId);
}

export function seatIn({ binding }: Situation, resourceId: string): number | undefined {
  return isPerPod(binding) ? seatOf(resourceId) : undefined;
}

/** With `driftPolicy: Report`, the seats to leave empty, and the subscription each one lost. */
export function unlinkedSeats(situation: Situation, { unfilled }: Allocation): Map<number, string> {
  const { binding, records } = situation;
  const unlinked = new Map<number, string>();
  if (binding.spec.driftPolicy !== 'Report' || !isObserved(binding)) return unlinked;
  for (const seat of unfilled) {
    const known = binding.status.lapses?.find((lapse) => lapse.seat === seat.number)?.unlinked;
    const lost = [...records.values()].find(
      (record) => record.resourceId === seat.resourceId && wasUnlinked(situation, record),
    );
    const instanceId = known ?? lost?.instanceId;
    if (instanceId) unlinked.set(seat.number, instanceId);
  }
  return unlinked;
}

/** Tells the buyer's unlinking from a release of our own, and from the end of the subscription. */
function wasUnlinked({ binding, records, survey, now }: Situation, record: LockRecord): boolean {
  const reading = survey.readings.get(record.instanceId);
  if (!record.stored?.valid || record.inDoubt || binding.status.targetMissingSince) return false;
  if (!reading?.subscription || stateProblem(reading.subscription, now)) return false;
  if (!drawsOn(binding, record.instanceId, reading.subscription) || isMoving(records, record))
    return false;
  // In a pool, a subscription that has a new holder may just have gone to a racer.
  return binding.spec.subscription.folderId
    ? reading.locks.length === 0
    : reading.locks.every((lock) => lock.resourceId !== record.resourceId);
}

export function isMoving(records: Situation['records'], record: Pair): boolean {
  return [...records.values()].some(
    (other) => other.instanceId === record.instanceId && other.resourceId !== record.resourceId,
  );
}
