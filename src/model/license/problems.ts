import { MAX_SEATS, REQUESTED_AT_ANNOTATION } from '../../crds/names.ts';
import type { UnlicensedReason } from '../../crds/reasons.ts';
import { toTimestamp } from '../../crds/status.ts';
import { keyOf } from '../../kube/resources.ts';
import type { Subscription } from '../../marketplace/license-manager.ts';
import { printable } from '../../text/printable.ts';
import type { Binding } from '../objects/binding.ts';
import { acceptedBy, buyAnother, seeStatus, toDelete, toGetToken, toSet } from './advice.ts';

/**
 * Why a binding is not Ready. Each message gives the cause and the fix. It must be the same at
 * every check, with no current time or request ID in it, or each check would rewrite the status.
 */
export interface Problem {
  reason: UnlicensedReason;
  message: string;
  /** With LockedElsewhere, the resource ID to which the subscription is locked. */
  lockedTo?: string;
}

export const problem = (reason: UnlicensedReason, message: string): Problem => ({
  reason,
  message: printable(message),
});

export const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;

export function targetNotFound(binding: Binding, releaseAt?: number): Problem {
  const { identity, namespace } = binding;
  const kept = releaseAt ? ` Its locks are kept until ${toTimestamp(releaseAt)}.` : '';
  return problem(
    'TargetNotFound',
    `There is no ${identity} in namespace ${namespace}. Create it, or ${toSet(binding, 'targetRef.name', 'its name')} if it has another.${kept}`,
  );
}

export const tooManySeats = (replicas: number): Problem =>
  problem(
    'InvalidSpec',
    `The target wants ${replicas} pods, and a binding has at most ${MAX_SEATS} seats. Scale it down, or split it into several workloads.`,
  );

export function subscriptionNotFound(binding: Binding, instanceId: string): Problem {
  const fix = binding.spec.subscription.claim
    ? buyAnother(binding)
    : `Copy the subscription's ID from Marketplace in the cloud console, and ${toSet(binding, 'subscription.instanceId', 'its ID')}. If the ID is right, check that the operator uses the subscription's region.`;
  return problem(
    'SubscriptionNotFound',
    `The License Manager has no subscription ${instanceId}. ${fix}`,
  );
}

export const templateMismatch = (binding: Binding, what: string, templateId: string): Problem =>
  problem(
    'TemplateMismatch',
    `${what} is for plan ${templateId || '(none)'}, which this binding does not accept. ${buyAnother(binding)}`,
  );

/**
 * A LockedElsewhere problem. `message` should name `lockedTo`, the resource that has the
 * subscription.
 */
export const lockedToOther = (lockedTo: string, message: string): Problem => ({
  ...problem('LockedElsewhere', message),
  lockedTo,
});

export const lockedElsewhere = (binding: Binding, instanceId: string, lockedTo: string): Problem =>
  lockedToOther(
    lockedTo,
    `Subscription ${instanceId} is locked to resource ${lockedTo}. If nothing uses it any more (${seeStatus(binding)} looks for a binding that does), unlink it in the cloud console. If it is still in use, this workload needs a subscription of its own. ${buyAnother(binding)}`,
  );

export const lockedToCluster = (binding: Binding, instanceId: string, lockedTo: string): Problem =>
  lockedToOther(
    lockedTo,
    `Subscription ${instanceId} is locked to resource ${lockedTo}. That has this cluster's ID in it, so Marketplace or an earlier version of the product made the lock. To take the lock over, ${toSet(binding, 'adoptionPolicy', 'SameCluster')}.`,
  );

export const lockedToOtherCluster = (instanceId: string, clusterId: string): Problem =>
  problem(
    'LockedElsewhere',
    `Subscription ${instanceId} is paid for, and is locked to this same binding in cluster ${clusterId}. If that cluster is gone, unlink the subscription in the cloud console, and the operator locks it to this cluster. Buy another only if both clusters are to run.`,
  );

export function conflict(binding: Binding, owner: Binding): Problem {
  const isNeighbour = owner.namespace === binding.namespace;
  const name = isNeighbour ? owner.name : keyOf(owner);
  // Either binding may go, since the lock passes to the one that is left. Advise deleting the one
  // that Helm does not own, because the next upgrade would create Helm's again.
  const spare = binding.helm && isNeighbour && !owner.helm ? owner : binding;
  return problem(
    'Conflict',
    `LicenseBinding ${name} already has this subscription and resource ID. Only one binding can have the lock, so ${toDelete(spare)}.`,
  );
}

export function poolExhausted(binding: Binding, missing: number): Problem {
  const { folderId = '' } = binding.spec.subscription;
  return problem(
    'PoolExhausted',
    `Buy ${missing} more ${missing === 1 ? 'subscription' : 'subscriptions'} in folder ${folderId}, to ${acceptedBy(binding)}. The folder has no free subscription, and the operator locks new ones as soon as they appear.`,
  );
}

/**
 * The subscription that the spec names is over, for the reason in `ended`, and its folder has no
 * free one to replace it.
 */
export function noReplacement(binding: Binding, ended: Problem, folderId: string): Problem {
  const what = ended.reason === 'SubscriptionNotFound' ? 'is gone' : 'has ended';
  return problem(
    ended.reason,
    `Subscription ${binding.spec.subscription.instanceId ?? ''} ${what}, and none is free to replace it. Buy one in folder ${folderId}, to ${acceptedBy(binding)}. It is locked as soon as it appears. If another installation is waiting in that folder too, ${toSet(binding, 'subscription.instanceId', "the new subscription's ID")}.`,
  );
}

export const notReplaced = (binding: Binding, ended: Problem, lockedTo: string): Problem =>
  problem(
    ended.reason,
    `Subscription ${binding.spec.subscription.instanceId ?? ''} has ended, and is not replaced while it is locked to resource ${lockedTo}. Unlink it in the cloud console, or name another subscription. ${buyAnother(binding)}`,
  );

export function unlinked(binding: Binding, instanceId: string): Problem {
  const token = binding.spec.subscription.claim ? `${toGetToken(binding)}. Then ` : '';
  return problem(
    'Unlocked',
    `Subscription ${instanceId} was unlinked outside the cluster, and driftPolicy is Report. To lock it again, ${token}give the annotation ${REQUESTED_AT_ANNOTATION} a new value.`,
  );
}

export const lockRejected = (instanceId: string, code: string): Problem =>
  problem(
    'Unlocked',
    `The License Manager refused to lock subscription ${instanceId} (${code}), though it is free. The operator's log has the answer and its request ID for support.`,
  );

/**
 * Whether a subscription is paid for. An ACTIVE one counts even past its end time, because a
 * renewal may move that time late, and a wrong "unlicensed" would take a paying buyer down.
 */
export function counts({ state, endTime = Infinity }: Subscription, now: number): boolean {
  return state === 'ACTIVE' || (['CANCELLED', 'DEPRECATED'].includes(state) && now < endTime);
}

/**
 * Whether a subscription is over for good. A PENDING one does not count either, but has not begun
 * yet.
 */
export function hasEnded(subscription: Subscription, now: number): boolean {
  return !['PENDING', 'UNKNOWN'].includes(subscription.state) && !counts(subscription, now);
}

/** Why a subscription does not count by its state, if it does not. */
export function stateProblem(
  binding: Binding,
  subscription: Subscription,
  now: number,
): Problem | undefined {
  if (counts(subscription, now)) return undefined;
  const { id, state, endTime = Infinity } = subscription;
  if (state === 'PENDING') {
    const check = binding.spec.subscription.claim ? 'have the buyer check' : 'check';
    return problem(
      'SubscriptionPending',
      `Subscription ${id} is not active yet. The operator locks it as soon as it is active. If that takes long, ${check} its payment in the cloud console.`,
    );
  }
  if (state === 'DELETED' || state === 'UNKNOWN')
    return problem(
      'SubscriptionInactive',
      `Subscription ${id} is ${state}. ${buyAnother(binding)}`,
    );
  const when = endTime <= now ? ` at ${toTimestamp(endTime)}` : '';
  return problem(
    'SubscriptionExpired',
    `Subscription ${id} expired${when}. ${buyAnother(binding)}`,
  );
}

/**
 * A subscription's plan and product. `productId` is empty or absent when the service's answer left
 * it out.
 */
type TemplateAndProduct = Partial<Pick<Subscription, 'templateId' | 'productId'>>;

/**
 * Whether the spec accepts this plan, by its `templateIds` or its `productIds`. An answer that
 * leaves the product out is not refused here: see `lacksProduct`.
 */
export function acceptsSubscription(
  { spec }: Pick<Binding, 'spec'>,
  plan: TemplateAndProduct | undefined,
): boolean {
  const { templateIds, productIds } = spec.subscription;
  if (!templateIds && !productIds) return true;
  if (templateIds?.includes(plan?.templateId ?? '')) return true;
  return productIds !== undefined && (!plan?.productId || productIds.includes(plan.productId));
}

/**
 * Whether it cannot be told if the spec accepts this plan: that depends on `productIds`, and the
 * service's answer left the product out.
 */
export function lacksProduct(
  { spec }: Pick<Binding, 'spec'>,
  { templateId = '', productId }: TemplateAndProduct,
): boolean {
  const { templateIds, productIds } = spec.subscription;
  return productIds !== undefined && !productId && !templateIds?.includes(templateId);
}

/** Why a subscription does not license this binding, if it does not. */
export function subscriptionProblem(
  binding: Binding,
  subscription: Subscription,
  now: number,
): Problem | undefined {
  return acceptsSubscription(binding, subscription)
    ? stateProblem(binding, subscription, now)
    : templateMismatch(binding, `Subscription ${subscription.id}`, subscription.templateId);
}
