import { byAge, enforces, isPerPod, isTerminating, type Binding } from '../model/binding.ts';
import type { Pod } from '../model/pod.ts';
import { ordinalSeat, seatsOf, type Seat } from '../model/seats.ts';
import { Standing } from '../model/standing.ts';
import type { Workload } from '../model/workload.ts';

export interface Crowd {
  workload: Workload;
  pods: Pod[];
  /** Of every class, oldest first. */
  bindings: Binding[];
  className: string;
  /** Pods whose gate may be lifted already, though the answer was lost. They go first. */
  unanswered: ReadonlySet<string>;
  now: number;
}

/** Gives a pod its resource ID, and lifts its gate if it has one. */
export interface Ticket {
  pod: Pod;
  resourceId: string;
}

/** Which pods may start. Decided from stored statuses alone, so it never waits for the service. */
export function admit(crowd: Crowd): Ticket[] {
  const { workload, pods, bindings, className, unanswered, now } = crowd;
  const enforcing = bindings.filter(enforces);
  const counting = enforcing.filter(isPerPod);
  const seating = bindings.filter((it) => isPerPod(it) && !isTerminating(it));
  const [authority] = [...counting, ...seating, ...bindings];
  // Seats are counted by one operator alone, or two could each fill the last one.
  const lead = (counting.length > 0 ? counting.slice(0, 1) : [...seating, ...bindings]).find(
    (it) => it.spec.className === className,
  );
  if (!lead) return [];

  const barred = enforcing.some((it) => !isPerPod(it) && standingOf(it).openUntil(0) <= now);
  const waiting = pods
    .filter((pod) => pod.gated && !barred)
    .sort((a, b) => Number(unanswered.has(b.uid)) - Number(unanswered.has(a.uid)) || byAge(a, b));
  const seats = seatsOf(lead, workload, pods);
  const moved = lead === authority && !isTerminating(lead) ? reseated(seats) : [];
  const anySeat = (pod: Pod): Ticket => ({ pod, resourceId: lead.resourceId });
  if (!isPerPod(lead)) return [...waiting.map(anySeat), ...moved];

  const standings = counting.map(standingOf);
  const open = seats.filter(({ number }) => standings.every((it) => it.openUntil(number) > now));
  const tickets = fillSeats(crowd, open, waiting);
  const left = (): Pod[] => waiting.filter((pod) => !tickets.has(pod));
  if (open.length >= Math.max(seats.length, workload.replicas))
    addSurge(crowd, seats, left(), tickets);
  const unseated = counting.length === 0 ? left().map(anySeat) : [];
  return [
    ...[...tickets].map(([pod, { resourceId }]) => ({ pod, resourceId })),
    ...unseated,
    ...moved,
  ];
}

const standingOf = ({ spec, status }: Binding): Standing => new Standing(spec, status);

function fillSeats({ workload }: Crowd, open: Seat[], waiting: Pod[]): Map<Pod, Seat> {
  const empty = open.filter((seat) => seat.pods.length === 0);
  const tickets = new Map<Pod, Seat>();
  for (const pod of waiting) {
    const seat =
      workload.kind === 'StatefulSet'
        ? empty.find(({ number }) => number === ordinalSeat(pod, workload))
        : empty[tickets.size];
    if (seat) tickets.set(pod, seat);
  }
  return tickets;
}

/** In a rollout, up to `maxSurge` pods each share the seat of a pod of another revision. */
function addSurge(
  { workload, pods }: Crowd,
  seats: Seat[],
  waiting: Pod[],
  tickets: Map<Pod, Seat>,
): void {
  const running = pods.filter((pod) => !pod.gated);
  const seated = new Set(seats.flatMap((seat) => seat.pods));
  const shared = new Set(running.filter((pod) => !seated.has(pod)).map((pod) => pod.resourceId));
  for (const pod of waiting) {
    if (running.length + tickets.size >= seats.length + workload.maxSurge) return;
    const outgoing = seats.filter((seat) => seat.pods.some((it) => it.revision !== pod.revision));
    const seat = outgoing.find((it) => !shared.has(it.resourceId)) ?? outgoing[0];
    if (!seat) continue;
    shared.add(seat.resourceId);
    tickets.set(pod, seat);
  }
}

/** Pods that we once admitted, and that have since come to sit elsewhere. */
function reseated(seats: Seat[]): Ticket[] {
  return seats.flatMap(({ pods, resourceId }) =>
    pods
      .filter((pod) => pod.resourceId && pod.resourceId !== resourceId)
      .map((pod) => ({ pod, resourceId })),
  );
}
