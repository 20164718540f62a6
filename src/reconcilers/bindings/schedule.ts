import { backoffDelay, type Backoff } from '../../async/backoff.ts';
import type { Desired } from '../../model/desired.ts';
import { coveredSeats } from '../../model/license/coverage.ts';
import { isObserved, isTerminating, type Binding } from '../../model/objects/binding.ts';
import type { FreshResult, Outcome } from './check/result.ts';
import { isFulfilled } from './readiness.ts';

/**
 * Decides when each binding is checked against the License Manager. The functions are pure, and
 * every time is on the monotonic clock.
 */

const CLOUD_BACKOFF: Backoff = { firstMs: 1000, maxMs: 60_000 };
/**
 * How soon to look again for a usable purchase token. Its Secret is not watched, and a new token
 * expires after 15 minutes.
 */
const TOKEN_BACKOFF: Backoff = { firstMs: 1000, maxMs: 30_000 };
/**
 * A binding whose locks the poller confirms from a list is still checked in full after this many
 * intervals, in case the poller missed something.
 */
const RESYNC_INTERVALS = 10;

/**
 * What is remembered of a binding's last check. A restart loses it, which only costs one extra
 * check.
 */
export interface LastCheck {
  /**
   * A summary of everything in the cluster that the check depended on, from `questionOf`. When it
   * changes, a new check is due. Absent if the check did not finish.
   */
  question: string | undefined;
  outcome: Outcome;
  /** The folder in which a subscription that mends the outcome's problem could turn up. */
  waitsIn: string | undefined;
  endedAt: number;
  /** When the service was last asked and answered. */
  verifiedAt: number | undefined;
  /** How many checks in a row have failed, or found no token to claim. */
  setbacks: number;
  /**
   * Set if one folder's list confirmed all the locks. The poller then lists that folder, in place
   * of the binding's next checks.
   */
  listedIn: string | undefined;
  nextAt: number;
}

/**
 * Whether a check is due now: `change` if something in the cluster has changed, and `periodic` if
 * its time has come. Pods that are merely replaced change nothing.
 */
export function whyCheck(
  desired: Desired,
  last: LastCheck | undefined,
  elapsed: number,
  isAsked = false,
): 'change' | 'periodic' | undefined {
  const { binding, goal, found } = desired;
  if (!last) return isObserved(binding) && !isTerminating(binding) ? 'periodic' : 'change';
  // A workload that is missing for a moment, as when it is deleted and created again, is no reason
  // for a check if its locks are in order.
  const isAway = goal === 'keep' && !found && isFulfilled(desired, binding.status.locks ?? []);
  const questions = [desired, ...(isAway ? [{ ...desired, goal: 'acquire' as const }] : [])];
  if (!questions.some((it) => questionOf(it, binding) === last.question)) return 'change';
  return elapsed >= last.nextAt || (isAsked && !last.outcome.failure) ? 'periodic' : undefined;
}

/** Sums up a check that has been stored, and says when the next one is due. */
export function afterCheck(
  before: LastCheck | undefined,
  { outcome, waitsIn, list, listedAt, recheckAt = [] }: FreshResult,
  times: { beganAt: number; endedAt: number; intervalMs: number },
): Omit<LastCheck, 'question'> {
  const { beganAt, endedAt, intervalMs } = times;
  const { problem, failure } = outcome;
  const awaitsToken = problem?.reason === 'ClaimRejected';
  const setbacks = failure || awaitsToken ? (before?.setbacks ?? 0) + 1 : 0;
  const listedIn = failure || problem ? undefined : list?.folderId;

  const regularAt = (): number => {
    if (failure) return endedAt + backoffDelay(CLOUD_BACKOFF, setbacks);
    if (awaitsToken) return endedAt + Math.min(intervalMs, backoffDelay(TOKEN_BACKOFF, setbacks));
    // Counted from the list, with no jitter. Bindings that shared one list then come due together,
    // and share the next one too.
    if (listedAt !== undefined) return listedAt + intervalMs * (listedIn ? RESYNC_INTERVALS : 1);
    return endedAt + intervalMs * (1 - Math.random() / 10);
  };
  // After a failure, nothing brings the next check forward. Otherwise an outage would be met with a
  // storm of calls.
  const early = failure ? [] : recheckAt.filter((at) => at > beganAt);
  return {
    outcome,
    waitsIn,
    endedAt,
    verifiedAt: outcome.is === 'answered' ? (listedAt ?? beganAt) : before?.verifiedAt,
    setbacks,
    listedIn,
    nextAt: Math.min(regularAt(), ...early),
  };
}

/**
 * Sums up all that a check's result depends on in the cluster, so that a change can be noticed.
 * `stored` is the binding with its latest status. The number of its valid locks is included,
 * because it changes if another replica of the operator has written the status.
 */
export function questionOf(desired: Desired, stored: Binding): string {
  const { binding, seats, goal, peers } = desired;
  const others = peers.map(
    ({ binding: it, records }) => `${it.uid}:${it.generation}:${records.size}`,
  );
  const own = [
    binding.generation,
    binding.specDigest,
    binding.requestedAt,
    seats.map(({ number }) => number).join(),
    movableSeats(desired).join(),
    goal,
    // guard: another leader's status leads to a check
    stored.status.locks?.filter((lock) => lock.valid).length ?? 0,
  ];
  return [...own, ...others.sort()].join(' ');
}

/** The spare seats whose subscriptions another seat is waiting for. */
function movableSeats({ binding: { spec, status }, seats }: Desired): number[] {
  const isCovered = coveredSeats(spec, status.locks);
  if (seats.every(({ number, spare }) => spare || isCovered(number))) return [];
  return seats.flatMap(({ number, spare }) => (spare && isCovered(number) ? number : []));
}
