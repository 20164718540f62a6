import type { Degraded } from '../../cluster/writes.ts';
import { REFUSING_LABEL, SCHEDULING_GATE } from '../../crds/names.ts';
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
import type { PolicyGap } from '../../model/targets/policy-reach.ts';
import { someOf } from '../../text/names.ts';

/** The decision in words, for the condition `Enforced`. */
export interface Enforced {
  reason: EnforcedReason;
  message: string;
  /** Whether unlicensed pods are really held back. */
  holds: boolean;
  enforceAfter?: string;
}

const SEE_READY = 'The Ready condition says what to do.';

const UNLABELLED: PolicyGap = {
  isTotal: true,
  cause: `The admission policy reads only the bindings that have the label ${REFUSING_LABEL}, and the operator cannot put it on this one.`,
  fix: 'The Degraded condition says why.',
};

export function describeDecision(
  decision: Decision,
  desired: Desired,
  coverage: Coverage,
  now: number,
  degraded?: Degraded,
): Enforced {
  const { binding } = desired;
  const intended = describeAction(decision, desired, coverage, now, degraded);
  if (desired.policyGap) return describeGap(desired.policyGap, intended);
  const isUnlabelled = degraded?.reason === 'GateBlocked' && !binding.labelledRefusing;
  if (usesPolicy(binding) && intended.holds && isUnlabelled)
    return describeGap(UNLABELLED, intended);
  if (!decision.bypassedBy) return intended;
  const owners = bypassOwners(decision.bypassedBy);

  if (usesPolicy(binding))
    return { ...intended, message: `${intended.message} ${explainPause(decision.bypassedBy)}` };
  if (isWhollyBypassed(desired)) {
    const message = desired.workload?.hasGate
      ? `${owners} has the scheduling gate ${SCHEDULING_GATE}, but its newest pod started without it, so nothing is enforced. Look for an admission webhook that drops schedulingGates.`
      : `${owners} lacks the scheduling gate ${SCHEDULING_GATE}, so nothing is enforced. Add it to the pod spec's schedulingGates.`;
    return { reason: 'GateMissing', message, holds: false };
  }
  const message = `The pods of ${owners} start without the scheduling gate ${SCHEDULING_GATE}. ${howToGate(binding)} For the other pods: ${intended.message}`;
  return { ...intended, reason: 'GateMissing', message };
}

/** A policy that misses one namespace still refuses pods in the others, so Enforced can be True. */
function describeGap({ isTotal, cause, fix }: PolicyGap, intended: Enforced): Enforced {
  const effect = isTotal
    ? 'Without a licence, nothing is refused or evicted.'
    : 'Without a licence, only what the policy does cover is refused.';
  const message = `${cause} ${effect} ${fix}`;
  return { ...intended, reason: 'PolicyMissing', message, holds: intended.holds && !isTotal };
}

/** For the workloads that got a pod past the admission policy after an eviction. */
export function explainPause(bypassedBy: string[]): string {
  return `An evicted pod of ${bypassOwners(bypassedBy)} was replaced in spite of the admission policy, so eviction pauses there, for longer each time. The API server may have just restarted; if it goes on, look for changes to the policy's rules.`;
}

function bypassOwners(bypassedBy: string[]): string {
  const named = bypassedBy.slice(0, MAX_BYPASSES - 1).join(', ');
  return bypassedBy.length === MAX_BYPASSES ? `${named} and others` : named;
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
  if (now < coverage.freeUntil) {
    const message = 'Pods start without a subscription, within the limits of the plan.';
    return { reason: 'FreePlan', message, holds: false };
  }
  if (awaitsTarget(desired, coverage)) {
    const message = `Nothing is refused until ${binding.identity} exists, and its subscription has been checked.`;
    return { reason: 'TargetNotFound', message, holds: false };
  }

  const { resources } = binding.spec.enforcement;
  const objects = resources && `new objects of ${someOf(resources)}`;
  const deadlines = unlicensed.map((seat) => coverage.openUntil(seat));
  const enforceAfter = deadlineToShow(deadlines, binding.status.enforceAfter, now);
  if (action === 'Allow') {
    const evictable = mayEvict(desired) && unlicensed.some((seat) => coverage.graceEnd(seat));
    const threat = evictable
      ? 'unlicensed pods will be evicted'
      : objects
        ? `${objects} will be refused`
        : 'new unlicensed pods will not start';
    const message = `After ${enforceAfter}, ${threat}. ${SEE_READY}`;
    return { reason: 'InGracePeriod', message, enforceAfter, holds: false };
  }
  if (objects) {
    const message = `All ${objects} are refused, except those of the product's own release. Existing ones and all pods are left alone. ${SEE_READY}`;
    return { reason: 'Gating', message, enforceAfter, holds: true };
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

/** The next deadline, or the last one if all have passed. A binding that never had a grace period shows when its hold began. */
function deadlineToShow(deadlines: number[], shown: string | undefined, now: number): string {
  const coming = deadlines.filter((at) => at > now);
  const at = coming.length > 0 ? Math.min(...coming) : Math.max(...deadlines);
  if (Number.isFinite(at)) return toTimestamp(at);
  return shown && Date.parse(shown) <= now ? shown : toTimestamp(now);
}
