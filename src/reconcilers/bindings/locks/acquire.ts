import { pairKey, type SeatPair } from '../../../model/objects/identity.ts';
import {
  acceptsSubscription,
  counts,
  subscriptionProblem,
} from '../../../model/license/problems.ts';
import type { Seat } from '../../../model/targets/seats.ts';
import { BATCH, handOverIfWanted, read, whenFresh, type Action } from './actions.ts';
import type { Facts } from '../check/check.ts';
import { hasOurId, pairFor, unlinkedSeats, type OwnLock, type Match } from './match.ts';
import { isFresh, type Answer } from '../check/observed.ts';
import { isLive } from '../../../model/license/records.ts';
import { ownerOf } from '../../../model/license/peers.ts';
import { mayUse, poolOf } from './source.ts';

/**
 * After the service has refused to lock this many free subscriptions, the check stops trying. The
 * fault is then with our request, and every other subscription would be refused too.
 */
const MAX_UNEXPLAINED_REJECTIONS = 3;

/**
 * The next action towards giving each empty seat a subscription. The alternatives are tried in
 * order, so that a subscription which the binding has already is used before a free one is taken.
 */
export function acquire(facts: Facts, match: Match): Action | undefined {
  if (facts.goal !== 'acquire' || match.emptySeats.length === 0) return undefined;
  if (unexplainedRejections(facts).length >= MAX_UNEXPLAINED_REJECTIONS) return undefined;
  const unlinked = unlinkedSeats(facts, match);
  const seats = match.emptySeats.filter((seat) => !unlinked.has(seat.number));
  const free = [...facts.observed.answers.values()].filter(
    (answer) => isFree(facts, answer) && ![...unlinked.values()].includes(answer.instanceId),
  );
  return (
    lockReserved(facts, free, seats) ??
    reserve(facts, free.filter((it) => isRecorded(facts, it)).map(idOf), seats) ??
    findOurs(facts, match.emptySeats) ??
    moveOurs(facts, match.unseated, seats) ??
    reserve(facts, [...free.map(idOf), ...unseenCandidates(facts)], seats) ??
    listAgain(facts, seats) ??
    moveOurs(
      facts,
      match.spare,
      seats.filter((seat) => !seat.spare),
    ) ??
    // Under driftPolicy: Report an unlinked seat stays empty. Its subscription is still read, in
    // case the buyer links it again.
    read(facts.observed.pool ? [] : unseenCandidates(facts))
  );
}

const idOf = (answer: Answer): string => answer.instanceId;

function isFree(facts: Facts, answer: Answer): boolean {
  const { binding, observed, now } = facts;
  const { instanceId, subscription, locks } = answer;
  // guard: a locked subscription is not taken
  if (locks.length > 0) return false;
  if (!subscription || observed.rejected.has(instanceId)) return false;
  if (subscriptionProblem(binding, subscription, now)) return false;
  if (observed.pool?.named.has(instanceId) && !isRecorded(facts, answer)) return false;
  return mayUse(facts, answer) && !isMeantForPeer(facts, answer);
}

function isMeantForPeer(facts: Facts, { instanceId, subscription }: Answer): boolean {
  return (
    facts.peers.length > 0 &&
    facts.seats.some(({ resourceId }) => ownerOf(facts, { instanceId, resourceId }, subscription))
  );
}

function isRecorded({ records }: Facts, { instanceId }: Answer): boolean {
  return [...records.values()].some((record) => record.instanceId === instanceId);
}

/** Subscriptions that the service would not lock, though they read as free afterwards. */
export function unexplainedRejections({ observed, now }: Facts): string[] {
  return [...observed.rejected.keys()].filter((instanceId) => {
    const { subscription, locks } = observed.answers.get(instanceId) ?? {};
    return subscription && locks?.length === 0 && counts(subscription, now);
  });
}

function lockReserved(facts: Facts, free: Answer[], seats: Seat[]): Action | undefined {
  const ready = free.filter((it) => it.reserved && isFresh(it, facts.elapsed));
  const pairs: SeatPair[] = [];
  const empty = new Set(seats);
  const assign = (instanceId: string, suits: (pair: SeatPair) => boolean): void => {
    if (pairs.some((pair) => pair.instanceId === instanceId)) return;
    const seat = [...empty].find((it) => suits(pairFor(facts, instanceId, it)));
    if (seat && empty.delete(seat)) pairs.push(pairFor(facts, instanceId, seat));
  };
  // First give each subscription to the seat for which an intent is stored already. Any other seat
  // would cost a second write.
  for (const { instanceId } of ready) assign(instanceId, (it) => facts.records.has(pairKey(it)));
  for (const { instanceId } of ready) assign(instanceId, () => true);
  return pairs.length > 0 ? { do: 'lock', pairs } : undefined;
}

function reserve({ observed }: Facts, candidates: string[], seats: Seat[]): Action | undefined {
  const instanceIds = candidates.filter(
    (id) => !observed.contended.has(id) && !observed.unreadable.has(id),
  );
  const count = Math.min(seats.length, instanceIds.length, BATCH);
  return count > 0 ? { do: 'reserve', instanceIds, count } : undefined;
}

/**
 * Looks through the folder for subscriptions that are already locked to this binding's resource
 * IDs, as after a reinstall.
 */
function findOurs(facts: Facts, emptySeats: Seat[]): Action | undefined {
  const { binding, observed } = facts;
  const folderId = poolOf(facts);
  if (!folderId) return undefined;
  if (!observed.pool) return { do: 'list', folderId };
  const unread = observed.pool.subscriptions.filter(
    (it) => !observed.hasAsked(it.id) && acceptsSubscription(binding, it),
  );
  if (observed.pool.list.showsLocks) {
    const ours = unread.filter((it) =>
      it.locks.some((lock) => isLive(lock) && hasOurId(facts, lock)),
    );
    return read(ours.map(({ id }) => id));
  }

  const found = read(
    [...observed.searches.values()].flat().filter((id) => unread.some((it) => it.id === id)),
  );
  const unsearched = emptySeats
    .map((seat) => seat.resourceId)
    .filter((id) => !observed.searches.has(id));
  if (found ?? unsearched.length === 0) return found;
  // This list shows no locks. So either search for each seat's resource ID or read each
  // subscription, whichever takes fewer calls.
  return unread.length < unsearched.length
    ? read(unread.map(({ id }) => id))
    : { do: 'search', folderId, resourceIds: unsearched.slice(0, BATCH) };
}

/**
 * Fills a seat with a subscription that this binding has locked under another resource ID, as after
 * a change of target.
 */
function moveOurs(facts: Facts, locks: OwnLock[], seats: Seat[]): Action | undefined {
  const movable = locks.filter((lock) => lock.suitable);
  for (const seat of seats) {
    const from = movable.find((lock) => (lock.seat ?? 0) === seat.number) ?? movable[0];
    if (!from) return undefined;
    const to = pairFor(facts, from.instanceId, seat);
    if (ownerOf(facts, to, from.answer.subscription)) continue;
    return (
      handOverIfWanted(facts, [from]) ?? whenFresh(facts, [from], () => ({ do: 'move', from, to }))
    );
  }
  return undefined;
}

function unseenCandidates(facts: Facts): string[] {
  const { binding, observed, now } = facts;
  const { instanceId } = binding.spec.subscription;
  const listed = (observed.pool?.subscriptions ?? [])
    .filter((it) => !it.locks.some(isLive) && !subscriptionProblem(binding, it, now))
    .map(({ id }) => id)
    .filter((id) => !observed.pool?.named.has(id));
  return (instanceId && !poolOf(facts) ? [instanceId] : listed).filter(
    (id) => !observed.answers.has(id),
  );
}

function listAgain(facts: Facts, seats: Seat[]): Action | undefined {
  const folderId = poolOf(facts);
  const tooOld = facts.observed.pool?.conclusive === false;
  return folderId && seats.length > 0 && tooOld ? { do: 'list', folderId } : undefined;
}
