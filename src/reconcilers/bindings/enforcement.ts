import type { Degraded } from '../../cluster/writes.ts';
import { SCHEDULING_GATE } from '../../crds/names.ts';
import type { EnforcedReason } from '../../crds/reasons.ts';
import { toTimestamp } from '../../crds/status.ts';
import {
  awaitsTarget,
  isWhollyBypassed,
  MAX_BYPASSES,
  mayEvict,
  type Decision,
} from '../../model/decision.ts';
import type { Desired } from '../../model/desired.ts';
import type { Coverage } from '../../model/license/coverage.ts';
import { usesPolicy, type Binding } from '../../model/objects/binding.ts';

/** The decision in words, for the condition `Enforced`. */
export interface Enforced {
  reason: EnforcedReason;
  message: string;
  /** Whether unlicensed pods are really held back. */
  holds: boolean;
  enforceAfter?: string;
}

const SEE_READY = 'The Ready condition says what to do.';

export function describeDecision(
  decision: Decision,
  desired: Desired,
  coverage: Coverage,
  now: number,
  degraded?: Degraded,
): Enforced {
  const { binding } = desired;
  const intended = describeAction(decision, desired, coverage, now, degraded);
  if (!decision.bypassedBy) return intended;
  const owners =
    decision.bypassedBy.slice(0, MAX_BYPASSES - 1).join(', ') +
    (decision.bypassedBy.length === MAX_BYPASSES ? ' and others' : '');

  if (usesPolicy(binding)) {
    const message = `A pod of ${owners} started though it should have been refused, so the admission policy is missing, and nothing is refused or evicted. Set the operator's chart value admissionPolicy.enabled to true, then delete that pod.`;
    return { ...intended, reason: 'PolicyMissing', message, holds: false };
  }
  if (isWhollyBypassed(desired)) {
    const message = desired.workload?.hasGate
      ? `${owners} has the scheduling gate ${SCHEDULING_GATE}, but its newest pod started without it, so nothing is enforced. Look for an admission webhook that drops schedulingGates.`
      : `${owners} lacks the scheduling gate ${SCHEDULING_GATE}, so nothing is enforced. Add it to the pod spec's schedulingGates.`;
    return { reason: 'GateMissing', message, holds: false };
  }
  const message = `The pods of ${owners} start without the scheduling gate ${SCHEDULING_GATE}. ${howToGate(binding)} For the other pods: ${intended.message}`;
  return { ...intended, reason: 'GateMissing', message };
}

function howToGate({ injectsGate }: Binding): string {
  return injectsGate
    ? "Check that they set no nodeName and that the chart's MutatingAdmissionPolicy exists, then restart them."
    : 'Add it to their schedulingGates and let no webhook drop it, or set spec.enforcement.method to AdmissionPolicy.';
}

function describeAction(
  { action }: Decision,
  desired: Desired,
  coverage: Coverage,
  now: number,
  degraded?: Degraded,
): Enforced {
  const { binding, seats, wanted, unseen } = desired;
  const unlicensed = seats.map((it) => it.number).filter((it) => !coverage.isLicensed(it, now));
  if (unlicensed.length === 0 && wanted === seats.length)
    return { reason: 'Licensed', message: whileLicensed(desired, degraded), holds: false };
  if (awaitsTarget(desired, coverage)) {
    const message = `Nothing is refused until ${binding.identity} exists, and its subscription has been checked.`;
    return { reason: 'TargetNotFound', message, holds: false };
  }

  const deadlines = unlicensed.map((seat) => coverage.openUntil(seat));
  const enforceAfter = deadlineToShow(deadlines, binding.status.enforceAfter, now);
  if (action === 'Allow') {
    const evictable = mayEvict(desired) && unlicensed.some((seat) => coverage.graceEnd(seat));
    const threat = evictable
      ? 'unlicensed pods will be evicted'
      : 'new unlicensed pods will not start';
    const message = `After ${enforceAfter}, ${threat}. ${SEE_READY}`;
    return { reason: 'InGracePeriod', message, enforceAfter, holds: false };
  }
  const [fate, where] = usesPolicy(binding) ? ['are refused', ''] : ['wait', ' at the gate'];
  const [reason, what] =
    action === 'Evict'
      ? (['Evicting', `Unlicensed pods are evicted, and new ones ${fate}.`] as const)
      : (['Gating', `New unlicensed pods ${fate}${where}.`] as const);
  const message = [what, unseen, SEE_READY].filter(Boolean).join(' ');
  return { reason, message, enforceAfter, holds: true };
}

function whileLicensed({ heldBy }: Desired, degraded: Degraded | undefined): string {
  if (heldBy)
    return `This binding holds no pod back, but pods wait for LicenseBinding ${heldBy}, which covers them too.`;
  if (degraded?.reason !== 'GateBlocked') return 'Pods start as usual.';
  return 'The pods are licensed, but a gate cannot be lifted. The Degraded condition says why.';
}

/** The next deadline; with none to come, the last one; with no grace at all, when the hold began. */
function deadlineToShow(deadlines: number[], shown: string | undefined, now: number): string {
  const coming = deadlines.filter((at) => at > now);
  const at = coming.length > 0 ? Math.min(...coming) : Math.max(...deadlines);
  if (Number.isFinite(at)) return toTimestamp(at);
  return shown && Date.parse(shown) <= now ? shown : toTimestamp(now);
}
