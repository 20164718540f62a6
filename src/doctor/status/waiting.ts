import { EXEMPT_LABEL, SCHEDULING_GATE } from '../../crds/names.ts';
import { conditionOf } from '../../crds/status.ts';
import type { ClusterView } from '../../model/objects/view.ts';
import { admit, holdersOf } from '../../model/targets/admission.ts';
import { enforces, isPerPod, type Binding } from '../../model/objects/binding.ts';
import { holdsPods } from '../../model/license/coverage.ts';
import type { Pod } from '../../model/objects/pod.ts';
import { groupAt, groupKeyOf, type Group } from '../../model/targets/groups.ts';
import { bindingsOf } from '../../model/targets/pods.ts';
import { groupBy } from '../../text/group-by.ts';
import { quotedCommand } from '../../text/command-line.ts';
import { isAnswered } from './summary.ts';
import { ownerNameOf } from './view.ts';

/** Why a pod is at the gate. */
export interface Wait {
  reason:
    | 'NoBinding'
    | 'Exempt'
    | 'OwnerGone'
    | 'Unanswered'
    | 'Unlicensed'
    | 'NoSeat'
    | 'GateBlocked'
    | 'NotLifted';
  /** Completes the sentence "The pod waits at the gate, because ...". */
  cause: string;
  fix: string;
}

export interface WaitingPod extends Wait {
  pod: Pod;
  owner: string | undefined;
  /** Every binding that covers it. */
  bindings: Binding[];
}

interface Case {
  pod: Pod;
  group: Group;
  bindings: Binding[];
  /**
   * Whether a running operator, of any class, would lift this pod's gate. If so, the pod waits only
   * because that has not happened yet.
   */
  admitted: boolean;
  now: number;
}

/**
 * Picks the pods that wait at the scheduling gate, finds the cause for each, and sorts them by
 * name.
 */
export function waitingAmong(view: ClusterView, pods: Pod[], now: number): WaitingPod[] {
  const classes = new Set([...view.bindings.values()].map(({ spec }) => spec.className));
  const gated = pods.filter((pod) => pod.gated);
  const waiting = [...groupBy(gated, (pod) => groupKeyOf(view, pod))].flatMap(([key, members]) => {
    const group = groupAt(view, key);
    const admissions = [...classes].flatMap((className) =>
      admit({ ...group, className, unanswered: new Set(), now }),
    );
    const admitted = new Set(admissions.map(({ pod }) => pod));
    return members.map((pod) => {
      const bindings = bindingsOf(view, pod);
      const wait = whyWaiting({ pod, group, bindings, admitted: admitted.has(pod), now });
      return { ...wait, pod, bindings, owner: ownerNameOf(view, pod) };
    });
  });
  return waiting.sort((a, b) => a.pod.name.localeCompare(b.pod.name));
}

function whyWaiting({ pod, group, bindings, admitted, now }: Case): Wait {
  const [first] = bindings;
  if (!first) return uncovered(pod);
  if (admitted) return bindings.map(blocked).find(Boolean) ?? notLifted(first);
  const holder = holdersOf(group, pod, now)[0] ?? group.bindings.filter(enforces).find(isPerPod);
  return holder ? heldBy(holder, now) : OWNER_GONE;
}

const ungate = (namespace: string): string => quotedCommand(`ungate -n ${namespace}`);

function uncovered({ namespace, labels }: Pod): Wait {
  if (labels[EXEMPT_LABEL] === 'true') {
    return {
      reason: 'Exempt',
      cause: `the label ${EXEMPT_LABEL} hides the pod from every podSelector, and so nothing lifts its gate`,
      fix: `Remove either that label or the gate ${SCHEDULING_GATE} from the pod's template.`,
    };
  }
  return {
    reason: 'NoBinding',
    cause: 'no LicenseBinding covers the pod',
    fix: `Create one whose podSelector or targetRef covers it. To start it with no licence, run ${ungate(namespace)}.`,
  };
}

/**
 * The operator does not lift the gate of a pod whose owner it cannot find, because it cannot tell
 * which binding covers that pod.
 */
const OWNER_GONE: Wait = {
  reason: 'OwnerGone',
  cause: "the pod's owner is gone, or is being deleted",
  fix: 'Delete the pod, if Kubernetes does not.',
};

function heldBy(binding: Binding, now: number): Wait {
  const { name, namespace, spec, status } = binding;
  const ready = conditionOf(status, 'Ready');
  if (!ready || !isAnswered(binding)) {
    return {
      reason: 'Unanswered',
      cause: `no operator has answered the binding ${name}`,
      fix: `Run an operator with --class ${spec.className} that watches the namespace.`,
    };
  }
  if (ready.status !== 'True') {
    const cause = `the binding ${name} is not Ready (${ready.reason})`;
    return { reason: 'Unlicensed', cause, fix: ready.message };
  }
  // If the operator stopped during an outage of the License Manager, the status still says Ready
  // after the outage tolerance has run out. So the time is checked here.
  const verified = conditionOf(status, 'Verified');
  if (verified?.status === 'False' && holdsPods(binding, now)) {
    const cause = `the binding ${name} has gone unverified for longer than its outageTolerance`;
    return { reason: 'Unlicensed', cause, fix: verified.message };
  }
  return {
    reason: 'NoSeat',
    cause: `the binding ${name} has no free seat for the pod`,
    fix: `It starts when another pod ends, or a further seat is locked. If that lasts, check that the operator of class ${spec.className} runs. ${quotedCommand(`status ${name} -n ${namespace}`)} shows who has each seat.`,
  };
}

function blocked({ status }: Binding): Wait | undefined {
  const degraded = conditionOf(status, 'Degraded');
  if (degraded?.status !== 'True' || degraded.reason !== 'GateBlocked') return undefined;
  const cause = "the operator's write to the pod fails";
  return { reason: 'GateBlocked', cause, fix: degraded.message };
}

function notLifted({ name, namespace, spec }: Binding): Wait {
  return {
    reason: 'NotLifted',
    cause: `no operator has lifted the gate, though the binding ${name} lets the pod start`,
    fix: `If that lasts, the operator of class ${spec.className} is down. ${ungate(namespace)} starts the pods at once.`,
  };
}
