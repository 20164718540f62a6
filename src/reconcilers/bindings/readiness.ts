import { READY, UNLICENSED_REASONS, type ReadyReason } from '../../crds/reasons.ts';
import { conditionOf, type LockStatus } from '../../crds/status.ts';
import type { Degraded } from '../../cluster/writes.ts';
import { isObserved, isPerPod, isReplacement, isTerminating } from '../../model/objects/binding.ts';
import { describeTarget } from '../../model/targets/target.ts';
import { acceptsSubscription, count, problem, type Problem } from '../../model/license/problems.ts';
import { toSet } from '../../model/license/advice.ts';
import type { Coverage } from '../../model/license/coverage.ts';
import { namesSubscription } from '../../model/license/free-plan.ts';
import { describeFreePlan, fallbackNote, trialProblem } from './free-plan-messages.ts';
import type { CheckResult } from './check/result.ts';
import type { Desired } from '../../model/desired.ts';

/**
 * The reasons of Ready that come from the License Manager, such as SubscriptionExpired. They stay
 * through an outage, because only a new answer can take them back.
 */
const LEARNT = UNLICENSED_REASONS.filter((reason) => READY[reason].source === 'service');

/** The reasons of Ready that say that the named subscription is over, or gone. */
const ENDED: ReadyReason[] = [
  'SubscriptionExpired',
  'SubscriptionInactive',
  'SubscriptionNotFound',
];

export interface Readiness {
  reason: ReadyReason;
  message: string;
  /**
   * The problem that the License Manager reported, to store as `status.problem`. `message` is this
   * plus remarks about the cluster, which can change while the service is unreachable.
   */
  learnt?: Problem;
}

/**
 * Whether every seat has a valid lock from the subscription, pool or claim that the spec names now.
 * After an edit, an old lock can license the workload while this is false.
 */
export function isFulfilled({ binding, seats }: Desired, locks: LockStatus[]): boolean {
  const { instanceId, folderId, claim } = binding.spec.subscription;
  if (!namesSubscription(binding.spec)) return true;
  const good = locks.filter((lock) => lock.valid && acceptsSubscription(binding, lock));
  if (claim) return good.some((lock) => lock.claimed);
  const named = good.filter(
    (lock) =>
      !lock.claimed &&
      (instanceId
        ? lock.instanceId === instanceId || isReplacement(binding, lock)
        : lock.folderId === folderId),
  );
  const locked = new Set(named.map((lock) => lock.resourceId));
  return seats.every((seat) => locked.has(seat.resourceId));
}

export function readinessOf(
  desired: Desired,
  result: CheckResult,
  coverage: Coverage,
  now: number,
  secretProblem?: Problem,
  degraded?: Degraded,
): Readiness {
  const { binding } = desired;
  const isNamed = namesSubscription(binding.spec);
  const found =
    desired.problem ??
    (isNamed
      ? (outageProblem(result, coverage, now) ?? licenceProblem(desired, result, degraded))
      : trialProblem(binding, coverage, now)) ??
    secretProblem;
  if (!found && !isNamed)
    return { reason: 'FreePlan', message: describeFreePlan(binding, coverage, result.locks) };
  if (!found)
    return {
      reason: 'Locked',
      message: describeLocks(desired, result.locks ?? []) + absentWorkload(desired),
    };
  const { reason, message } = found;
  // Releases before 0.3 had no `status.problem`, so this is their whole Ready message. It has its
  // remarks already, and must not get them twice.
  if ('isWhole' in found) return { reason, message };

  const learnt = LEARNT.includes(reason) ? found : undefined;
  const notes =
    circumstances(desired, coverage, now) +
    paidLockNote(desired, reason, result.locks) +
    fallbackNote(binding, coverage, reason, now);
  return { reason, message: message + notes, learnt };
}

/** Beside a podSelector, a missing workload is no fault, but it could be a typing mistake. */
function absentWorkload({ binding, workload }: Desired): string {
  return binding.spec.targetRef && !workload ? ` There is no ${binding.identity} at present.` : '';
}

function circumstances(desired: Desired, coverage: Coverage, now: number): string {
  const { seats, wanted, found, extraSeat } = desired;
  const licensed = seats.filter((seat) => coverage.isLicensed(seat.number, now)).length;
  if (licensed >= wanted)
    return licensed > 0 && found
      ? ' Meanwhile the workload stays licensed by the lock that it has.'
      : '';
  const rollout = isRollingOut(desired) ? ' A rollout is waiting for seats.' : '';
  return rollout + (extraSeat ? ` There are more seats than replicas: ${extraSeat}.` : '');
}

/**
 * A `helm rollback` can bring back the ID of a subscription that has ended, while the binding still
 * has the lock on the one that was bought after it. The advice to buy another would make the buyer
 * pay twice.
 */
function paidLockNote({ binding }: Desired, reason: ReadyReason, locks: LockStatus[] = []): string {
  const named = binding.spec.subscription.instanceId;
  if (!named || !ENDED.includes(reason)) return '';
  const paid = locks.find(
    (it) => it.valid && !it.claimed && it.instanceId !== named && acceptsSubscription(binding, it),
  );
  return paid
    ? ` Subscription ${paid.instanceId} is paid for and locked here already. To keep it and buy nothing, ${toSet(binding, 'subscription.instanceId', paid.instanceId)}.`
    : '';
}

function outageProblem(
  { locks = [] }: CheckResult,
  coverage: Coverage,
  now: number,
): Problem | undefined {
  if (now < coverage.trustedUntil || !locks.some((lock) => lock.valid)) return undefined;
  return problem(
    'Unverified',
    'The lock could not be verified for longer than spec.outageTolerance. The Verified condition says why, and what to do.',
  );
}

function licenceProblem(
  desired: Desired,
  { outcome, locks = [] }: CheckResult,
  degraded?: Degraded,
): Problem | undefined {
  const { binding } = desired;
  if (outcome?.problem) return outcome.problem;
  const conclusive = outcome !== undefined && !outcome.failure;
  const earlier = conclusive ? undefined : earlierProblem(desired);
  if (isFulfilled(desired, locks)) return earlier?.reason === 'ClaimRejected' ? earlier : undefined;
  if (isTerminating(binding)) return problem('Unlocked', 'The binding is being deleted.');
  if (binding.spec.suspend)
    return (
      earlier ??
      problem('Unverified', 'The binding is suspended. Set spec.suspend to false to lock.')
    );
  return (
    earlier ??
    problem(
      'Unverified',
      `No lock could be confirmed yet. ${outcome?.failure?.message ?? degraded?.message ?? ''}`,
    )
  );
}

/**
 * The problem that the last answered check found, so that an outage does not hide it. It no longer
 * applies once the spec has changed.
 */
function earlierProblem({ binding }: Desired): (Problem & { isWhole?: true }) | undefined {
  const ready = conditionOf(binding.status, 'Ready');
  const reason = LEARNT.find((it) => it === ready?.reason);
  const sameQuestion =
    binding.spec.suspend || binding.status.observedGeneration === binding.generation;
  if (!ready || !reason || !sameQuestion) return undefined;
  if (reason === 'Unlocked' && !binding.spec.suspend && !isObserved(binding)) return undefined;
  const stored = binding.status.problem;
  return stored?.reason === reason
    ? { ...stored, reason }
    : { reason, message: ready.message, isWhole: true };
}

function isRollingOut({ binding, pods }: Desired): boolean {
  const revisions = new Set(pods.map((pod) => pod.revision));
  return isPerPod(binding) && revisions.size > 1 && pods.some((pod) => pod.gated);
}

function describeLocks({ binding, seats }: Desired, locks: LockStatus[]): string {
  const target = describeTarget(binding);
  if (isPerPod(binding)) return `${target} has the ${count(seats.length, 'seat')} that it wants.`;
  const { instanceId, claim } = binding.spec.subscription;
  const lock = locks.find(
    (it) => it.valid && (claim ? it.claimed : it.resourceId === binding.resourceId),
  );
  const replacement = locks.find((it) => it.valid && isReplacement(binding, it));
  if (replacement && !locks.some((it) => it.valid && it.instanceId === instanceId)) {
    return `Subscription ${replacement.instanceId} is locked to ${target}, in place of ${instanceId ?? ''}.`;
  }
  const locked = instanceId ?? lock?.instanceId;
  return locked
    ? `Subscription ${locked} is locked to ${target}.`
    : `The purchase is claimed for ${target}.`;
}
