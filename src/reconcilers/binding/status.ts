import {
  conditionOf,
  toTimestamp,
  type BindingStatus,
  type Condition,
  type ConditionType,
  type LockStatus,
} from '../../crds/status.ts';
import { isTerminating, millisecondsOf, type Binding } from '../model/binding.ts';
import type { Problem } from '../model/problems.ts';
import { Standing } from '../model/standing.ts';
import { enforcementOf, lapsesOf } from './enforcement.ts';
import type { Findings, Verdict } from './findings.ts';
import { readinessOf, type Readiness } from './readiness.ts';
import type { Scene } from './scene.ts';

/** Reasons that waiting will not mend. */
const STALLS = ['InvalidSpec', 'TemplateMismatch', 'Conflict', 'ClaimRejected'];

/** The one place where a status is made: a pure function of the scene, the findings and the time. */
export function deriveStatus(
  scene: Scene,
  findings: Findings,
  now: number,
  publicationProblem?: Problem,
): BindingStatus {
  const { binding, seats, wanted } = scene;
  const { spec, status } = binding;
  const locks = withPods(scene, findings.locks ?? []);
  const lapses = lapsesOf(scene, findings, now);
  const verified = verifiedCondition(binding, findings, now);
  const standing = new Standing(spec, { locks, lapses, conditions: verified ? [verified] : [] });

  const readiness = readinessOf(scene, findings, standing, now, publicationProblem);
  const certain = verified?.status === 'True' && !findings.verdict?.failure && !scene.obstacle;
  const enforcement = enforcementOf(scene, standing, certain, now);
  const holding = enforcement?.reason === 'Gating' || enforcement?.reason === 'Evicting';
  const locked = seats.filter((seat) => standing.isLicensed(seat.number, now)).length;

  return {
    observedGeneration: binding.generation,
    resourceId: binding.resourceId,
    expiresAt: earliestEnd(locks),
    seats: { wanted, locked, summary: `${locked}/${wanted}` },
    locks: unlessEmpty(locks),
    intents: unlessEmpty(findings.intents),
    lapses: unlessEmpty(lapses),
    claim: findings.claim,
    rejectedToken: findings.rejectedToken,
    enforceAfter: enforcement?.enforceAfter,
    targetMissingSince: scene.targetMissingSince,
    licenseSecretName: binding.invalid ? status.licenseSecretName : spec.licenseSecretName,
    lastHandledReconcileAt:
      (findings.verdict && binding.requestedAt) ?? status.lastHandledReconcileAt,
    conditions: [
      condition(binding, 'Ready', readiness.reason === 'Locked', readiness, now),
      verified,
      enforcement && condition(binding, 'Enforced', holding, enforcement, now),
      progressCondition(binding, readiness, findings, now),
    ].filter((it) => it !== undefined),
  };
}

/** When the status would next change with nothing but the time changing. */
export function nextDeadline(
  { binding, seats, releaseAt }: Scene,
  status: BindingStatus,
  now: number,
): number {
  const standing = new Standing(binding.spec, status);
  const deadlines = [
    releaseAt ?? 0,
    standing.trustedUntil,
    ...seats.map(({ number }) => standing.openUntil(number)),
  ];
  return Math.min(...deadlines.filter((at) => at > now));
}

function condition(
  { status, generation }: Binding,
  type: ConditionType,
  holds: boolean,
  { reason, message }: { reason: string; message: string },
  now: number,
): Condition {
  const value = holds ? 'True' : 'False';
  const before = conditionOf(status, type);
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

const CHECKED = { reason: 'Checked', message: 'The last check reached the License Manager.' };

function verifiedCondition(
  binding: Binding,
  { verdict, locks = [] }: Findings,
  now: number,
): Condition | undefined {
  const before = conditionOf(binding.status, 'Verified');
  const unchanged = before && { ...before, observedGeneration: binding.generation };
  if (!verdict) return unchanged;
  if (verdict.failure && !verdict.locksConfirmed) {
    const failed = condition(binding, 'Verified', false, verdict.failure, now);
    if (!locks.some((lock) => lock.valid) || isTerminating(binding)) return failed;
    const until =
      Date.parse(failed.lastTransitionTime) + millisecondsOf(binding.spec.outageTolerance);
    return { ...failed, message: `${failed.message} The lock counts until ${toTimestamp(until)}.` };
  }
  // With nothing to ask, an old failure would otherwise stand for ever.
  if (!verdict.answered) return before?.status === 'True' ? unchanged : undefined;
  return condition(binding, 'Verified', true, CHECKED, now);
}

/** kstatus: at most one of Reconciling and Stalled, and only while it is True. */
function progressCondition(
  binding: Binding,
  readiness: Readiness,
  findings: Findings,
  now: number,
): Condition | undefined {
  const { verdict, unlinked } = findings;
  if (isTerminating(binding))
    return condition(binding, 'Reconciling', true, releaseProgress(verdict), now);
  if (readiness.reason !== 'Locked') {
    const stalled =
      STALLS.includes(readiness.reason) || (readiness.reason === 'Unlocked' && unlinked.size > 0);
    return condition(binding, stalled ? 'Stalled' : 'Reconciling', true, readiness, now);
  }
  if (!verdict?.failure || !verdict.locksConfirmed) return undefined;
  const message = `The workload is licensed, but a lock could not be released or extended. ${verdict.failure.message}`;
  return condition(binding, 'Reconciling', true, { ...verdict.failure, message }, now);
}

function releaseProgress(verdict: Verdict | undefined): { reason: string; message: string } {
  const message = verdict?.failure
    ? `The locks cannot be released yet. ${verdict.failure.message} To delete the binding and leave them, set spec.deletionPolicy to Retain.`
    : 'Waiting a moment to be sure that no earlier lock call is still on its way.';
  return { reason: 'Releasing', message };
}

function withPods({ seats }: Scene, locks: LockStatus[]): LockStatus[] {
  const pods = new Map(seats.map((seat) => [seat.resourceId, seat.pods[0]?.name]));
  return locks.map((lock) =>
    lock.seat === undefined ? lock : { ...lock, pod: pods.get(lock.resourceId) },
  );
}

function earliestEnd(locks: LockStatus[]): string | undefined {
  return locks.flatMap((lock) => lock.expiresAt ?? []).sort()[0];
}

function unlessEmpty<T>(list: T[] | undefined): T[] | undefined {
  return list?.length ? list : undefined;
}
