// licenselock's pods carry the release's label, as the pods of every subchart do. So an object of the
// product that selects by that label alone, such as a Service, now selects our operator too.
import {
  formatSelector,
  matchesSelector,
  requirementsOf,
  type Selector,
} from '../crds/selector.ts';
import type { Release } from './binding-checks.ts';
import { isRecord, listAt, valueAt, type Path } from './documents.ts';
import { finding, type Finding } from './finding.ts';
import { labelsAt, textAt, type Manifest } from './manifests.ts';
import { podPathOf } from './workloads.ts';

const NAME_LABEL = 'app.kubernetes.io/name';

/** A place in an object where it selects pods, and what goes wrong if that includes the operator's. */
interface Selection {
  path: Path;
  selector: Selector;
  harm: string;
}

export function checkNeighbours(manifests: Manifest[], release: Release): Finding[] {
  const { coverage, namespaceOf } = release;
  const operators = coverage.map((it) => it.workload).filter((it) => it.component === 'operator');
  return operators.flatMap((operator) =>
    manifests
      .filter((it) => namespaceOf(it) === namespaceOf(operator.manifest))
      .flatMap((manifest) =>
        selectionsIn(manifest)
          .filter(({ selector }) => matchesSelector(selector, operator.podLabels))
          .filter(({ selector }) => !isMeantForUs(selector))
          .map(({ path, selector, harm }) => {
            const what = formatSelector(selector) || 'every pod in the namespace';
            const fix = formatSelector(selector)
              ? `Add a label that only your pods have, such as ${NAME_LABEL}.`
              : "Select only your own pods, or set networkPolicy.enabled in licenselock's values.";
            const message = `It selects ${what}, which includes the pods of licenselock's ${operator.manifest.kind}/${operator.manifest.name}. ${harm}. ${fix}`;
            return finding('selects-licenselock', manifest.locate(...path), message);
          }),
      )
      // Network policies add up, so licenselock's own policy opens what a default-deny policy closes.
      .filter(
        (it) =>
          !(it.object?.startsWith('NetworkPolicy/') && hasOwnPolicy(manifests, operator.podLabels)),
      ),
  );
}

/** A selector that matches the operator by its name label is our own, or was written on purpose. */
function isMeantForUs(selector: Selector): boolean {
  return requirementsOf(selector).some((it) => it.key === NAME_LABEL && it.operator === 'In');
}

function hasOwnPolicy(manifests: Manifest[], labels: Record<string, string>): boolean {
  return manifests
    .filter(({ kind }) => kind === 'NetworkPolicy')
    .flatMap(selectionsIn)
    .some(({ selector }) => isMeantForUs(selector) && matchesSelector(selector, labels));
}

function selectionsIn(manifest: Manifest): Selection[] {
  const { kind, group, value } = manifest;
  const at = (path: Path, harm: string): Selection[] =>
    isRecord(valueAt(value, path)) ? [{ path, selector: selectorAt(value, path), harm }] : [];
  const unlessEmpty = (all: Selection[]): Selection[] =>
    all.filter(({ selector }) => requirementsOf(selector).length > 0);
  const path = ['spec', 'selector'];
  switch (`${group}/${kind}`) {
    case '/Service': {
      const selector = { matchLabels: labelsAt(value, ...path) };
      const harm = "Some of your product's traffic may go to the operator, and fail";
      return unlessEmpty([{ path, selector, harm }]);
    }
    case 'policy/PodDisruptionBudget':
      return unlessEmpty(
        at(
          path,
          'The budget counts the operator as one of your pods, so a drain may stop all of yours',
        ),
      );
    case 'networking.k8s.io/NetworkPolicy': {
      const limitsEgress =
        listAt(value, 'spec', 'policyTypes').includes('Egress') ||
        listAt(value, 'spec', 'egress').length > 0;
      const podSelector = ['spec', 'podSelector'];
      return limitsEgress
        ? at(podSelector, 'The operator may be cut off from the API server and the License Manager')
        : unlessEmpty(at(podSelector, "Prometheus may be cut off from the operator's metrics"));
    }
    case 'monitoring.coreos.com/PodMonitor':
      return unlessEmpty(at(path, 'Prometheus may scrape the operator as one of your pods'));
    default: {
      const pod = podPathOf(manifest);
      if (!pod) return [];
      const terms = [...pod, 'spec', 'affinity', 'podAntiAffinity', REQUIRED_TERMS];
      return unlessEmpty([
        ...at(path, 'An autoscaler or `kubectl logs` takes the operator for one of its pods'),
        ...listAt(value, ...terms).flatMap((_, index) =>
          at([...terms, index, 'labelSelector'], "Its pods cannot start on the operator's node"),
        ),
      ]);
    }
  }
}

const REQUIRED_TERMS = 'requiredDuringSchedulingIgnoredDuringExecution';

/** Reads a label selector from a manifest that nothing has validated. */
export function selectorAt(value: unknown, path: Path): Selector {
  return {
    matchLabels: labelsAt(value, ...path, 'matchLabels'),
    matchExpressions: listAt(value, ...path, 'matchExpressions').map((it) => ({
      key: textAt(it, 'key') ?? '',
      operator: textAt(it, 'operator') ?? '',
      values: listAt(it, 'values').map(String),
    })),
  };
}
