import type { ReasonOf } from './reasons.ts';
import type { BindingStatus, Condition } from './status-schema.ts';

export type * from './status-schema.ts';

export type ConditionType = keyof ReasonOf;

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
