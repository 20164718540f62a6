import type { BindingSpec } from '../../crds/spec.ts';
import { toTimestamp, type BindingStatus } from '../../crds/status.ts';
import { millisecondsOf, type Binding } from '../objects/binding.ts';

/**
 * `spec.freePlan` is what the product gets while no subscription licenses it. With a `duration` it is
 * a trial, which is on offer only for that long after the binding was created.
 */

/** False only with `freePlan`. The binding then needs no key, and gives up any lock that it has. */
export function namesSubscription({ subscription }: BindingSpec): boolean {
  return Boolean(subscription.instanceId ?? subscription.folderId ?? subscription.claim);
}

/** For `status.trialEndsAt`. The API server sets the creation time, so no restart or edit moves it. */
export function trialEndOf({ spec, createdAt }: Binding): string | undefined {
  const duration = spec.freePlan?.duration;
  return duration && toTimestamp(createdAt + millisecondsOf(duration));
}

/** Until when the free plan is on offer: for ever, to the end of the trial, or never. */
export function freeUntil(
  { freePlan }: BindingSpec,
  { trialEndsAt }: Pick<BindingStatus, 'trialEndsAt'>,
): number {
  if (freePlan && !freePlan.duration) return Infinity;
  return freePlan && trialEndsAt ? Date.parse(trialEndsAt) : -Infinity;
}

/** Whether the status names the free plan as the one in force. */
export function isOnFreePlan(
  { freePlan }: BindingSpec,
  { plan }: Pick<BindingStatus, 'plan'>,
): boolean {
  return freePlan !== undefined && plan === freePlan.name;
}
