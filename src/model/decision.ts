import {
  conditionOf,
  toTimestamp,
  type Lapse,
  type Enforcement,
  type LockStatus,
} from '../crds/status.ts';
import type { Desired } from './desired.ts';
import { coveredSeats, type Coverage } from './license/coverage.ts';
import { freeUntil, namesSubscription, trialEndOf } from './license/free-plan.ts';
import { enforces, isPerPod, usesPolicy } from './objects/binding.ts';
import { heldSince } from './targets/bypass.ts';

/**
 * The one enforcement decision. It is stored as `status.enforcement`, where the gates, the admission
 * policy, eviction and the commands read it.
 *
 *   licensed ──lapse──▶ grace period ──▶ Hold ──▶ Evict    only in mode Evict, and only when certain
 *   └─────── Allow ────────────────┘      ▲
 *   never licensed ───────────────────────┘
 */
export type Decision = Omit<Enforcement, 'message'>;

/** How many bypasses the status stores. A message names ten, and an eleventh makes it say "and others". */
export const MAX_BYPASSES = 11;

/** `unconfirmed` means that the last check did not get the service's whole answer. Nothing is evicted then. */
export function decide(
  desired: Desired,
  coverage: Coverage,
  unconfirmed: boolean,
  now: number,
): Decision | undefined {
  const { binding, seats, wanted, pods, bypasses, problem } = desired;
  if (!enforces(binding)) return undefined;
  const facts = {
    method: binding.spec.enforcement.method,
    bypassedBy: bypasses.owners.length > 0 ? bypasses.owners.slice(0, MAX_BYPASSES) : undefined,
    shortLived: bypasses.shortLived,
  };
  if (awaitsTarget(desired, coverage)) return { action: 'Allow', ...facts };

  const openUntil = Math.min(...seats.map(({ number }) => coverage.openUntil(number)));
  if (now < openUntil && wanted === seats.length) {
    const allowedUntil = Number.isFinite(openUntil) ? toTimestamp(openUntil) : undefined;
    return { action: 'Allow', allowedUntil, ...facts };
  }
  const isOverdue = seats.some(({ number }) => (coverage.graceEnd(number) ?? Infinity) <= now);
  const evicts = mayEvict(desired) && isOverdue && coverage.isCertain && !unconfirmed && !problem;
  // If the API server's clock is ahead of ours, an existing pod would seem to have started during the hold.
  const latest = (): number => pods.reduce((at, pod) => Math.max(at, pod.createdAt), now);
  const since = heldSince(binding) ?? toTimestamp(latest());
  return { action: evicts ? 'Evict' : 'Hold', heldSince: since, ...facts };
}

/** Whether the end of a grace period would have pods evicted. */
export function mayEvict(desired: Desired): boolean {
  const { enforcement, podSelector, targetRef } = desired.binding.spec;
  // Nothing would bring a bare pod back.
  const isBarePod = !podSelector && targetRef?.kind === 'Pod';
  return enforcement.mode === 'Evict' && !isBarePod && !isWhollyBypassed(desired);
}

/**
 * Whether every new pod starts, whatever the decision. Each workload has its own gate, so under a
 * selector one workload that lacks the gate does not mean that the others do.
 */
export function isWhollyBypassed({ binding, bypasses, policyGap }: Desired): boolean {
  if (usesPolicy(binding)) return policyGap?.isTotal ?? false;
  return bypasses.owners.length > 0 && !binding.spec.podSelector;
}

/**
 * Whether the policy lets pods in because `targetRef` names a workload that does not exist yet. The
 * operator locks nothing until it does. To refuse pods meanwhile would refuse a paying buyer, and a
 * target that is itself a pod could never be created.
 */
export function awaitsTarget({ binding, found, goal }: Desired, coverage: Coverage): boolean {
  if (found || !usesPolicy(binding) || binding.spec.podSelector) return false;
  return goal === 'release' || coverage.graceEnd(0) === undefined;
}

/** The seats that have lost their licence, and since when. Each seat has a grace period of its own. */
export function lapsesOf(
  { binding, seats }: Desired,
  { locks = [], unlinked }: { locks?: LockStatus[]; unlinked: ReadonlyMap<number, string> },
  now: number,
): Lapse[] {
  const { spec, status, generation } = binding;
  const isFree = now < freeUntil(spec, { trialEndsAt: trialEndOf(binding) });
  if (isFree && !namesSubscription(spec)) return [];
  const isCovered = coveredSeats(spec, locks);
  const wasCovered = coveredSeats(spec, status.locks);
  const earlier = new Map(status.lapses?.map((lapse) => [lapse.seat, lapse]));
  const wasValid = new Map(status.locks?.flatMap((it) => (it.valid ? [[it.seat ?? 0, it]] : [])));
  const stillValid = new Set(locks.flatMap((it) => (it.valid ? it.instanceId : [])));
  const enforced = conditionOf(status, 'Enforced');
  // Under Audit nobody was told of a deadline, so the grace period starts when enforcement is
  // turned on.
  const restart = enforces(binding) && !enforced && { since: toTimestamp(now), held: undefined };
  // A seat that was never licensed gets a grace period once it has running pods. If new pods were held
  // already, a hook's pod that is let in must not earn the held pods that grace period.
  const wasHolding =
    enforced?.status === 'True' &&
    status.observedGeneration === generation &&
    !status.targetMissingSince &&
    !isPerPod(binding);

  const begin = (seat: number, hasPods: boolean): Lapse | undefined => {
    const lost = wasValid.get(seat);
    const since = toTimestamp(now);
    // A seat that has lost a valid lock gets a grace period. That is not so if its subscription has
    // only moved to another seat, since then nothing that was paid for has ended.
    if (wasCovered(seat) && !(lost && stillValid.has(lost.instanceId)))
      return { seat, since, templateId: lost?.templateId, templateName: lost?.templateName };
    if (!hasPods || isFree) return undefined;
    // If the operator was down when a trial ended, the grace period still began at that end.
    const { trialEndsAt = since } = status;
    return {
      seat,
      since: trialEndsAt < since ? trialEndsAt : since,
      held: wasHolding || undefined,
    };
  };
  return seats.flatMap(({ number: seat, pods }) => {
    const lapse = isCovered(seat) ? undefined : (earlier.get(seat) ?? begin(seat, pods.length > 0));
    return lapse ? { ...lapse, ...restart, unlinked: unlinked.get(seat) } : [];
  });
}
