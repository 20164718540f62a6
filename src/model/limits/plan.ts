import type { Binding } from '../objects/binding.ts';

/** Whether any plan of the binding has limits, so that its pods may have to be counted. */
export function hasLimits({ spec: { plans, freePlan } }: Binding): boolean {
  return Boolean(freePlan?.limits ?? plans?.some(({ limits }) => limits));
}
