import { pairKey } from '../model/identity.ts';
import { acceptsPlan, stateProblem, subscriptionProblem } from '../model/problems.ts';
import type { Seat } from '../model/seats.ts';
import { isAdoptable, seatIn, unlinkedSeats, type Allocation } from './holdings.ts';
import { drawsOn, ownerOf } from './rivals.ts';
import { isFresh, isLive, type Reading, type SeatPair, type Situation } from './situation.ts';
import { BATCH, bequeath, read, whenFresh, type Step } from './steps.ts';

/** A service that refuses this many free subscriptions objects to us, not to them. */
const MAX_UNEXPLAINED_OBJECTIONS = 3;

/** The next step towards filling the empty seats, from the cheapest source first. */
export function acquire(situation: Situation, allocation: Allocation): Step | undefined {
  if (situation.stance !== 'acquire' || allocation.unfilled.length === 0) return undefined;
  if (unexplainedObjections(situation).length >= MAX_UNEXPLAINED_OBJECTIONS) return undefined;
  const unlinked = unlinkedSeats(situation, allocation);
  const seats = allocation.unfilled.filter((seat) => !unlinked.has(seat.number));
  const free = [...situation.survey.readings.values()].filter(
    (reading) => isFree(situation, reading) && ![...unlinked.values()].includes(reading.instanceId),
  );
  return (
    lockReserved(situation, free, seats) ??
    examine(situation, free.filter((it) => isRecorded(situation, it)).map(idOf), seats) ??
    adopt(situation, allocation.unfilled) ??
    moveOwn(situation, allocation, seats) ??
    examine(situation, [...free.map(idOf), ...unseenCandidates(situation)], seats) ??
    listAgain(situation, seats) ??
    // A seat that is left empty on purpose is still watched, in case the buyer links it again.
    read(situation.survey.pool ? [] : unseenCandidates(situation))
  );
}

const idOf = (reading: Reading): string => reading.instanceId;

function isFree(situation: Situation, { instanceId, subscription, locks }: Reading): boolean {
  const { binding, survey, now } = situation;
  if (!subscription || locks.length > 0 || survey.objections.has(instanceId)) return false;
  if (subscriptionProblem(binding, subscription, now)) return false;
  return drawsOn(binding, instanceId, subscription) && !isSpokenFor(situation, instanceId);
}

function isSpokenFor(situation: Situation, instanceId: string): boolean {
  const subscription = situation.survey.readings.get(instanceId)?.subscription;
  return (
    situation.neighbours.length > 0 &&
    situation.seats.some(({ resourceId }) =>
      ownerOf(situation, { instanceId, resourceId }, subscription),
    )
  );
}

function isRecorded({ records }: Situation, { instanceId }: Reading): boolean {
  return [...records.values()].some((record) => record.instanceId === instanceId);
}

/** Subscriptions that the service would not lock, though they read as free afterwards. */
export function unexplainedObjections({ survey, now }: Situation): string[] {
  return [...survey.objections.keys()].filter((instanceId) => {
    const { subscription, locks } = survey.readings.get(instanceId) ?? {};
    return subscription && locks?.length === 0 && !stateProblem(subscription, now);
  });
}

function lockReserved(situation: Situation, free: Reading[], seats: Seat[]): Step | undefined {
  const ready = free.filter((it) => it.source === 'reserved' && isFresh(it, situation.now));
  const pairs: SeatPair[] = [];
  const empty = new Set(seats);
  const assign = (instanceId: string, suits: (pair: SeatPair) => boolean): void => {
    if (pairs.some((pair) => pair.instanceId === instanceId)) return;
    const seat = [...empty].find((it) => suits(pairFor(situation, instanceId, it)));
    if (seat && empty.delete(seat)) pairs.push(pairFor(situation, instanceId, seat));
  };
  // A subscription goes back to the seat that it was meant for, so no second intent is needed.
  for (const { instanceId } of ready)
    assign(instanceId, (it) => situation.records.has(pairKey(it)));
  for (const { instanceId } of ready) assign(instanceId, () => true);
  return pairs.length > 0 ? { do: 'lock', pairs } : undefined;
}

function pairFor(situation: Situation, instanceId: string, { resourceId }: Seat): SeatPair {
  return { instanceId, resourceId, seat: seatIn(situation, resourceId) };
}

function examine({ survey }: Situation, candidates: string[], seats: Seat[]): Step | undefined {
  const instanceIds = candidates.filter(
    (id) => !survey.contended.has(id) && !survey.unreadable.has(id),
  );
  const count = Math.min(seats.length, instanceIds.length, BATCH);
  return count > 0 ? { do: 'examine', instanceIds, count } : undefined;
}

/** Looks through the pool for locks that already carry our IDs, as after a reinstall. */
function adopt(situation: Situation, unfilled: Seat[]): Step | undefined {
  const { binding, survey } = situation;
  if (!binding.spec.subscription.folderId) return undefined;
  if (!survey.pool) return { do: 'list' };
  const unread = survey.pool.subscriptions.filter(
    ({ id, templateId }) => !survey.hasAsked(id) && acceptsPlan(binding, templateId),
  );
  if (survey.pool.showsLocks) {
    const ours = unread.filter((it) =>
      it.locks.some((lock) => isLive(lock) && isAdoptable(situation, lock)),
    );
    return read(ours.map(({ id }) => id));
  }

  const found = read(
    [...survey.searches.values()].flat().filter((id) => unread.some((it) => it.id === id)),
  );
  const unsearched = unfilled
    .map((seat) => seat.resourceId)
    .filter((id) => !survey.searches.has(id));
  if (found ?? unsearched.length === 0) return found;
  // Ask about each seat or about each subscription, whichever takes fewer calls.
  return unread.length < unsearched.length
    ? read(unread.map(({ id }) => id))
    : { do: 'search', resourceIds: unsearched.slice(0, BATCH) };
}

/** Reuses a subscription that we hold under another resource ID. */
function moveOwn(situation: Situation, { unseated }: Allocation, seats: Seat[]): Step | undefined {
  const movable = unseated.filter((holding) => holding.suitable);
  for (const seat of seats) {
    const from = movable.find((holding) => (holding.seat ?? 0) === seat.number) ?? movable[0];
    if (!from) return undefined;
    const to = pairFor(situation, from.instanceId, seat);
    if (ownerOf(situation, to, from.reading.subscription)) continue;
    return (
      bequeath(situation, [from]) ?? whenFresh(situation, [from], () => ({ do: 'move', from, to }))
    );
  }
  return undefined;
}

function unseenCandidates({ binding, survey, now }: Situation): string[] {
  const { instanceId } = binding.spec.subscription;
  const listed = (survey.pool?.subscriptions ?? [])
    .filter(
      (it) =>
        acceptsPlan(binding, it.templateId) && !it.locks.some(isLive) && !stateProblem(it, now),
    )
    .map(({ id }) => id);
  return (instanceId ? [instanceId] : listed).filter((id) => !survey.readings.has(id));
}

function listAgain({ survey }: Situation, seats: Seat[]): Step | undefined {
  return seats.length > 0 && survey.pool?.conclusive === false ? { do: 'list' } : undefined;
}
