import { isTerminating, type Binding } from '../objects/binding.ts';
import { baseId, deriveResourceId, isDerivedId, type SeatPair } from '../objects/identity.ts';
import { namesSubscription } from './free-plan.ts';
import { problem, type Problem } from './problems.ts';
import { recordsOf } from './records.ts';

/** The operator's settings that keep one namespace from reaching another namespace's locks. */
export interface Tenancy {
  /** Whether the operator serves several namespaces, which may belong to different tenants. */
  multiTenant: boolean;
  allowResourceId: boolean;
  requireCredentialsRef: boolean;
}

/**
 * Why this operator refuses to act on a spec, if it does: the spec cannot be read, or it could
 * reach another tenant's locks.
 */
export function specProblem(
  binding: Binding,
  policy: Tenancy,
  clusterId: string,
  recorded: Iterable<SeatPair>,
): Problem | undefined {
  const message = binding.invalid
    ? `This version of licenselock cannot read ${binding.invalid}. Correct it, or upgrade the operator.`
    : (whyNotLent(binding, policy, clusterId) ??
      whyNoOtherId(binding, policy, clusterId, recorded));
  return message ? problem('InvalidSpec', message) : undefined;
}

/** Why a binding that has no `credentialsRef` may not use the operator's own key, if it may not. */
export function whyNotLent(
  binding: Binding,
  policy: Tenancy,
  clusterId: string,
): string | undefined {
  if (binding.spec.credentialsRef) return undefined;
  // guard: the operator's key finishes nothing that a tenant's key began
  if (needsOwnKey(binding, policy, clusterId)) {
    return 'A lock under a chosen or adopted resource ID was recorded with spec.credentialsRef, and only those credentials may move or release it. Put spec.credentialsRef back until that lock has gone.';
  }
  // A free plan with no subscription uses credentials only to release a lock that it had before.
  if (!namesSubscription(binding.spec)) return undefined;
  // Locks that were taken before the operator stopped lending its credentials are still released.
  if (!policy.requireCredentialsRef || isTerminating(binding)) return undefined;
  return 'This operator lends no credentials (--require-credentials-ref). Set spec.credentialsRef to a Secret with an authorized key.';
}

/**
 * Whether the binding has a lock that only the tenant's own key may release. Without this rule, a
 * tenant could set `resourceId` to someone else's, have that lock recorded with a key that may only
 * read, and then remove `credentialsRef`. The operator's stronger key would release the lock for
 * them.
 */
export function needsOwnKey(binding: Binding, policy: Tenancy, clusterId: string): boolean {
  if (!policy.multiTenant || policy.allowResourceId) return false;
  if (!binding.status.credentialsSecrets?.length) return false;
  return [...recordsOf(binding, clusterId).values()].some(
    ({ resourceId }) => !isDerivedId(clusterId, resourceId),
  );
}

/**
 * Why the binding may not use `resourceId` or `adoptionPolicy`, if it may not. In an operator that
 * serves several namespaces, either could name another tenant's lock.
 */
function whyNoOtherId(
  { namespace, identity, spec }: Binding,
  policy: Tenancy,
  clusterId: string,
  recorded: Iterable<SeatPair>,
): string | undefined {
  const { resourceId, credentialsRef, adoptionPolicy } = spec;
  if (!policy.multiTenant || policy.allowResourceId) return undefined;
  const field = resourceId ? 'resourceId' : adoptionPolicy !== 'Never' && 'adoptionPolicy';
  if (field && !credentialsRef) {
    return `spec.${field} needs spec.credentialsRef, since this operator serves several namespaces. Add spec.credentialsRef, remove spec.${field}, or start the operator with --allow-resource-id.`;
  }
  if (!resourceId || !isDerivedId(clusterId, resourceId)) return undefined;
  const own = [deriveResourceId(clusterId, namespace, identity), ...[...recorded].map(baseId)];
  if (own.includes(resourceId)) return undefined;
  return "spec.resourceId is the derived ID of another workload in this cluster, perhaps another tenant's. Remove it, or start the operator with --allow-resource-id.";
}
