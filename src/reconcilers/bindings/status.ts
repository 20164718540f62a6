import {
  conditionOf,
  toTimestamp,
  type BindingStatus,
  type Condition,
  type ConditionType,
  type LockStatus,
} from '../../crds/status.ts';
import { READY, type ReasonOf } from '../../crds/reasons.ts';
import { formatSelector } from '../../crds/selector.ts';
import type { Degraded } from '../../cluster/writes.ts';
import { isTerminating, millisecondsOf, type Binding } from '../../model/objects/binding.ts';
import type { Problem } from '../../model/license/problems.ts';
import { Coverage } from '../../model/license/coverage.ts';
import { decide, lapsesOf } from '../../model/decision.ts';
import { namesSubscription, trialEndOf } from '../../model/license/free-plan.ts';
import { commonPlan, freePlanApplies } from '../../model/license/plans.ts';
import { describeOtherPlan } from '../../model/license/replacement.ts';
import { injectionStart, isInjecting, SHORT_LIVED_MS } from '../../model/targets/bypass.ts';
import { refusalsNote } from '../../model/limits/messages.ts';
import { limitDeadlines, reportLimits, warningAt } from '../../model/limits/report.ts';
import { UsageMeter } from '../../model/limits/usage.ts';
import { describeDecision } from './enforcement.ts';
import { explainNoPods } from './no-pods.ts';
import { endingLocks, endsSoon, NOTICE_MS, trialEndsSoon, warningOf } from './warnings.ts';
import { wasAnswered, type CheckResult, type Outcome } from './check/result.ts';
import { readinessOf, type Readiness } from './readiness.ts';
import type { Desired } from '../../model/desired.ts';

/** What the status needs to know of this reconcile's other work, such as its writes to Secrets. */
export interface Written {
  /** The credentials Secrets that may carry our finalizer. */
  secrets?: string[];
  secretProblem?: Problem;
  /** A licence Secret under an earlier name, which could not be deleted yet. */
  leftoverSecret?: string;
  degraded?: Degraded;
  /** The podSelector has matched no pod for ten minutes. */
  noPods?: boolean;
  /** The totals of the last reconcile. They save work, and change no result. */
  meter?: UsageMeter;
}

/**
 * A status that names every field, if only as `undefined`. The editor removes a stored field only
 * if it is named, so a forgotten one would never be cleared.
 */
type WholeStatus = { [Field in keyof Required<BindingStatus>]: BindingStatus[Field] };

/** The one place where a status is made: a pure function of what is desired, the check's result and the time. */
export function deriveStatus(
  desired: Desired,
  result: CheckResult,
  now: number,
  {
    secrets,
    secretProblem,
    leftoverSecret,
    degraded,
    noPods = false,
    meter = new UsageMeter(),
  }: Written = {},
): WholeStatus {
  const { binding, seats, wanted } = desired;
  const { spec, status } = binding;
  const locks = withPods(desired, result.locks ?? []);
  const lapses = lapsesOf(desired, result, now);
  const verified = verifiedCondition(binding, result, now);
  const trialEndsAt = trialEndOf(binding);
  const facts = { locks, lapses, trialEndsAt, conditions: verified ? [verified] : [] };
  const coverage = new Coverage(spec, facts);

  const readiness = readinessOf(desired, result, coverage, now, secretProblem, degraded);
  const decision = decide(desired, coverage, isUnconfirmed(binding, result.outcome), now);
  const enforced = decision && describeDecision(decision, desired, coverage, now, degraded);
  if (enforced && noPods) enforced.message += ` ${explainNoPods(binding)}`;
  const allowed = !decision || decision.action === 'Allow';
  const isFree = freePlanApplies(binding, coverage, readiness.reason, now);
  const trialEnd = isFree || !namesSubscription(spec) ? trialEndsAt : undefined;
  const ending = trialEndsSoon(binding, trialEnd, now) ?? endsSoon(binding, locks, now);
  const expiring = ending && condition(binding, 'Expiring', true, ending, now);
  const selector = spec.podSelector && formatSelector(spec.podSelector);
  const locked = seats.filter((seat) => coverage.isLicensed(seat.number, now)).length;
  const plan = isFree ? spec.freePlan : commonPlan(spec, facts, now);
  const usages = meter.measure(plan?.limits ?? [], desired.pods, desired.workloadOfPod);
  const limits = plan && reportLimits(binding, plan.name, usages, now);
  if (enforced) enforced.message += refusalsNote(limits?.enforcement);
  const overLimit =
    limits && condition(binding, 'OverLimit', limits.condition.isOver, limits.condition, now);

  return {
    observedGeneration: binding.generation,
    resourceId: binding.resourceId,
    podSelector: selector,
    targetRef: selector && !spec.targetRef ? { kind: 'Pods', name: selector } : undefined,
    expiresAt: trialEnd ?? earliestEnd(locks),
    trialEndsAt,
    seats: readiness.reason === 'FreePlan' ? seatsStatus(0, 0) : seatsStatus(wanted, locked),
    locks: unlessEmpty(locks),
    intents: unlessEmpty(result.intents),
    lapses: unlessEmpty(lapses),
    ended: result.ended,
    claim: result.claim,
    purchases: result.purchases,
    rejectedToken: result.rejectedToken,
    plan: plan?.name,
    limits: limits?.limits,
    limitEnforcement: unlessEmpty(limits?.enforcement),
    warning: warningOf(binding, verified, expiring, {
      planChanged: describeOtherPlan(binding, { ended: result.ended, locks }) !== undefined,
      overLimit: warningAt(overLimit) <= now,
      policyMissing: enforced?.reason === 'PolicyMissing',
      noPods,
    }),
    problem: readiness.learnt,
    enforcement: decision && {
      ...decision,
      message: allowed ? 'Pods may start.' : whyHeld(readiness, verified),
    },
    enforceAfter: enforced?.enforceAfter,
    gateInjectionSince: isInjecting(binding)
      ? (injectionStart(binding) ?? toTimestamp(now))
      : undefined,
    targetMissingSince: desired.targetMissingSince,
    licenseSecretName: binding.invalid
      ? status.licenseSecretName
      : (leftoverSecret ?? spec.licenseSecretName),
    credentialsSecrets: unlessEmpty(secrets),
    lastHandledReconcileAt:
      (result.outcome && binding.requestedAt) ?? status.lastHandledReconcileAt,
    conditions: [
      condition(binding, 'Ready', READY[readiness.reason].licensed, readiness, now),
      verified,
      enforced && condition(binding, 'Enforced', enforced.holds, enforced, now),
      expiring,
      overLimit,
      degraded && condition(binding, 'Degraded', true, degraded, now),
      progressCondition(
        binding,
        allowed ? withWayOut(binding, readiness) : readiness,
        result,
        now,
        degraded,
      ),
    ].filter((it) => it !== undefined),
  };
}

/** When the status would next change with nothing but the time changing. */
export function nextDeadline(
  { binding, seats, releaseAt, recountAt }: Desired,
  status: BindingStatus,
  now: number,
): number {
  const coverage = new Coverage(binding.spec, status);
  const deadlines = [
    releaseAt ?? 0,
    recountAt,
    ...limitDeadlines(binding, status),
    coverage.trustedUntil,
    coverage.freeUntil - NOTICE_MS,
    coverage.freeUntil,
    coverage.paidPlanUntil() ?? 0,
    Date.parse(status.enforcement?.shortLived?.at ?? '') + SHORT_LIVED_MS,
    ...seats.map(({ number }) => coverage.graceEnd(number) ?? coverage.openUntil(number)),
    ...endingLocks(status.locks).map(({ warnAt }) => warnAt),
  ];
  return Math.min(...deadlines.filter((at) => at > now));
}

/**
 * The message that someone gets whose pod is refused. It gives the cause and the fix in full,
 * because that person may have no right to read the binding.
 */
function whyHeld({ reason, message }: Readiness, verified: Condition | undefined): string {
  const failure = reason === 'Unverified' && verified?.status === 'False' ? verified.message : '';
  return `Not licensed (${reason}). ${message} ${failure}`.trimEnd();
}

/**
 * Adds how to get an upgrade through. Helm 4 and Flux wait for Ready to be True, even under Audit
 * or in the grace period, and print this message when they give up.
 */
function withWayOut({ helm }: Binding, readiness: Readiness): Readiness {
  const wayOut =
    ' Until then, an upgrade or rollback that waits for this binding fails: with Helm 4 leave out --wait and --rollback-on-failure, and with Flux set disableWait.';
  return helm ? { ...readiness, message: readiness.message + wayOut } : readiness;
}

function condition<Type extends ConditionType>(
  { status, generation }: Binding,
  type: Type,
  isTrue: boolean,
  { reason, message }: { reason: ReasonOf[Type]; message: string },
  now: number,
): Condition {
  const value = isTrue ? 'True' : 'False';
  const before = conditionOf(status, type);
  // guard: the outage clock is stored
  const lastTransitionTime =
    before?.status === value ? before.lastTransitionTime : toTimestamp(now);
  return {
    type,
    status: value,
    reason,
    message,
    lastTransitionTime,
    observedGeneration: generation,
  };
}

const CHECKED = {
  reason: 'Checked',
  message: 'The last check reached the License Manager.',
} as const;

function verifiedCondition(
  binding: Binding,
  { outcome, locks = [] }: CheckResult,
  now: number,
): Condition | undefined {
  const before = conditionOf(binding.status, 'Verified');
  const unchanged = before && { ...before, observedGeneration: binding.generation };
  // A free plan has nothing to verify, unless the release of an earlier lock fails.
  if (!namesSubscription(binding.spec) && outcome && !outcome.failure) return undefined;
  if (!outcome) return unchanged;
  if (outcome.is === 'failed') {
    const failed = condition(binding, 'Verified', false, outcome.failure, now);
    if (!locks.some((lock) => lock.valid) || isTerminating(binding)) return failed;
    const until =
      Date.parse(failed.lastTransitionTime) + millisecondsOf(binding.spec.outageTolerance);
    return { ...failed, message: `${failed.message} The lock counts until ${toTimestamp(until)}.` };
  }
  // No call was made. An earlier True stays, but an earlier False is dropped, because no later
  // check would ever clear it.
  if (!wasAnswered(outcome)) return before?.status === 'True' ? unchanged : undefined;
  return condition(binding, 'Verified', true, CHECKED, now);
}

/**
 * The condition Reconciling or Stalled, by which Helm 4 and Flux decide whether to go on waiting.
 * By their convention, kstatus, at most one is present, and only while it is True.
 */
function progressCondition(
  binding: Binding,
  readiness: Readiness,
  result: CheckResult,
  now: number,
  degraded: Degraded | undefined,
): Condition | undefined {
  const { outcome, unlinked } = result;
  if (isTerminating(binding))
    return condition(binding, 'Reconciling', true, releaseProgress(outcome, degraded), now);
  const { licensed, stalls } = READY[readiness.reason];
  if (!licensed) {
    const stalled = stalls || (readiness.reason === 'Unlocked' && unlinked.size > 0);
    return condition(binding, stalled ? 'Stalled' : 'Reconciling', true, readiness, now);
  }
  if (outcome?.is !== 'cleanup-failed') return undefined;
  const message = `The workload is licensed, but a lock could not be released or extended. ${outcome.failure.message}`;
  return condition(binding, 'Reconciling', true, { ...outcome.failure, message }, now);
}

function releaseProgress(
  outcome: Outcome | undefined,
  degraded: Degraded | undefined,
): { reason: 'Releasing'; message: string } {
  const message = outcome?.failure
    ? `The locks cannot be released yet. ${outcome.failure.message} To delete the binding and leave them, set spec.deletionPolicy to Retain.`
    : (degraded?.message ??
      'Waiting a moment to be sure that no earlier lock call is still on its way.');
  return { reason: 'Releasing', message };
}

function withPods({ seats }: Desired, locks: LockStatus[]): LockStatus[] {
  const pods = new Map(seats.map((seat) => [seat.resourceId, seat.pods[0]?.name]));
  return locks.map((lock) =>
    lock.seat === undefined ? lock : { ...lock, pod: pods.get(lock.resourceId) },
  );
}

/** A call of the last check failed, or the check could ask nothing, as for a claim whose token is missing. */
function isUnconfirmed({ spec }: Binding, outcome: Outcome | undefined): boolean {
  return outcome?.failure !== undefined || (outcome?.is === 'not-asked' && namesSubscription(spec));
}

function seatsStatus(wanted: number, locked: number): BindingStatus['seats'] {
  return { wanted, locked, summary: `${locked}/${wanted}` };
}

function earliestEnd(locks: LockStatus[]): string | undefined {
  return locks.flatMap((lock) => lock.expiresAt ?? []).sort()[0];
}

function unlessEmpty<T>(list: T[] | undefined): T[] | undefined {
  return list?.length ? list : undefined;
}
