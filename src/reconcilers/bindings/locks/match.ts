import type { Lock } from '../../../marketplace/license-manager.ts';
import { isObserved, isPerPod } from '../../../model/objects/binding.ts';
import { pairKey, seatUnder, type Pair, type SeatPair } from '../../../model/objects/identity.ts';
import { acceptsSubscription, counts } from '../../../model/license/problems.ts';
import type { Seat } from '../../../model/targets/seats.ts';
import type { Facts } from '../check/check.ts';
import type { Answer } from '../check/observed.ts';
import { ownerOf, ownsId } from '../../../model/license/peers.ts';
import type { LockRecord, Records } from '../check/record.ts';
import { mayUse, poolOf } from './source.ts';

/** One of the binding's own locks, as the License Manager has just shown it. */
export interface OwnLock extends SeatPair {
  lock: Lock;
  answer: Answer;
  record: LockRecord;
  /** The lock licenses the target: its subscription is paid for, and is for an accepted product. */
  valid: boolean;
  /**
   * The lock is valid, and its subscription is one that the spec asks for now. After an edit, the
   * old lock is valid but not suitable.
   */
  suitable: boolean;
}

/** The binding's own locks, matched to its seats. */
export interface Match {
  own: OwnLock[];
  /**
   * The locks that no seat needs: they are not suitable, or their resource ID is no wanted seat's.
   */
  unseated: OwnLock[];
  /**
   * The seats that have no suitable lock. Spare seats, whose pods cannot start yet or are being
   * scaled away, come last.
   */
  emptySeats: Seat[];
  /** The locks of spare seats, highest seat first. */
  spare: OwnLock[];
}

export function matchSeats(facts: Facts): Match {
  const own = [...facts.observed.answers.values()].flatMap((answer) =>
    answer.locks.flatMap((lock) => toOwnLock(facts, answer, lock) ?? []),
  );
  const best = new Map<string, OwnLock>();
  for (const lock of own) {
    const preferred = !best.has(lock.resourceId) || lock.record.lastSeen?.valid;
    if (lock.suitable && preferred) best.set(lock.resourceId, lock);
  }
  const seats = facts.goal === 'release' ? [] : facts.seats;
  const seated = new Set(seats.flatMap((seat) => best.get(seat.resourceId) ?? []));
  return {
    own,
    unseated: own.filter((lock) => !seated.has(lock)),
    emptySeats: seats
      .filter((seat) => !best.has(seat.resourceId))
      .sort((a, b) => Number(a.spare) - Number(b.spare)),
    spare: seats.flatMap((seat) => (seat.spare ? (best.get(seat.resourceId) ?? []) : [])).reverse(),
  };
}

function toOwnLock(facts: Facts, answer: Answer, lock: Lock): OwnLock | undefined {
  const { binding, records, now } = facts;
  const { instanceId, subscription } = answer;
  const { resourceId } = lock;
  const record = records.get(pairKey({ instanceId, resourceId }));
  if (!record || lock.state !== 'LOCKED') return undefined;

  const active = subscription !== undefined && counts(subscription, now);
  const accepted = acceptsSubscription(binding, subscription);
  // The spec has moved on to another subscription. Its productIds and templateIds now describe the
  // new one, so they must not invalidate the old lock while that still licenses the workload.
  const outgoing =
    binding.spec.subscription.instanceId !== instanceId && poolOf(facts) !== subscription?.folderId;
  return {
    instanceId,
    resourceId,
    seat: record.seat,
    lock,
    answer,
    record,
    valid: active && (accepted || (outgoing && record.lastSeen?.valid === true)),
    suitable: active && accepted && mayUse(facts, answer),
  };
}

/**
 * Whether a lock that the binding has no record of is its own all the same, because it has the
 * binding's resource ID. That happens after a reinstall.
 */
export function isOurs(facts: Facts, answer: Answer, { resourceId, state }: Lock): boolean {
  const pair = { instanceId: answer.instanceId, resourceId };
  if (state !== 'LOCKED' || !hasOurId(facts, pair) || !mayUse(facts, answer)) return false;
  return !ownerOf(facts, pair, answer.subscription);
}

/**
 * Whether a lock's resource ID is the binding's, or one of its seats'. With a chosen
 * `spec.resourceId` such as `acme`, only the seats that are wanted now count, because `acme_2` may
 * be another customer's ID.
 */
export function hasOurId(
  { binding, goal, seats }: Facts,
  { resourceId }: Pick<Pair, 'resourceId'>,
): boolean {
  if (goal !== 'acquire' || !ownsId(binding, resourceId)) return false;
  return !binding.spec.resourceId || seats.some((seat) => seat.resourceId === resourceId);
}

export function pairFor(
  { binding }: Facts,
  instanceId: string,
  { resourceId }: Pick<Pair, 'resourceId'>,
): SeatPair {
  return {
    instanceId,
    resourceId,
    seat: isPerPod(binding) ? seatUnder(binding.resourceId, resourceId) : undefined,
  };
}

/** With `driftPolicy: Report`, the seats to leave empty, and the subscription each one lost. */
export function unlinkedSeats(facts: Facts, { emptySeats }: Match): Map<number, string> {
  const { binding, records } = facts;
  const unlinked = new Map<number, string>();
  if (binding.spec.driftPolicy !== 'Report' || !isObserved(binding)) return unlinked;
  for (const seat of emptySeats) {
    const known = binding.status.lapses?.find((lapse) => lapse.seat === seat.number)?.unlinked;
    const lost = [...records.values()].find(
      (record) => record.resourceId === seat.resourceId && wasUnlinked(facts, record),
    );
    const instanceId = known ?? lost?.instanceId;
    if (instanceId) unlinked.set(seat.number, instanceId);
  }
  return unlinked;
}

/**
 * Whether a lock has gone because the buyer unlinked the subscription, and not because we released
 * it or the subscription ended.
 */
function wasUnlinked(facts: Facts, record: LockRecord): boolean {
  const { binding, records, observed, now } = facts;
  const answer = observed.answers.get(record.instanceId);
  if (!record.lastSeen?.valid || record.intent || binding.status.targetMissingSince) return false;
  if (!answer?.subscription || !counts(answer.subscription, now)) return false;
  if (!mayUse(facts, answer) || isMoving(records, record)) return false;
  // In a pool, a subscription that is now locked to another resource may have been taken by another
  // cluster in a race. That is no unlinking, and the seat may take another.
  return poolOf(facts)
    ? answer.locks.length === 0
    : answer.locks.every((lock) => lock.resourceId !== record.resourceId);
}

export function isMoving(records: Records, record: Pair): boolean {
  return [...records.values()].some(
    (other) => other.instanceId === record.instanceId && other.resourceId !== record.resourceId,
  );
}
