import { backoffDelay, type Backoff } from '../../async/backoff.ts';
import type { Desired } from '../../model/desired.ts';
import { coveredSeats } from '../../model/license/coverage.ts';
import { isObserved, isTerminating, type Binding } from '../../model/objects/binding.ts';
import type { FreshResult, Outcome } from './check/result.ts';
import { isFulfilled } from './readiness.ts';

/** When a binding is checked. All of it is pure, and every time is on the monotonic clock. */

const CLOUD_BACKOFF: Backoff = { firstMs: 1000, maxMs: 60_000 };
/** Secrets that are not ours are not watched, and a purchase token lives 15 minutes. */
const TOKEN_BACKOFF: Backoff = { firstMs: 1000, maxMs: 30_000 };
/** A binding that the poller answers for is still checked now and then, as an informer resyncs. */
const RESYNC_INTERVALS = 10;

/** What is remembered of a binding's last check. To lose it costs one more. */
export interface LastCheck {
  /** All that the answer depended on, on the cluster's side. Absent if the check was cut short. */
  question: string | undefined;
  outcome: Outcome;
  /** The folder in which a subscription that mends the outcome's problem could turn up. */
  waitsIn: string | undefined;
  endedAt: number;
  /** When the service was last asked and answered. */
  verifiedAt: number | undefined;
  /** How many checks in a row have failed, or found no token to claim. */
  setbacks: number;
  /** The folder whose list answered the whole check. The poller then stands in for the next ones. */
  listedIn: string | undefined;
  nextAt: number;
}

/** Why the License Manager has to be asked now, if it does. Pod churn alone is no reason. */
export function whyCheck(
  desired: Desired,
  last: LastCheck | undefined,
  elapsed: number,
  isAsked = false,
): 'change' | 'periodic' | undefined {
  const { binding, goal, found } = desired;
  if (!last) return isObserved(binding) && !isTerminating(binding) ? 'periodic' : 'change';
  // A target that is away for a moment, with its locks in order, changes nothing.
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
    // Bindings that shared a list come due together, so that they can share the next one.
    if (listedAt !== undefined) return listedAt + intervalMs * (listedIn ? RESYNC_INTERVALS : 1);
    return endedAt + intervalMs * (1 - Math.random() / 10);
  };
  // Nothing may cut a backoff short, or an outage would be met with a storm of calls.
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

/** `stored` has the status that the check left. If its locks differ later, another leader wrote them. */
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
