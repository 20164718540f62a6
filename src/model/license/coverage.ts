import type { BindingSpec } from '../../crds/spec.ts';
import { conditionOf, type BindingStatus, type Lapse, type LockStatus } from '../../crds/status.ts';
import { enforces, millisecondsOf, sparesPods, type Binding } from '../objects/binding.ts';
import { freeUntil, namesSubscription } from './free-plan.ts';

/** The fields of a status that say which seats are licensed, and until when. */
export type LicenceFacts = Pick<BindingStatus, 'locks' | 'lapses' | 'conditions' | 'trialEndsAt'>;

/**
 * Says for each seat whether it is licensed, and until when its pods may start. Every deadline is
 * computed from the binding's spec and status. So a restart of the operator moves none, and no call
 * to the License Manager is needed.
 */
export class Coverage {
  /**
   * During an outage, the time at which `spec.outageTolerance` runs out, and the stored locks stop
   * counting. `Infinity` while checks succeed.
   */
  readonly trustedUntil: number;
  /**
   * The License Manager answered the last check. Pods are evicted, and keys removed from the
   * licence Secret, only while this is true.
   */
  readonly isCertain: boolean;
  /** Until when the free plan is on offer. `-Infinity` if there is none. */
  readonly freeUntil: number;
  readonly #graceMs: number;
  readonly #covers: (seat: number) => boolean;
  readonly #paidSeats: number[];
  readonly #lapses: Map<number, Lapse>;

  constructor(spec: BindingSpec, status: LicenceFacts) {
    const verified = conditionOf(status, 'Verified');
    this.trustedUntil =
      verified?.status === 'False'
        ? Date.parse(verified.lastTransitionTime) + millisecondsOf(spec.outageTolerance)
        : Infinity;
    // With no subscription named, there is nothing to ask the service.
    this.isCertain = (verified?.status === 'True' || !namesSubscription(spec)) && !spec.suspend;
    this.freeUntil = freeUntil(spec, status);
    this.#graceMs = millisecondsOf(spec.enforcement.gracePeriod);
    this.#covers = coveredSeats(spec, status.locks);
    this.#paidSeats = [
      ...(status.locks ?? []).filter((lock) => lock.valid),
      ...(status.lapses ?? []).filter((lapse) => lapse.templateId),
    ].map(({ seat }) => seat ?? 0);
    this.#lapses = new Map(status.lapses?.map((lapse) => [lapse.seat, lapse]));
  }

  isLicensed(seat: number, now: number): boolean {
    return this.#covers(seat) && now < this.trustedUntil;
  }

  /**
   * When the grace period ends for a seat that has lost its licence. A seat whose lock only cannot
   * be verified has not lost it, and gets `undefined`.
   */
  graceEnd(seat: number): number | undefined {
    const lapse = this.#covers(seat) ? undefined : this.#lapses.get(seat);
    return lapse && Math.max(Date.parse(lapse.since), this.freeUntil) + this.#graceMs;
  }

  /** Until when a pod may start on the seat. A seat that was never licensed has no grace. */
  openUntil(seat: number): number {
    return Math.max(this.paidUntil(seat), this.freeUntil + this.#graceMs);
  }

  /** The same, as if there were no free plan. Until then, a seat keeps the plan that was paid for. */
  paidUntil(seat: number): number {
    if (this.#covers(seat)) return this.trustedUntil + this.#graceMs;
    const lapse = this.#lapses.get(seat);
    return lapse && !lapse.held ? Date.parse(lapse.since) + this.#graceMs : -Infinity;
  }

  /** When the last seat loses its paid plan. `undefined` if no seat has or had one. */
  paidPlanUntil(): number | undefined {
    const ends = this.#paidSeats.map((seat) => this.paidUntil(seat));
    return ends.length > 0 ? Math.max(...ends) : undefined;
  }
}

/** Whether the binding's status keeps pods at the scheduling gate. */
export function holdsPods(binding: Binding, now: number): boolean {
  const { spec, status, generation } = binding;
  if (!enforces(binding) || sparesPods(binding)) return false;
  const isClosed = (): boolean => new Coverage(spec, status).openUntil(0) <= now;
  const decision = status.observedGeneration === generation ? status.enforcement : undefined;
  // No decision has been made for this spec yet, or version 0.2 wrote the status.
  if (!decision) return isClosed();
  if (decision.action !== 'Allow') return true;
  // An Allow can be out of date: the operator may have been down when the grace period ended.
  if (Date.parse(decision.allowedUntil ?? '') <= now) return true;
  // An Allow does not always mean a licence. The admission policy allows pods while the target is
  // missing, since a refused pod is lost, but a gated pod can wait for the first check. And after a
  // rollback, version 0.2 updates the locks and Ready, but leaves the stored Allow as it is.
  return conditionOf(status, 'Ready')?.status === 'False' && isClosed();
}

/**
 * Returns a test of whether a seat has a valid lock. A lock counts even if the spec has since been
 * changed to another subscription, target or `lockPer`. So an edit that cannot be carried out yet
 * does not leave the workload unlicensed.
 */
export function coveredSeats(
  spec: BindingSpec,
  locks: LockStatus[] = [],
): (seat: number) => boolean {
  const seats = new Set(locks.filter((lock) => lock.valid).map((lock) => lock.seat));
  const whole = spec.lockPer === 'Pod' ? seats.has(undefined) : seats.size > 0;
  return (seat) => whole || seats.has(seat);
}

/**
 * Whether every seat has a lock that counts. That can be so while Ready is False, as when the spec
 * names a new subscription that cannot be locked yet.
 */
export function isLicensed(status: BindingStatus): boolean {
  const { wanted = 0, locked = 0 } = status.seats ?? {};
  return wanted > 0 ? locked >= wanted : conditionOf(status, 'Ready')?.reason === 'Locked';
}
