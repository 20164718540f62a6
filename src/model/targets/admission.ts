import { byAge, enforces, isPerPod, isTerminating, type Binding } from '../objects/binding.ts';
import { Coverage, holdsPods } from '../license/coverage.ts';
import type { Pod } from '../objects/pod.ts';
import { fixedSeat, hasLeft, isUnwanted, mayShare, placeOf } from './demand.ts';
import type { Group } from './groups.ts';
import { seatsOf, type Seat } from './seats.ts';
import { podAsWorkload, type Workload } from '../objects/workload.ts';

export interface AdmissionFacts extends Group {
  className: string;
  /**
   * The UIDs of pods whose gate we asked to lift, with no answer. They may be running, so they get
   * seats first.
   */
  unanswered: ReadonlySet<string>;
  /**
   * The UIDs of pods whose gate the API server refused to lift. They get seats last, so that a pod
   * that cannot start does not take a seat from one that can.
   */
  refused?: ReadonlySet<string>;
  now: number;
}

/**
 * One write to a pod: annotate it with this resource ID, and lift its scheduling gate if it has
 * one.
 */
export interface Admission {
  pod: Pod;
  resourceId: string;
}

/**
 * Decides which pods of a group may start. It reads only the stored statuses of bindings, so it
 * never waits for the License Manager.
 */
export function admit(facts: AdmissionFacts): Admission[] {
  const { workload, pods, strays, bindings, othersOf, className, now } = facts;
  const isOurs = (binding: Binding): boolean => binding.spec.className === className;
  const counting = bindings.filter((it) => enforces(it) && isPerPod(it));
  const seating = bindings.filter((it) => isPerPod(it) && !isTerminating(it));
  const [first] = [...counting, ...seating, ...bindings];
  // If bindings of several classes count this workload's seats, only the oldest binding's operator
  // admits pods. Two operators could each give the last free seat to a different pod.
  const lead = (counting.length > 0 ? counting.slice(0, 1) : [...seating, ...bindings]).find(
    isOurs,
  );
  if (!lead && counting.length > 0) return [];

  const waiting = waitingPods(facts);
  if (!lead || !workload) {
    return waiting.flatMap((pod) => {
      const seat = othersOf(pod)
        .filter(isOurs)
        .map((it) => seatAlone(it, pod, now))[0];
      return seat ? { pod, resourceId: seat.resourceId } : [];
    });
  }
  const seats = seatsOf(lead, facts, now);
  const moved =
    lead === first && !isTerminating(lead) ? reseated(lead, workload, seats, pods, now) : [];
  const anySeat = (pod: Pod): Admission => ({ pod, resourceId: lead.resourceId });
  if (!isPerPod(lead)) return [...waiting.map(anySeat), ...moved];

  const coverages = counting.map(coverageOf);
  const open = seats.filter(({ number }) => coverages.every((it) => it.openUntil(number) > now));
  const running = [...strays, ...pods.filter((pod) => !pod.gated)];
  const given = fillSeats(workload, running, open, waiting);
  const left = (): Pod[] => waiting.filter((pod) => !given.has(pod));
  if (maySurge(workload, strays, seats, open)) addSurge(workload, running, open, left(), given);
  const unseated = counting.length === 0 ? left().map(anySeat) : [];
  return [
    ...[...given].map(([pod, { resourceId }]) => ({ pod, resourceId })),
    ...unseated,
    ...moved,
  ];
}

/** The bindings that keep a pod at the gate however many of its workload's seats are free. */
export function holdersOf({ bindings, othersOf }: Group, pod: Pod, now: number): Binding[] {
  return [...bindings.filter((it) => !isPerPod(it)), ...othersOf(pod)].filter((it) =>
    holdsPods(it, now),
  );
}

function waitingPods(facts: AdmissionFacts): Pod[] {
  const { pods, unanswered, refused, now } = facts;
  const rank = ({ uid }: Pod): number => (unanswered.has(uid) ? 0 : refused?.has(uid) ? 2 : 1);
  return pods
    .filter((pod) => pod.gated && holdersOf(facts, pod, now).length === 0)
    .sort((a, b) => rank(a) - rank(b) || byAge(a, b));
}

/**
 * The seat that a pod gets from a binding that selects it or names it directly. Such a binding has
 * a single seat.
 */
const seatAlone = (binding: Binding, pod: Pod, now: number): Seat | undefined =>
  seatsOf(binding, { workload: podAsWorkload(pod), pods: [pod], strays: [] }, now)[0];

const coverageOf = ({ spec, status }: Binding): Coverage => new Coverage(spec, status);

function fillSeats(
  workload: Workload,
  running: Pod[],
  open: Seat[],
  waiting: Pod[],
): Map<Pod, Seat> {
  const empty = open.filter((seat) => seat.pods.length === 0);
  const given = new Map<Pod, Seat>();
  const taken = new Set(running.map((pod) => placeOf(pod, workload)));
  for (const pod of waiting) {
    if (isUnwanted(pod, workload) || taken.has(placeOf(pod, workload))) continue;
    const fixed = fixedSeat(pod, workload);
    const seat =
      fixed === undefined ? empty[given.size] : empty.find(({ number }) => number === fixed);
    if (!seat) continue;
    given.set(pod, seat);
    taken.add(placeOf(pod, workload));
  }
  return given;
}

/**
 * Whether a rollout may start extra pods on seats that are in use. It may if all replicas have a
 * licensed seat, and no pod runs on an unlicensed one. Other pods may still be waiting at the gate:
 * only the rollout can get rid of those.
 */
function maySurge(workload: Workload, strays: Pod[], seats: Seat[], open: Seat[]): boolean {
  const left = strays.filter((pod) => hasLeft(pod, workload));
  const occupied = (some: Seat[]): number => some.filter((seat) => seat.pods.length > 0).length;
  return open.length >= workload.replicas + left.length && occupied(open) === occupied(seats);
}

/** In a rollout, up to `maxSurge` pods each share the seat of a pod that they are to replace. */
function addSurge(
  workload: Workload,
  running: Pod[],
  seats: Seat[],
  waiting: Pod[],
  given: Map<Pod, Seat>,
): void {
  const places = new Set([...running, ...given.keys()].map((pod) => placeOf(pod, workload)));
  const seated = new Set(seats.flatMap((seat) => seat.pods));
  const shared = new Set(running.filter((pod) => !seated.has(pod)).map((pod) => pod.resourceId));
  for (const pod of waiting) {
    if (places.size >= seats.length + workload.maxSurge) return;
    const outgoing = seats.filter((seat) => isShareable(seat, pod, workload));
    const seat = outgoing.find((it) => !shared.has(it.resourceId)) ?? outgoing[0];
    if (!seat) continue;
    shared.add(seat.resourceId);
    places.add(placeOf(pod, workload));
    given.set(pod, seat);
  }
}

/**
 * The running pods whose seat has changed since their gate was lifted. Their resource ID annotation
 * has to be updated.
 */
function reseated(
  binding: Binding,
  workload: Workload,
  seats: Seat[],
  pods: Pod[],
  now: number,
): Admission[] {
  const sitsOn = new Map(seats.flatMap((seat) => seat.pods.map((pod) => [pod, seat])));
  const ids = new Set(seats.map((seat) => seat.resourceId));
  const coverage = coverageOf(binding);
  // A rollout's extra pod may be running on a seat that the binding has since given up. It then
  // shares the seat of a pod that it replaces, as a new extra pod would.
  for (const pod of pods) {
    if (pod.gated || !pod.resourceId || sitsOn.has(pod) || ids.has(pod.resourceId)) continue;
    const shared = seats.find(
      (it) => isShareable(it, pod, workload) && coverage.isLicensed(it.number, now),
    );
    if (shared) sitsOn.set(pod, shared);
  }
  return [...sitsOn].flatMap(([pod, { resourceId }]) =>
    pod.resourceId && pod.resourceId !== resourceId ? { pod, resourceId } : [],
  );
}

const isShareable = (seat: Seat, pod: Pod, workload: Workload): boolean =>
  seat.pods.some((other) => mayShare(pod, other, workload));
