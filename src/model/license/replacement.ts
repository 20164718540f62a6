import type { BindingSpec } from '../../crds/spec.ts';
import type { BindingStatus, LockStatus } from '../../crds/status.ts';
import { isReplacement, type Binding } from '../objects/binding.ts';
import { toSet } from './advice.ts';
import { planOf } from './plans.ts';

type Template = Pick<LockStatus, 'templateId' | 'templateName'>;

/** Two Marketplace plans, such as monthly and yearly, are one plan if `spec.plans` gives them one name. */
export function isSamePlan(spec: BindingSpec, a: Template, b: Template): boolean {
  if (!a.templateId || !b.templateId) return false;
  return a.templateId === b.templateId || planOf(spec, a)?.name === planOf(spec, b)?.name;
}

/**
 * What to tell the buyer if the operator had to replace the subscription that the spec names with
 * one to another plan. It stands until the buyer names a subscription.
 */
export function describeOtherPlan(
  binding: Binding,
  { ended, locks = [] }: Pick<BindingStatus, 'ended' | 'locks'>,
): string | undefined {
  const { spec } = binding;
  const lock = locks.find((it) => it.valid && isReplacement(binding, it));
  if (!lock?.templateId || !ended?.templateId || isSamePlan(spec, ended, lock)) return undefined;
  const [was = '', is = ''] = [planOf(spec, ended)?.name, planOf(spec, lock)?.name];
  return `The plan is now ${is}, because subscription ${ended.instanceId} ended and no subscription to ${was} was free. To accept that, ${toSet(binding, 'subscription.instanceId', lock.instanceId)}. To go back to ${was}, buy it and name that subscription instead.`;
}
