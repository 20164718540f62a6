import { COVERAGE_CHECKS, SPEC_CHECKS, type Release } from './binding-checks.ts';
import { isBinding, readBinding } from './bindings.ts';
import { coverageOf } from './coverage.ts';
import type { Finding } from './finding.ts';
import { checkLicenseKeys } from './license-keys.ts';
import { labelsAt, mayMakePods, type Manifest } from './manifests.ts';
import { checkNeighbours } from './neighbours.ts';
import { checkPolicyReach } from './policy-reach.ts';
import { limitsCountNothing, limitsOnlyReport } from './plan-checks.ts';
import { checkResources } from './resources.ts';
import { checkServed } from './served.ts';
import { checkWorkload } from './workload-checks.ts';
import { podPathOf, readWorkload } from './workloads.ts';

/** Judges the manifests as one install. `findings` holds the faults found in reading them, and gets the rest. */
export function checkRelease(
  manifests: Manifest[],
  findings: Finding[],
  namespace = likelyNamespace(manifests),
): Release {
  const namespaceOf = (manifest: Manifest): string => manifest.namespace ?? namespace;
  const objects = withoutRepeatedBindings(manifests, namespaceOf);
  const bindings = objects
    .filter(isBinding)
    .flatMap((it) => readBinding(it, objects, findings) ?? []);
  const others = objects.filter((it) => !isBinding(it));
  const labelsOf: Release['labelsOf'] = (name) => {
    const found = others.find((it) => it.kind === 'Namespace' && it.name === name);
    return found && labelsAt(found.value, 'metadata', 'labels');
  };
  const release: Release = {
    bindings,
    coverage: others
      .flatMap((it) => readWorkload(it, findings) ?? [])
      .map((workload) => coverageOf(workload, bindings, { namespaceOf, labelsOf })),
    customResources: others.filter((it) => mayMakePods(it) && !podPathOf(it)),
    namespaceOf,
    labelsOf,
  };

  // If a document could not be read, it may hold the workload or binding that seems to be missing.
  // So nothing is reported as missing until that document is mended.
  const unread = new Set(findings.map(({ rule }) => rule));
  const hasAllWorkloads = !unread.has('unreadable') && !unread.has('invalid-workload');
  const hasAllBindings = !unread.has('unreadable') && !unread.has('invalid-binding');
  const checks = [
    ...(hasAllWorkloads ? [...COVERAGE_CHECKS, limitsCountNothing] : []),
    ...SPEC_CHECKS,
    limitsOnlyReport,
  ];
  for (const binding of bindings)
    findings.push(...checks.flatMap((check) => check(binding, release) ?? []));
  for (const found of release.coverage.flatMap((it) => checkWorkload(it, release))) {
    if (hasAllBindings || !['gate-without-binding', 'not-covered'].includes(found.rule))
      findings.push(found);
  }
  findings.push(...bindings.flatMap((it) => checkResources(it, others)));
  for (const check of [checkServed, checkNeighbours, checkPolicyReach])
    findings.push(...check(others, release));
  findings.push(...checkLicenseKeys(release));
  return release;
}

/** Guesses the release's namespace. Most charts leave it out of their objects, but ours writes it into each binding. */
function likelyNamespace(manifests: Manifest[]): string {
  for (const group of [manifests.filter(isBinding), manifests.filter(podPathOf)]) {
    const [only, ...more] = new Set(group.flatMap(({ namespace }) => namespace ?? []));
    if (only && more.length === 0) return only;
  }
  return 'default';
}

/** If the input has the same binding twice, keeps the later copy, as `kubectl apply` would. */
function withoutRepeatedBindings(
  manifests: Manifest[],
  namespaceOf: Release['namespaceOf'],
): Manifest[] {
  const keyOf = (it: Manifest, index: number): string =>
    isBinding(it) ? `${namespaceOf(it)}/${it.name}` : String(index);
  return [...new Map(manifests.map((it, index) => [keyOf(it, index), it])).values()];
}
