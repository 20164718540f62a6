import { ENFORCED, rowOf } from '../../crds/reasons.ts';
import { formatSelector } from '../../crds/selector.ts';
import type { BindingSpec } from '../../crds/spec.ts';
import { conditionOf, type BindingStatus, type LockStatus } from '../../crds/status.ts';
import { isOnFreePlan } from '../../model/license/free-plan.ts';
import { limitsRefusingAt } from '../../model/limits/refusals.ts';
import { enforces, isTerminating, type Binding } from '../../model/objects/binding.ts';
import { targetName } from '../../model/objects/identity.ts';
import { shownTarget } from '../../model/targets/target.ts';

/**
 * How long before its end a subscription is reported as ending. The alert LicenseExpiring uses the
 * same time.
 */
const EXPIRY_NOTICE_MS = 7 * 86_400_000;

export interface Summary
  extends
    Pick<
      BindingStatus,
      | 'resourceId'
      | 'seats'
      | 'expiresAt'
      | 'trialEndsAt'
      | 'enforceAfter'
      | 'claim'
      | 'plan'
      | 'limits'
      | 'warning'
      | 'enforcement'
    >,
    Required<Pick<BindingStatus, 'locks' | 'conditions'>>,
    Pick<BindingSpec, 'className' | 'subscription' | 'replacementPolicy' | 'adoptionPolicy'> {
  namespace: string;
  name: string;
  target: string;
  /** The selector as text, in the form that kubectl's `-l` takes. */
  podSelector: string | undefined;
  /** In the same form as `podSelector`. An empty text selects every namespace. */
  namespaceSelector: string | undefined;
  mode: BindingSpec['enforcement']['mode'];
  method: BindingSpec['enforcement']['method'];
  /** What a lapse refuses instead of pods. */
  resources: string[] | undefined;
  /** True if the condition Ready is True and was written for the present generation of the spec. */
  ready: boolean;
  reason: string;
  verified: boolean | undefined;
  /**
   * The reason of the condition Degraded, which is set while the API server refuses or delays one
   * of the operator's writes.
   */
  degraded: string | undefined;
  /** Whether `plan` is the free plan or the trial. */
  onFreePlan: boolean;
  /** The names of the limits whose new pods are refused. */
  refusingLimits: string[] | undefined;
  suspended: boolean;
  terminating: boolean;
}

export function isAnswered({ status, generation }: Binding): boolean {
  return status.observedGeneration === generation;
}

/**
 * Whether this reason of the condition Enforced means that unlicensed pods can start although they
 * should not.
 */
export const isUnenforced = (reason: string): boolean => rowOf(ENFORCED, reason)?.bypassed ?? false;

/**
 * The locks whose subscriptions end soon and will not renew. This is computed from the end dates
 * and not read from the operator's warning, so it works while the operator is down or is an older
 * version.
 */
export function endingSoon({ status }: Binding, now: number): LockStatus[] {
  return (status.locks ?? []).filter(
    ({ valid, autoRenew, expiresAt }) =>
      valid && !autoRenew && expiresAt && Date.parse(expiresAt) - now < EXPIRY_NOTICE_MS,
  );
}

/** Whether the plan in force is a trial that ends within a week. */
export function trialIsEnding({ spec, status }: Binding, now: number): boolean {
  const leftMs = Date.parse(status.trialEndsAt ?? '') - now;
  return isOnFreePlan(spec, status) && leftMs > 0 && leftMs < EXPIRY_NOTICE_MS;
}

export function summarize(binding: Binding): Summary {
  const { namespace, name, spec, status } = binding;
  const { resourceId, seats, expiresAt, enforceAfter, claim, locks = [], conditions = [] } = status;
  const ready = isAnswered(binding) ? conditionOf(status, 'Ready') : undefined;
  const verified = conditionOf(status, 'Verified');
  const degraded = conditionOf(status, 'Degraded');
  const terminating = isTerminating(binding);
  return {
    namespace,
    name,
    className: spec.className,
    target: targetName(shownTarget(binding)),
    podSelector: spec.podSelector && formatSelector(spec.podSelector),
    namespaceSelector: spec.namespaceSelector && formatSelector(spec.namespaceSelector),
    subscription: spec.subscription,
    replacementPolicy: spec.replacementPolicy,
    adoptionPolicy: spec.adoptionPolicy,
    mode: spec.enforcement.mode,
    method: spec.enforcement.method,
    resources: spec.enforcement.resources,
    enforcement: enforces(binding) ? status.enforcement : undefined,
    ready: ready?.status === 'True' && !terminating,
    reason: terminating ? 'Terminating' : (ready?.reason ?? 'AwaitingOperator'),
    verified: verified && verified.status === 'True',
    degraded: degraded?.status === 'True' ? degraded.reason : undefined,
    suspended: spec.suspend && !binding.invalid,
    terminating,
    resourceId,
    seats,
    expiresAt,
    enforceAfter,
    claim,
    plan: status.plan,
    limits: status.limits,
    refusingLimits: status.limits && limitsRefusingAt(binding, Date.now()),
    onFreePlan: isOnFreePlan(spec, status),
    trialEndsAt: status.trialEndsAt,
    warning: status.warning,
    locks,
    conditions,
  };
}
