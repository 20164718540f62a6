import { backoffDelay, type Backoff } from '../../controller/backoff.ts';
import { Doubts } from '../locks/doubts.ts';
import { Leases } from '../locks/leases.ts';
import { isObserved, isTerminating } from '../model/binding.ts';
import type { Verdict } from './findings.ts';
import type { Publication } from './license-publisher.ts';
import type { Scene } from './scene.ts';
import { isFulfilled } from './readiness.ts';
import type { Newcomer } from './vanished.ts';

const CLOUD_BACKOFF: Backoff = { firstMs: 1000, maxMs: 60_000 };
/** Secrets that are not ours are not watched, and a purchase token lives 15 minutes. */
const TOKEN_POLL: Backoff = { firstMs: 1000, maxMs: 30_000 };

/** What this process remembers of a binding between reconciles. But for `newcomer`, losing it costs one check. */
export class Memory {
  readonly uid: string;
  verdict: Verdict | undefined;
  checkedAt = -Infinity;
  /** When the last check that ran to its end began. */
  verifiedAt: number | undefined;
  nextCheckAt = -Infinity;
  publication: Publication | undefined;
  newcomer: Newcomer | undefined;
  // Made on demand and dropped when empty: most bindings are at rest, and there may be thousands.
  #doubts: Doubts | undefined;
  #leases: Leases | undefined;
  #subject: string | undefined;
  #setbacks = 0;

  constructor(uid: string) {
    this.uid = uid;
  }

  get doubts(): Doubts {
    return (this.#doubts ??= new Doubts());
  }

  get leases(): Leases {
    return (this.#leases ??= new Leases());
  }

  /** Why the License Manager has to be asked now, if it does. Pod churn alone is no reason. */
  due(scene: Scene, now: number): 'change' | 'periodic' | undefined {
    const { binding, records } = scene;
    if (this.#subject === undefined) {
      return isObserved(binding) && !isTerminating(binding) ? 'periodic' : 'change';
    }
    // As when another binding has handed a lock over.
    const surprise = [...records.values()].some((it) => it.inDoubt && !this.#doubts?.knows(it));
    if (surprise || this.#subject !== subjectOf(scene)) return 'change';
    return now >= this.nextCheckAt ? 'periodic' : undefined;
  }

  /** Asks for a check ahead of its time, unless the service is being backed off from. */
  hurry(): void {
    if (!this.verdict?.failure) this.nextCheckAt = -Infinity;
  }

  /** A check is under way. Until `checked` says that it was stored, the next reconcile repeats it. */
  begin(): void {
    this.nextCheckAt = -Infinity;
    if (this.#subject !== undefined) this.#subject = '';
  }

  checked(scene: Scene, verdict: Verdict, times: CheckTimes): void {
    const { beganAt, now } = times;
    this.#subject = subjectOf(scene);
    this.verdict = verdict;
    this.checkedAt = now;
    if (verdict.answered && !verdict.failure) this.verifiedAt = times.listedAt ?? beganAt;
    const early = times.recheckAt.filter((at) => at > beganAt);
    this.nextCheckAt = this.#regularCheckAt(verdict, times);
    // Nothing may cut a backoff short, or an outage would be met with a storm of calls.
    if (!verdict.failure) this.nextCheckAt = Math.min(this.nextCheckAt, ...early);
    if (this.#doubts?.isEmpty) this.#doubts = undefined;
    if (this.#leases?.isEmpty) this.#leases = undefined;
  }

  #regularCheckAt(
    { failure, problem }: Verdict,
    { now, intervalMs, listedAt }: CheckTimes,
  ): number {
    const awaitsToken = problem?.reason === 'ClaimRejected';
    this.#setbacks = failure || awaitsToken ? this.#setbacks + 1 : 0;
    if (failure) return now + backoffDelay(CLOUD_BACKOFF, this.#setbacks);
    if (awaitsToken) return now + Math.min(intervalMs, backoffDelay(TOKEN_POLL, this.#setbacks));
    // Bindings that shared a list come due together, so that they can share the next one.
    if (listedAt !== undefined) return listedAt + intervalMs;
    return now + intervalMs * (1 - Math.random() / 10);
  }
}

export interface CheckTimes {
  beganAt: number;
  now: number;
  intervalMs: number;
  listedAt: number | undefined;
  recheckAt: number[];
}

/** All that a check's answer depends on, on the cluster's side. */
function subjectOf(scene: Scene): string {
  const { binding, seats, stance, neighbours } = scene;
  // A target that is away for a moment, with its locks in order, changes nothing.
  const inOrder =
    stance === 'hold' && !scene.workload && isFulfilled(scene, binding.status.locks ?? []);
  const others = neighbours.map(
    ({ binding: it, records }) => `${it.uid}:${it.generation}:${records.size}`,
  );
  const own = [binding.generation, binding.requestedAt, seats.length, inOrder ? 'acquire' : stance];
  return [...own, ...others.sort()].join(' ');
}
