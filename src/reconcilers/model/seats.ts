import { MAX_SEATS } from '../../crds/names.ts';
import type { BindingStatus } from '../../crds/status.ts';
import { byAge, isPerPod, type Binding } from './binding.ts';
import { seatId, seatOf } from './identity.ts';
import type { Pod } from './pod.ts';
import type { Workload } from './workload.ts';

/** What one subscription licenses: a pod's place, or with `lockPer: Workload` the whole target. */
export interface Seat {
  number: number;
  resourceId: string;
  /** The pods that are past the gate and run on this seat. With `lockPer: Pod`, one at most. */
  pods: Pod[];
}

/** The seats that a binding wants, and who sits in them. */
export function seatsOf(binding: Binding, workload: Workload | undefined, pods: Pod[]): Seat[] {
  const running = pods.filter((pod) => !pod.gated).sort(byAge);
  if (!isPerPod(binding)) return [{ number: 0, resourceId: binding.resourceId, pods: running }];

  const { status } = binding;
  const accustomed = accustomedSeats(status, workload, running);
  const numbers =
    workload && workload.replicas <= MAX_SEATS
      ? wantedNumbers(status, workload, new Set(accustomed.values()))
      : knownNumbers(status);
  const seats = [...numbers]
    .sort((a, b) => a - b)
    .map((number): Seat => ({ number, resourceId: seatId(binding.resourceId, number), pods: [] }));
  seatPods(seats, running, accustomed, workload?.kind === 'StatefulSet' ? undefined : status);
  return seats;
}

export function ordinalSeat(pod: Pod, workload: Workload): number {
  return Number(pod.name.slice(pod.name.lastIndexOf('-') + 1)) - workload.firstOrdinal;
}

/** The seat that each pod had last. A pod may be reading that seat's activation key. */
function accustomedSeats(
  status: BindingStatus,
  workload: Workload | undefined,
  running: Pod[],
): Map<Pod, number | undefined> {
  const reported = new Map(status.locks?.map((lock) => [lock.pod, lock.seat]));
  return new Map(
    running.map((pod) => [
      pod,
      workload?.kind === 'StatefulSet'
        ? ordinalSeat(pod, workload)
        : (seatOf(pod.resourceId ?? '') ?? reported.get(pod.name)),
    ]),
  );
}

function validNumbers(status: BindingStatus): number[] {
  return (status.locks ?? []).flatMap((lock) => (lock.valid ? (lock.seat ?? []) : []));
}

function knownNumbers({ locks = [], lapses = [] }: BindingStatus): Set<number> {
  return new Set([...locks, ...lapses].map(({ seat }) => seat ?? 0).sort((a, b) => a - b));
}

/** A scale-down gives up the seats that its pods left, so the numbers may have gaps. */
function wantedNumbers(
  status: BindingStatus,
  { kind, replicas }: Workload,
  occupied: Set<number | undefined>,
): Set<number> {
  const valid = validNumbers(status).sort((a, b) => a - b);
  const lowest = Array.from({ length: replicas }, (_, number) => number);
  const wanted = new Set(valid.filter((number) => occupied.has(number)));
  if (kind === 'StatefulSet') return new Set([...wanted, ...lowest]);

  const known = [...knownNumbers(status)];
  for (const number of [...valid, ...known.filter((it) => occupied.has(it)), ...known, ...lowest]) {
    if (wanted.size < replicas) wanted.add(number);
  }
  return wanted;
}

/** With a status, pods that have no licensed seat move to empty ones, licensed ones first. */
function seatPods(
  seats: Seat[],
  running: Pod[],
  accustomed: Map<Pod, number | undefined>,
  status: BindingStatus | undefined,
): void {
  const byNumber = new Map<number | undefined, Seat>(seats.map((seat) => [seat.number, seat]));
  const standing: Pod[] = [];
  for (const pod of running) {
    const seat = byNumber.get(accustomed.get(pod));
    (seat?.pods.length === 0 ? seat.pods : standing).push(pod);
  }
  if (!status) return;

  const valid = new Set(validNumbers(status));
  const unlicensed = seats.filter((seat) => !valid.has(seat.number));
  for (const seat of seats) {
    if (!valid.has(seat.number) || seat.pods.length > 0) continue;
    const pod = standing.shift() ?? unlicensed.findLast((it) => it.pods.length > 0)?.pods.pop();
    if (pod) seat.pods.push(pod);
  }
  for (const seat of unlicensed) {
    if (seat.pods.length === 0) seat.pods.push(...standing.splice(0, 1));
  }
}
