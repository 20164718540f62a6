import { KIND } from '../../crds/names.ts';
import { formatSelector } from '../../crds/selector.ts';
import type { ClusterView } from '../objects/view.ts';
import { byAge, isPerPod, type Binding } from '../objects/binding.ts';
import type { Pod } from '../objects/pod.ts';
import { demandOf, hasLeft } from './demand.ts';
import { podsOf, workloadAt } from './pods.ts';
import { seatsOf, type Seat } from './seats.ts';
import { straysOf } from './strays.ts';
import { bypassesOf, type Bypasses } from './bypass.ts';
import type { Workload } from '../objects/workload.ts';

const UNSEEN =
  "The operator may not list the pods of other namespaces, so it evicts none there: declare this binding in its chart's values.";

/** The pods that a binding covers, and the seats that they need. */
export interface Target {
  /**
   * False while there is nothing to license, because `targetRef` names a workload that does not exist.
   * With a `podSelector` beside it, the selected pods need the licence all the same. They may be
   * the very manager that is going to create the workload.
   */
  found: boolean;
  workload: Workload | undefined;
  pods: Pod[];
  seats: Seat[];
  /**
   * How many seats are needed. It exceeds `seats.length` only if the workload has more than
   * MAX_SEATS replicas.
   */
  wanted: number;
  bypasses: Bypasses;
  /** Why some of the pods are not in the view, if they are not. */
  unseen: string | undefined;
  /**
   * For messages: why more seats are needed than there are replicas, such as a pod that has left
   * the workload.
   */
  extraSeat: string | undefined;
  /** When the seats would change with nothing but the time changing. */
  recountAt: number;
}

/** `pods` narrows the target to some of the binding's pods. Seats can be counted only from all of them. */
export function targetOf(
  view: ClusterView,
  binding: Binding,
  now: number,
  pods = podsOf(view, binding),
): Target {
  const { targetRef, podSelector } = binding.spec;
  const workload = workloadAt(view, binding.namespace, targetRef);
  const counted = isPerPod(binding) ? workload : undefined;
  const strays = isPerPod(binding) ? straysOf(view, binding.namespace, targetRef) : [];
  const members = { workload, pods, strays };
  const seats = seatsOf(binding, members, now);
  return {
    found: workload !== undefined || !targetRef || podSelector !== undefined,
    workload,
    pods,
    seats,
    wanted: Math.max(seats.length, counted?.replicas ?? 0),
    bypasses: bypassesOf(view, binding, pods, now),
    unseen: binding.reachesOut && !view.seesAllNamespaces ? UNSEEN : undefined,
    extraSeat: counted && explainExtraSeat(counted, seats, strays),
    recountAt: counted ? demandOf(counted, members, now).recountAt : Infinity,
  };
}

function explainExtraSeat(workload: Workload, seats: Seat[], strays: Pod[]): string | undefined {
  if (seats.length <= workload.replicas) return undefined;
  const [left] = strays.filter((pod) => hasLeft(pod, workload)).sort(byAge);
  if (left) return `pod ${left.name} has left the workload, and needs a seat until you delete it`;
  const [unwanted] = seats.flatMap((seat) => (seat.spare ? seat.pods : []));
  return unwanted && `pod ${unwanted.name} was scaled away, and needs a seat only until it is gone`;
}

/** For metrics: the workload, or else the binding's name with the kind `Pods` (a selector) or `LicenseBinding`. */
export function kindAndName({ name, spec }: Binding): { kind: string; name: string } {
  return spec.targetRef ?? { kind: spec.podSelector ? 'Pods' : KIND, name };
}

/** For messages: `Deployment/web`, `the pods with app=shop`, or for a claim with no target `LicenseBinding/acme`. */
export function describeTarget({ identity, spec: { targetRef, podSelector } }: Binding): string {
  const selected = podSelector && `the pods with ${formatSelector(podSelector)}`;
  return [targetRef && identity, selected].filter(Boolean).join(' and ') || identity;
}

/** For tables, as `kubectl get` shows it: the workload, or else the kind `Pods` and the selector, or else the binding itself. */
export function shownTarget({ name, spec }: Binding): { kind: string; name: string } {
  if (spec.targetRef) return spec.targetRef;
  return spec.podSelector
    ? { kind: 'Pods', name: formatSelector(spec.podSelector) }
    : { kind: KIND, name };
}
