import { matchesSelector, requirementsOf, type Labels } from '../crds/selector.ts';
import { enforces, usesPolicy, type Binding } from './bindings.ts';
import type { Manifest } from './manifests.ts';
import type { Workload } from './workloads.ts';

/**
 * A workload and the bindings that cover it. `gate` says whether its pods get the scheduling gate
 * from their template, from an admission policy that injects it, or not at all.
 */
export interface Coverage {
  workload: Workload;
  bindings: Binding[];
  gate: 'template' | 'injected' | 'none';
}

export interface Namespaces {
  namespaceOf: (manifest: Manifest) => string;
  /** A namespace's labels. Undefined if the input has no Namespace object of that name. */
  labelsOf: (namespace: string) => Labels | undefined;
}

export const NAME_LABEL = 'kubernetes.io/metadata.name';

export function coverageOf(workload: Workload, all: Binding[], namespaces: Namespaces): Coverage {
  const namespace = namespaces.namespaceOf(workload.manifest);
  const bindings = all.filter((it) =>
    namespaces.namespaceOf(it.manifest) === namespace
      ? targets(it, workload) || selects(it, workload)
      : mayReach(it, namespace, namespaces.labelsOf(namespace)) && selects(it, workload),
  );
  if (workload.hasGate) return { workload, bindings, gate: 'template' };
  const injected =
    !workload.hasNodeName &&
    workload.hooks.length === 0 &&
    bindings.some((it) => injects(it, workload));
  return { workload, bindings, gate: injected ? 'injected' : 'none' };
}

export function injects(binding: Binding, workload: Workload): boolean {
  return (
    binding.injectsGate && enforces(binding) && !usesPolicy(binding) && selects(binding, workload)
  );
}

export function targets({ spec }: Binding, { manifest }: Workload): boolean {
  return (
    ['', 'apps'].includes(manifest.group) &&
    spec.targetRef?.kind === manifest.kind &&
    spec.targetRef.name === manifest.name
  );
}

function selects({ spec }: Binding, { exempt, podLabels }: Workload): boolean {
  return !exempt && spec.podSelector !== undefined && matchesSelector(spec.podSelector, podLabels);
}

/**
 * Whether the binding's namespaceSelector might match this namespace. If the input has no Namespace
 * object, the labels are unknown, so only a condition on the namespace's name can exclude it.
 */
function mayReach({ spec }: Binding, namespace: string, labels: Labels | undefined): boolean {
  if (!spec.namespaceSelector || namespace === 'kube-system') return false;
  const matchExpressions = requirementsOf(spec.namespaceSelector).filter(
    ({ key }) => labels ?? key === NAME_LABEL,
  );
  return matchesSelector({ matchExpressions }, { ...labels, [NAME_LABEL]: namespace });
}
