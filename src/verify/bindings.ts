// The release's bindings as the cluster has them, and what each should do to a pod.
import type { Limit } from '../crds/plans.ts';
import { matchesSelector, type Labels } from '../crds/selector.ts';
import { conditionOf } from '../crds/status.ts';
import { asReported } from '../doctor/status/bindings.ts';
import { NAMESPACES, pathOf } from '../kube/resources.ts';
import { freeUntil } from '../model/license/free-plan.ts';
import { BINDINGS, enforces, type Binding, type RawBinding } from '../model/objects/binding.ts';
import type { Subject } from './pods.ts';
import type { Obstacle } from './report.ts';
import type { Run } from './run.ts';

export type NamespaceLabels = ReadonlyMap<string, Labels>;

/** Those of the rendered bindings that exist. */
export async function readBindings({ client, rendering }: Run): Promise<Binding[]> {
  const found = await Promise.all(
    rendering.bindings.map((it) => client.get<RawBinding>(pathOf(BINDINGS, it))),
  );
  return found.flatMap((raw) => (raw ? asReported(raw) : []));
}

export async function readNamespaceLabels({ client }: Run): Promise<NamespaceLabels> {
  const namespaces = await client.list(pathOf(NAMESPACES));
  return new Map(namespaces.map(({ metadata }) => [metadata.name, metadata.labels ?? {}]));
}

/**
 * This repeats the rule that the operator and the admission policy follow, on purpose. The lapse step
 * compares its answer with what the API server really refuses.
 */
export function covers(
  { namespace: home, spec }: Pick<Binding, 'namespace' | 'spec'>,
  { namespace, labels, lineage }: Pick<Subject, 'namespace' | 'labels' | 'lineage'>,
  namespaces: NamespaceLabels,
): boolean {
  const { targetRef, podSelector, namespaceSelector } = spec;
  const isLocal = namespace === home;
  if (isLocal && targetRef && lineage.includes(`${targetRef.kind}/${targetRef.name}`)) return true;
  const isReached =
    namespaceSelector !== undefined &&
    namespace !== 'kube-system' &&
    matchesSelector(namespaceSelector, namespaces.get(namespace));
  return (
    (isLocal || isReached) && podSelector !== undefined && matchesSelector(podSelector, labels)
  );
}

export interface PlanLimit extends Limit {
  plan: string;
}

/** The limits of every plan, and of the free plan. */
export function limitsOf({ spec: { plans = [], freePlan } }: Binding): PlanLimit[] {
  return [...plans, ...(freePlan ? [freePlan] : [])].flatMap(({ name, limits = [] }) =>
    limits.map((limit) => ({ ...limit, plan: name })),
  );
}

/** For a pod that the binding covers. */
export const isCountedBy = ({ podSelector }: Limit, { labels }: Subject): boolean =>
  !podSelector || matchesSelector(podSelector, labels);

/** The limits of the present plan under which the policy refuses new pods. */
export function closedLimits(binding: Binding): PlanLimit[] {
  const { spec, status } = binding;
  if (!enforces(binding) || spec.enforcement.method !== 'AdmissionPolicy') return [];
  return limitsOf(binding).filter(({ plan, name, max }) => {
    const used = status.limits?.find((it) => it.name === name)?.used ?? 0;
    return plan === status.plan && (max === 0 || used > max);
  });
}

/** What a lapse does under this binding. */
export type Consequence = 'reports' | 'freePlan' | 'refusesObjects' | 'refusesPods' | 'gatesPods';

export function consequenceOf(binding: Binding): Consequence {
  const { enforcement } = binding.spec;
  if (Date.now() < freeUntil(binding.spec, binding.status)) return 'freePlan';
  if (!enforces(binding)) return 'reports';
  if (enforcement.resources) return 'refusesObjects';
  return enforcement.method === 'AdmissionPolicy' ? 'refusesPods' : 'gatesPods';
}

/** The first of the rendered bindings that is missing or not Ready. */
export function unreadyBinding(run: Run, bindings: Binding[]): Obstacle | undefined {
  for (const { namespace, name } of run.rendering.bindings) {
    const binding = bindings.find((it) => it.name === name && it.namespace === namespace);
    const ready = binding && conditionOf(binding.status, 'Ready');
    if (!ready || ready.observedGeneration !== binding.generation)
      return {
        cause: `The operator has not answered the binding ${name}.`,
        fix: "Run again with --keep, and read the log of the operator's pod.",
      };
    if (ready.status !== 'True')
      return {
        cause: `The binding ${name} is not Ready (${ready.reason}): ${ready.message}`,
        fix: 'Check that the binding and the subscriptions in values-emulator.yaml agree on the IDs, the product and the plan, and that a targetRef names a workload of the release.',
      };
  }
  return undefined;
}
