// What the conditions say of a free plan or a trial.
import type { ReadyReason } from '../../crds/reasons.ts';
import { toTimestamp, type LockStatus } from '../../crds/status.ts';
import { acceptedBy, toSet, whereKeyIs } from '../../model/license/advice.ts';
import type { Coverage } from '../../model/license/coverage.ts';
import { namesSubscription } from '../../model/license/free-plan.ts';
import { freePlanApplies } from '../../model/license/plans.ts';
import { problem, type Problem } from '../../model/license/problems.ts';
import type { Binding } from '../../model/objects/binding.ts';

/** Such as "the free plan community applies". */
function clauseOf({ spec }: Binding, { freeUntil }: Coverage): string {
  const name = spec.freePlan?.name ?? '';
  return freeUntil === Infinity
    ? `the free plan ${name} applies`
    : `the trial plan ${name} applies until ${toTimestamp(freeUntil)}`;
}

/** Sentences that take a binding from its free plan to a subscription. */
export function buyFirst(binding: Binding): string {
  const what = acceptedBy(binding);
  const key = `The operator then needs a service account's key too${whereKeyIs(binding)}.`;
  return `Buy a subscription${what && ` to ${what}`}, and ${toSet(binding, 'subscription.instanceId', 'its ID')}. ${key}`;
}

/** For the reason FreePlan. */
export function describeFreePlan(
  binding: Binding,
  coverage: Coverage,
  [left]: LockStatus[] = [],
): string {
  const unreleased = left
    ? ` The lock on subscription ${left.instanceId} is not released yet.`
    : '';
  return `No subscription is named, so ${clauseOf(binding, coverage)}.${unreleased}`;
}

/** For a binding that names no subscription. */
export function trialProblem(
  binding: Binding,
  { freeUntil }: Coverage,
  now: number,
): Problem | undefined {
  if (now < freeUntil) return undefined;
  return problem(
    'TrialEnded',
    `The trial ended at ${toTimestamp(freeUntil)}. ${buyFirst(binding)}`,
  );
}

/** Follows the cause when the named subscription does not count. Empty if no free plan is on offer. */
export function fallbackNote(
  binding: Binding,
  coverage: Coverage,
  reason: ReadyReason,
  now: number,
): string {
  if (!namesSubscription(binding.spec) || now >= coverage.freeUntil) return '';
  if (freePlanApplies(binding, coverage, reason, now))
    return ` Meanwhile ${clauseOf(binding, coverage)}.`;
  const paidUntil = coverage.paidPlanUntil() ?? Infinity;
  if (paidUntil >= coverage.freeUntil) return '';
  return ` The paid plan lasts until ${toTimestamp(paidUntil)}, and then ${clauseOf(binding, coverage)}.`;
}
