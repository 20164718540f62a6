import type { Lock } from '../../../marketplace/license-manager.ts';
import type { ClusterView } from '../../../model/objects/view.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import { isClusterLock, pairKey } from '../../../model/objects/identity.ts';
import { subscriptionProblem } from '../../../model/license/problems.ts';
import type { Facts } from '../check/check.ts';
import type { Answer } from '../check/observed.ts';
import { recordsOf } from '../../../model/license/records.ts';

/**
 * Whether this lock ties the subscription that the spec names to this very cluster, and belongs to
 * no binding. Marketplace may make such a lock at install, and so does a product that is built from
 * Yandex's sample. A lock that another binding has, or asks for with `spec.resourceId`, is left to
 * that binding.
 */
export function isEarlierLock(
  view: ClusterView,
  binding: Binding,
  { instanceId }: Answer,
  { resourceId, state }: Lock,
): boolean {
  const { clusterId } = view.installation;
  if (binding.spec.subscription.instanceId !== instanceId) return false;
  if (state !== 'LOCKED' || !isClusterLock(clusterId, resourceId)) return false;

  const key = pairKey({ instanceId, resourceId });
  const hasIt = (other: Binding): boolean =>
    (other.resourceId === resourceId && other.spec.subscription.instanceId === instanceId) ||
    recordsOf(other, clusterId).has(key);
  // guard: another binding's lock is not adopted
  return ![...view.bindings.values()].some((other) => other.uid !== binding.uid && hasIt(other));
}

/**
 * Whether to take over a lock that `isEarlierLock` has found. It then gets a record, and is moved
 * to this binding's resource ID. If its subscription has expired or is for another product, the
 * lock is left alone.
 */
export function mayAdopt({ binding, goal, now }: Facts, { subscription }: Answer): boolean {
  // guard: nothing is adopted without the policy
  if (binding.spec.adoptionPolicy === 'Never') return false;
  if (goal !== 'acquire') return false;
  return subscription !== undefined && !subscriptionProblem(binding, subscription, now);
}
