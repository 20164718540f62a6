// Limits that the API server accepts, but that would not do what the vendor expects.
import type { Limit } from '../crds/plans.ts';
import { formatSelector, matchesSelector } from '../crds/selector.ts';
import type { Release } from './binding-checks.ts';
import { enforces, usesPolicy, type Binding } from './bindings.ts';
import type { Path } from './documents.ts';
import { finding, type Finding } from './finding.ts';

function limitsIn({ spec }: Binding): { plan: string; limit: Limit; path: Path }[] {
  const plans = [
    ...(spec.plans ?? []).map((plan, index) => ({ plan, path: ['spec', 'plans', index] })),
    { plan: spec.freePlan, path: ['spec', 'freePlan'] },
  ];
  return plans.flatMap(({ plan, path }) =>
    plan?.limits
      ? plan.limits.map((limit, at) => ({ plan: plan.name, limit, path: [...path, 'limits', at] }))
      : [],
  );
}

export function limitsOnlyReport(binding: Binding): Finding | undefined {
  if (!enforces(binding) || usesPolicy(binding) || limitsIn(binding).length === 0) return undefined;
  return finding(
    'limit-not-enforced',
    binding.manifest.locate('spec', 'enforcement'),
    "With scheduling gates, the plans' limits are only reported. To refuse pods above a limit, set enforcement.method to AdmissionPolicy.",
  );
}

/** A limit of 0 is passed over: it is for a part of the product that the default values leave out. */
export function limitsCountNothing(binding: Binding, release: Release): Finding[] {
  // The pods of a custom resource, or of another namespace, are not in the input.
  if (release.customResources.length > 0 || binding.spec.namespaceSelector) return [];
  const covered = release.coverage.filter(({ bindings }) => bindings.includes(binding));
  return limitsIn(binding).flatMap(({ plan, limit: { name, max, podSelector }, path }) => {
    if (!podSelector || max === 0 || covered.length === 0) return [];
    if (covered.some(({ workload }) => matchesSelector(podSelector, workload.podLabels))) return [];
    return finding(
      'limit-counts-nothing',
      binding.manifest.locate(...path, 'podSelector'),
      `The limit ${name} of the plan ${plan} would count nothing, since none of the binding's pod templates matches ${formatSelector(podSelector)}. Select labels that those pods have.`,
    );
  });
}
