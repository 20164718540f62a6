import { Coverage } from '../license/coverage.ts';
import { enforces, isObserved, usesPolicy, type Binding } from '../objects/binding.ts';
import { isOfJob, isStatic, type Pod } from '../objects/pod.ts';
import type { ClusterView } from '../objects/view.ts';
import { HOLD_DELAY_MS, ownerName } from './bypass.ts';
import { bindingsOf } from './pods.ts';
import { policyAppliesSince } from './policy-reach.ts';
import { targetOf } from './target.ts';

/** Whether the stored decision is to evict, and answers the present spec. */
export function isEvicting(binding: Binding): boolean {
  return binding.status.enforcement?.action === 'Evict' && enforces(binding) && isObserved(binding);
}

export interface Overdue {
  /** Newest first. */
  pods: Pod[];
  /** When the last of them ran out of grace. Only a check since then may justify an eviction. */
  since: number;
  /** Before this, the API server may not have seen the hold or the policy, and would let a replacement in. */
  notBefore: number;
}

/**
 * The running pods to evict. None is of a workload whose next pod would start, so there is no loop.
 *
 * `among` is the group that the caller works on. A selector may cover thousands of workloads, so only
 * that group's pods are read, and the stored decision says what is known of the rest.
 */
export function overdueOf(
  view: ClusterView,
  binding: Binding,
  now: number,
  among?: Pod[],
): Overdue | undefined {
  if (!isEvicting(binding)) return undefined;
  const covered =
    binding.spec.podSelector && among?.filter((pod) => bindingsOf(view, pod).includes(binding));
  const { seats, bypasses } = targetOf(view, binding, now, covered);
  // Under the policy a bypass only slows eviction down, which `view.evictions` decides.
  const bypassing = new Set(
    usesPolicy(binding)
      ? []
      : [...bypasses.owners, ...(binding.status.enforcement?.bypassedBy ?? [])],
  );

  const coverage = new Coverage(binding.spec, binding.status);
  const graceEnd = ({ number }: { number: number }): number =>
    coverage.graceEnd(number) ?? Infinity;
  const closed = seats.filter((seat) => graceEnd(seat) <= now);
  // Nothing would bring a bare pod back, and a Job would count an eviction as a failure.
  const isEvictable = (pod: Pod): boolean =>
    pod.owner !== undefined &&
    !isOfJob(pod) &&
    !isStatic(pod) &&
    !bypassing.has(ownerName(view, binding, pod));
  const evictable = closed.flatMap((seat) => seat.pods).filter(isEvictable);
  // Where the policy does not apply, an evicted pod would only come back.
  const policySince = new Map(
    [...new Set(evictable.map(({ namespace }) => namespace))].map((namespace) => [
      namespace,
      usesPolicy(binding) ? policyAppliesSince(view, binding, namespace) : -Infinity,
    ]),
  );
  const pods = evictable.filter(({ namespace }) => policySince.get(namespace) !== Infinity);
  const heldSince = Date.parse(binding.status.enforcement?.heldSince ?? '');
  return {
    pods: pods.reverse(),
    since: Math.max(...closed.map(graceEnd)),
    notBefore:
      Math.max(heldSince, ...[...policySince.values()].filter(Number.isFinite)) + HOLD_DELAY_MS,
  };
}
