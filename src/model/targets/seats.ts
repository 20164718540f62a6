import { MAX_SEATS } from '../../crds/names.ts';
import type { BindingStatus } from '../../crds/status.ts';
import { byAge, isPerPod, type Binding } from '../objects/binding.ts';
import { Coverage } from '../license/coverage.ts';
import { seatId, seatUnder } from '../objects/identity.ts';
import type { Pod } from '../objects/pod.ts';
import { demandOf, fixedSeat, isUnwanted, placeOf, type Demand, type Members } from './demand.ts';
import type { Workload } from '../objects/workload.ts';

/**
 * What one subscription licenses: one pod with `lockPer: Pod`, or all of the binding's pods with
 * `lockPer: Workload`.
 */
export interface Seat {
  number: number;
  resourceId: string;
  /**
   * The running pods on this seat. With `lockPer: Pod` that is one pod, or a DaemonSet's pods on
   * one node.
   */
  pods: Pod[];
  /**
   * This seat can do without its subscription. If the pool has none free, the subscription may move
   * to a seat that a pod is waiting for.
   */
  spare: boolean;
}

/**
 * Running pods that need one seat between them. `last` is the seat that they had before. They keep
 * it if they can, since the product may be using that seat's activation key.
 */
interface Place {
  pods: Pod[];
  last: number | undefined;
  isFixed: boolean;
}

/** The seats that a binding needs, each with the running pods that it licenses. */
export function seatsOf(binding: Binding, members: Members, now: number): Seat[] {
  const { resourceId, status } = binding;
  const { workload, pods, strays } = members;
  const running = pods.filter((pod) => !pod.gated).sort(byAge);
  if (!isPerPod(binding)) return [{ number: 0, resourceId, pods: running, spare: false }];

  const places = placesOf(binding, workload, [...strays.toSorted(byAge), ...running]);
  const demand = workload && demandOf(workload, members, now);
  const numbers =
    demand && demand.needed <= MAX_SEATS
      ? wantedNumbers(status, demand, new Set(places.map((it) => it.last)))
      : knownNumbers(status);
  const seats = [...numbers]
    .sort((a, b) => a - b)
    .map((number): Seat => ({
      number,
      resourceId: seatId(resourceId, number),
      pods: [],
      spare: false,
    }));
  const fixed = demand?.fixed ?? 0;
  keepSeats(
    seats,
    places.filter((it) => it.isFixed),
  );
  seatPlaces(
    seats.filter(({ number }) => number >= fixed),
    places.filter((it) => !it.isFixed),
    new Set(validNumbers(status)),
  );
  markSpare(seats, binding, members, now);
  return seats;
}

function placesOf(
  { resourceId, status }: Binding,
  workload: Workload | undefined,
  running: Pod[],
): Place[] {
  const reported = new Map(status.locks?.map((lock) => [lock.pod, lock.seat]));
  const places = new Map<string, Place>();
  for (const pod of running) {
    const key = placeOf(pod, workload);
    const fixed = fixedSeat(pod, workload);
    const place = places.get(key) ?? { pods: [], last: fixed, isFixed: fixed !== undefined };
    place.pods.push(pod);
    place.last ??= seatUnder(resourceId, pod.resourceId ?? '') ?? reported.get(pod.name);
    places.set(key, place);
  }
  return [...places.values()];
}

function validNumbers(status: BindingStatus): number[] {
  return (status.locks ?? []).flatMap((lock) => (lock.valid ? (lock.seat ?? []) : []));
}

function knownNumbers({ locks = [], lapses = [] }: BindingStatus): Set<number> {
  return new Set([...locks, ...lapses].map(({ seat }) => seat ?? 0).sort((a, b) => a - b));
}

/**
 * Chooses the numbers of the seats, and prefers those that are licensed and in use. The numbers may
 * have gaps: if a scale-down deletes the pod on seat 1, seats 0 and 2 remain.
 */
function wantedNumbers(
  status: BindingStatus,
  { needed, kept, fixed }: Demand,
  occupied: Set<number | undefined>,
): Set<number> {
  const valid = validNumbers(status).sort((a, b) => a - b);
  const known = [...knownNumbers(status)];
  const lowest = Array.from({ length: needed }, (_, number) => number);
  const wanted = new Set([...lowest.slice(0, fixed), ...valid.filter((it) => occupied.has(it))]);
  const fill = (size: number, numbers: number[]): void => {
    for (const number of numbers) if (wanted.size < size) wanted.add(number);
  };
  fill(Math.max(needed, kept), valid);
  fill(needed, [...known.filter((it) => occupied.has(it)), ...known, ...lowest]);
  return wanted;
}

/**
 * Puts running pods back on the seats that they had. Returns the pods whose seat is gone or taken.
 */
function keepSeats(seats: Seat[], places: Place[]): Pod[][] {
  const byNumber = new Map<number | undefined, Seat>(seats.map((seat) => [seat.number, seat]));
  const unseated: Pod[][] = [];
  for (const { pods, last } of places) {
    const seat = byNumber.get(last);
    if (seat?.pods.length === 0) seat.pods = pods;
    else unseated.push(pods);
  }
  return unseated;
}

/**
 * Seats the running pods. A pod with no seat, or with an unlicensed one, moves to an empty licensed
 * seat if there is any.
 */
function seatPlaces(seats: Seat[], places: Place[], valid: Set<number>): void {
  const unseated = keepSeats(seats, places);
  const unlicensed = seats.filter((seat) => !valid.has(seat.number));
  for (const seat of seats) {
    if (!valid.has(seat.number) || seat.pods.length > 0) continue;
    seat.pods =
      unseated.shift() ?? unlicensed.findLast((it) => it.pods.length > 0)?.pods.splice(0) ?? [];
  }
  for (const seat of unlicensed) if (seat.pods.length === 0) seat.pods = unseated.shift() ?? [];
}

/**
 * Marks the seats whose subscription may move to another seat. While `db-0` waits at the gate, an
 * ordered StatefulSet neither deletes a `db-2` that was scaled away nor creates a missing `db-1`.
 * If the seats of those two kept their subscriptions, `db-0` would wait for ever.
 */
function markSpare(seats: Seat[], binding: Binding, members: Members, now: number): void {
  const { workload, pods } = members;
  const coverage = new Coverage(binding.spec, binding.status);
  const waiting = pods.flatMap((pod) => (pod.gated ? (fixedSeat(pod, workload) ?? []) : []));
  const stuck = workload?.isOrdered ? waiting.filter((it) => coverage.openUntil(it) <= now) : [];
  const stuckAt = Math.min(...stuck);
  for (const seat of seats) {
    const [pod] = seat.pods;
    seat.spare = pod
      ? isUnwanted(pod, workload)
      : seat.number > stuckAt && !waiting.includes(seat.number);
  }
}
