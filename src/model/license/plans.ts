import type { Limit } from '../../crds/plans.ts';
import type { ReadyReason } from '../../crds/reasons.ts';
import type { BindingSpec } from '../../crds/spec.ts';
import type { LockStatus } from '../../crds/status.ts';
import type { Binding } from '../objects/binding.ts';
import { Coverage, type LicenceFacts } from './coverage.ts';
import { isOnFreePlan, namesSubscription } from './free-plan.ts';

/**
 * The edition that was bought, under the name and with the entitlements that the vendor gives it in
 * `spec.plans`.
 */
export interface Plan {
  name: string;
  entitlements: Record<string, string>;
  limits?: Limit[];
}

/** The first entry of `spec.plans` that matches, or else Marketplace's own name for the plan. */
export function planOf(
  { plans }: BindingSpec,
  { templateId = '', templateName }: Pick<LockStatus, 'templateId' | 'templateName'>,
): Plan | undefined {
  const entry = plans?.find(({ templateIds }) => templateIds?.includes(templateId) ?? true);
  const name = entry?.name ?? templateName ?? templateId;
  return name
    ? { name, entitlements: entry?.entitlements ?? {}, limits: entry?.limits }
    : undefined;
}

/** The plan that all of a binding's seats agree on. A seat keeps its plan through its grace period. */
export function commonPlan(spec: BindingSpec, status: LicenceFacts, now: number): Plan | undefined {
  const coverage = new Coverage(spec, status);
  const valid = status.locks?.filter((lock) => lock.valid) ?? [];
  const inGrace = status.lapses?.filter((it) => it.templateId && now < coverage.paidUntil(it.seat));
  // While a workload changes subscription it has two valid locks. The one that the spec names now
  // gives the plan.
  const { instanceId, claim } = spec.subscription;
  const named = valid.filter((it) => (claim ? it.claimed : it.instanceId === instanceId));
  const counted = spec.lockPer === 'Pod' ? valid : [...valid, ...named].slice(-1);
  const [first, ...others] = [...counted, ...(inGrace ?? [])].map((it) => planOf(spec, it));
  return others.every((it) => it?.name === first?.name) ? first : undefined;
}

/** With these reasons of Ready, nobody has said yet that the named subscription does not count. */
const UNDECIDED: ReadyReason[] = ['Locked', 'Unverified', 'TargetNotFound'];

/** Whether the free plan is the one in force. `reason` is that of the Ready condition. */
export function freePlanApplies(
  { spec, status }: Binding,
  coverage: Coverage,
  reason: ReadyReason,
  now: number,
): boolean {
  // A trial's plan lasts through the grace period that follows it, as a paid plan does.
  if (!spec.freePlan || now >= coverage.openUntil(0)) return false;
  if (!namesSubscription(spec)) return true;
  const paidUntil = coverage.paidPlanUntil();
  if (paidUntil !== undefined) return now >= paidUntil;
  // A new or restored binding may belong to a paying buyer. The free plan's limits must not apply to
  // that buyer just because the first check has not succeeded yet.
  return !UNDECIDED.includes(reason) || isOnFreePlan(spec, status) || now >= coverage.trustedUntil;
}

export function freePlanOf({ freePlan }: BindingSpec): Plan | undefined {
  return freePlan && { name: freePlan.name, entitlements: freePlan.entitlements ?? {} };
}
