// What people are told about limits.
import type { Limit } from '../../crds/plans.ts';
import type { LimitEnforcement } from '../../crds/status.ts';
import { count } from '../license/problems.ts';
import type { Usage } from './usage.ts';

const NOUNS: Record<Limit['unit'], string> = { Pods: 'pod', Nodes: 'node', CPU: 'CPU core' };
const MAX_NAMED_PODS = 3;

const amount = (value: number, { unit }: Limit): string => count(value, NOUNS[unit]);

/** For whoever creates a pod. It leaves out the usage, which would change with every pod that stops. */
export function refusalMessage(plan: string, limit: Limit): string {
  return limit.max === 0
    ? `The plan ${plan} does not include these pods: its limit ${limit.name} is 0. Change to a plan that does.`
    : `The limit ${limit.name} of the plan ${plan} allows ${amount(limit.max, limit)}, and more are in use. Scale down, or change to a larger plan.`;
}

/** `refusedFrom` is when new pods will be refused: `now` if they are already, and absent if they never are. */
export function overMessage(plan: string, { limit, used }: Usage, refusedFrom?: string): string {
  const fact = `The limit ${limit.name} of the plan ${plan} allows ${amount(limit.max, limit)}, and ${used} ${used === 1 ? 'is' : 'are'} in use.`;
  if (!refusedFrom) return fact;
  return `${fact} New pods of this limit ${refusedFrom === 'now' ? 'are refused' : `will be refused from ${refusedFrom}`}.`;
}

/** For the condition Enforced, which is about the licence and would otherwise say that all pods start. */
export function refusalsNote(entries: LimitEnforcement[] = []): string {
  const names = entries.filter(({ refusal }) => refusal).map(({ name }) => name);
  return names.length > 0 ? ` These limits of the plan refuse new pods: ${names.join(', ')}.` : '';
}

/** For usage that is above a limit only until rollouts and scale-downs have finished. */
export const PASSING_ADVICE =
  'The usage will be within the limits once the workloads have finished rolling out or scaling down, so no pod is refused for this. If a rollout hangs, mend it or roll it back.';

export const OVER_ADVICE = 'Scale down, or change to a larger plan. No running pod is stopped.';

export function withinMessage(plan: string): string {
  return `The usage is within the limits of the plan ${plan}.`;
}

/** Names the pods that a CPU limit cannot count. */
export function unmeasuredMessage(usages: readonly Usage[]): string | undefined {
  const pods = new Set(usages.flatMap(({ unmeasured }) => [...unmeasured]));
  if (pods.size === 0) return undefined;
  const names = [...pods].map(({ namespace, name }) => `${namespace}/${name}`).sort();
  const others = names.length - MAX_NAMED_PODS;
  const list = names.slice(0, MAX_NAMED_PODS).join(', ');
  return `These pods have no CPU limit or request, and count as no CPU: ${list}${others > 0 ? ` and ${count(others, 'other')}` : ''}.`;
}
