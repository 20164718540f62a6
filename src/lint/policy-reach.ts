// The admission policy is cluster-scoped, and names the release's namespace inside its spec. A tool
// such as Kustomize moves the product by rewriting metadata.namespace, and leaves that name behind.
import { matchesSelector, requirementsOf } from '../crds/selector.ts';
import type { Release } from './binding-checks.ts';
import { enforces, usesPolicy, type Binding } from './bindings.ts';
import { NAME_LABEL } from './coverage.ts';
import { CLASS_LABEL, KIND } from '../crds/names.ts';
import { finding, type Finding } from './finding.ts';
import { textAt, type Manifest } from './manifests.ts';
import { selectorAt } from './neighbours.ts';

export function checkPolicyReach(manifests: Manifest[], release: Release): Finding[] {
  const policies = manifests.filter(
    ({ kind, value }) =>
      kind === 'ValidatingAdmissionPolicy' && textAt(value, 'spec', 'paramKind', 'kind') === KIND,
  );
  const policyBindings = manifests.filter((it) => it.kind === 'ValidatingAdmissionPolicyBinding');
  return release.bindings
    .filter((it) => usesPolicy(it) && enforces(it) && it.hasPolicy)
    .flatMap((binding) => {
      const namespace = release.namespaceOf(binding.manifest);
      const names = policies.filter((it) => servesClass(it, binding)).map(({ name }) => name);
      const isReached = policyBindings.some(
        (it) =>
          names.includes(textAt(it.value, 'spec', 'policyName') ?? '') && reaches(it, namespace),
      );
      if (isReached) return [];
      return finding(
        'policy-missing',
        binding.manifest.locate('metadata', 'namespace'),
        `It is in the namespace ${namespace}, but its admission policy was rendered for another, so a lapse would refuse nothing. Render the chart for this namespace: pass --namespace ${namespace} to Helm, or set namespace in Kustomize's helmCharts entry.`,
      );
    });
}

function servesClass({ value }: Manifest, { spec }: Binding): boolean {
  const className = textAt(value, 'metadata', 'labels', CLASS_LABEL);
  return className === undefined || className === spec.className;
}

/** Whether a policy binding applies to pods in `namespace`, and judges them by that namespace's bindings. */
function reaches({ value }: Manifest, namespace: string): boolean {
  const selector = selectorAt(value, ['spec', 'matchResources', 'namespaceSelector']);
  const matchExpressions = requirementsOf(selector).filter(({ key }) => key === NAME_LABEL);
  return (
    (textAt(value, 'spec', 'paramRef', 'namespace') ?? namespace) === namespace &&
    matchesSelector({ matchExpressions }, { [NAME_LABEL]: namespace })
  );
}
