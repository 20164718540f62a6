import type { BindingStatus, Condition } from './status-schema.ts';

export type * from './status-schema.ts';

export const UNLICENSED_REASONS = [
  'TargetNotFound',
  'SubscriptionNotFound',
  'SubscriptionPending',
  'SubscriptionExpired',
  'SubscriptionInactive',
  'TemplateMismatch',
  'LockedElsewhere',
  'Conflict',
  'PoolExhausted',
  'Unlocked',
  'ClaimRejected',
  'Unverified',
  'InvalidSpec',
] as const;
export const UNVERIFIED_REASONS = [
  'ServiceUnavailable',
  'Unauthenticated',
  'PermissionDenied',
  'CredentialsInvalid',
] as const;
export const ENFORCED_REASONS = [
  'Gating',
  'Evicting',
  'Licensed',
  'InGracePeriod',
  'GateMissing',
  'PolicyMissing',
  'TargetNotFound',
] as const;

export const DEGRADED_REASONS = [
  'FinalizerBlocked',
  'GateBlocked',
  'SecretBlocked',
  'EvictionBlocked',
  'RetryBlocked',
] as const;

export type DegradedReason = (typeof DEGRADED_REASONS)[number];
export type UnlicensedReason = (typeof UNLICENSED_REASONS)[number];
export type UnverifiedReason = (typeof UNVERIFIED_REASONS)[number];
export type EnforcedReason = (typeof ENFORCED_REASONS)[number];
export type ConditionType =
  'Ready' | 'Verified' | 'Enforced' | 'Expiring' | 'Degraded' | 'Reconciling' | 'Stalled';

export function conditionOf(
  status: Pick<BindingStatus, 'conditions'>,
  type: ConditionType,
): Condition | undefined {
  return status.conditions?.find((it) => it.type === type);
}

/** Kubernetes keeps times to the second. */
export function toTimestamp(ms: number): string {
  return new Date(ms).toISOString().replace(/\.\d+Z$/, 'Z');
}
