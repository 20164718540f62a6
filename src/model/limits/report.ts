// Everything that a binding's status says about the limits of its plan.
import type { ReasonOf } from '../../crds/reasons.ts';
import {
  conditionOf,
  toTimestamp,
  type BindingStatus,
  type Condition,
  type LimitEnforcement,
  type LimitStatus,
} from '../../crds/status.ts';
import type { Binding } from '../objects/binding.ts';
import { enforceLimits, enforcementDeadlines, graceEnd } from './enforcement.ts';
import {
  OVER_ADVICE,
  overMessage,
  PASSING_ADVICE,
  unmeasuredMessage,
  withinMessage,
} from './messages.ts';
import type { Usage } from './usage.ts';

/** A rollout's extra pod is usually gone by then, so it raises no warning, event or alert. */
export const WARN_AFTER_MS = 300_000;

export interface LimitsReport {
  limits: LimitStatus[];
  enforcement: LimitEnforcement[];
  /** For the condition OverLimit. */
  condition: { isOver: boolean; reason: ReasonOf['OverLimit']; message: string };
}

/** Returns nothing for a plan with no limits. */
export function reportLimits(
  binding: Binding,
  plan: string,
  usages: readonly Usage[],
  now: number,
): LimitsReport | undefined {
  if (usages.length === 0) return undefined;
  const enforcement = enforceLimits(binding, plan, usages, now);
  const refusedFrom = ({ limit }: Usage): string | undefined => {
    const entry = enforcement.find((it) => it.name === limit.name && !it.withinSince);
    return entry && (entry.refusal ? 'now' : toTimestamp(graceEnd(binding, entry)));
  };
  const over = usages.filter(({ limit, used }) => used > limit.max);
  const isOver = over.length > 0;
  const isRefusing = over.some((it) => refusedFrom(it) === 'now');
  const isPassing = over.every((it) => it.limit.max > 0 && !it.isOverWithoutRollouts);
  const sentences = isOver
    ? [
        ...over.map((it) => overMessage(plan, it, refusedFrom(it))),
        isPassing ? PASSING_ADVICE : OVER_ADVICE,
      ]
    : [withinMessage(plan)];
  return {
    limits: usages.map(({ limit: { name, unit, max }, used }) => ({ name, unit, used, max })),
    enforcement,
    condition: {
      isOver,
      reason: isRefusing ? 'LimitEnforced' : isOver ? 'OverLimit' : 'WithinLimits',
      message: [...sentences, unmeasuredMessage(usages)].filter(Boolean).join(' '),
    },
  };
}

/** When the condition OverLimit becomes a warning. A refusal is never kept quiet, however short the grace period. */
export function warningAt(overLimit: Condition | undefined): number {
  if (overLimit?.status !== 'True') return Infinity;
  const wait = overLimit.reason === 'LimitEnforced' ? -Infinity : WARN_AFTER_MS;
  return Date.parse(overLimit.lastTransitionTime) + wait;
}

export const warnsOfLimit = ({ warning = '' }: BindingStatus): boolean =>
  warning.split(',').includes('OverLimit');

/** The times at which this part of the status changes with no change of a pod. Some may be past. */
export function limitDeadlines(binding: Binding, status: BindingStatus): number[] {
  return [
    warningAt(conditionOf(status, 'OverLimit')),
    ...enforcementDeadlines(binding, status.limitEnforcement),
  ];
}
