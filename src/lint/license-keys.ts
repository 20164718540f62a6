// Finds pods that require a key which the licence Secret may not have. The kubelet then leaves the
// container in CreateContainerConfigError, or the pod in ContainerCreating, even under Audit.
import { ENTITLEMENT_PREFIX } from '../crds/plans.ts';
import { LICENSE_KEY, LICENSED_KEY, PLAN_KEY, SEAT_KEY } from '../crds/license-keys.ts';
import type { BindingSpec } from '../crds/spec.ts';
import { someOf } from '../text/names.ts';
import type { Release } from './binding-checks.ts';
import { listAt, valueAt, type Path } from './documents.ts';
import { finding, type Finding } from './finding.ts';
import { textAt } from './manifests.ts';
import type { Workload } from './workloads.ts';

/** A key of a Secret, without which a pod cannot start. `path` leads to the key in the manifest. */
interface RequiredKey {
  secret: string | undefined;
  key: string;
  path: Path;
}

export function checkLicenseKeys({ bindings, coverage, namespaceOf }: Release): Finding[] {
  const publishers = bindings.filter(({ spec }) => spec.licenseSecretName);
  if (publishers.length === 0) return [];
  return coverage.flatMap(({ workload }) =>
    requiredKeys(workload).flatMap(({ secret, key, path }) => {
      const binding = publishers.find(
        ({ manifest, spec }) =>
          spec.licenseSecretName === secret &&
          namespaceOf(manifest) === namespaceOf(workload.manifest),
      );
      const why = binding && whyMissing(key, binding.spec);
      if (!why) return [];
      const message = `Its pods cannot start without the key ${key} of the licence Secret. ${why}`;
      return finding('missing-license-key', workload.manifest.locate(...path), message);
    }),
  );
}

/** When the Secret would lack the key, and what to do about it. `undefined` if it never would. */
function whyMissing(key: string, spec: BindingSpec): string | undefined {
  if ([LICENSE_KEY, LICENSED_KEY, PLAN_KEY].includes(key)) return undefined;
  if (SEAT_KEY.test(key))
    return 'That key is removed after a lapse, and then no container could restart. Set optional: true.';
  if (!key.startsWith(ENTITLEMENT_PREFIX))
    return 'The operator writes no such key. Check its spelling, or set optional: true.';

  const entitlement = key.slice(ENTITLEMENT_PREFIX.length);
  // The free plan is not among them: it gets an empty key for each entitlement of a paid plan.
  const lacking = (spec.plans ?? [])
    .filter(({ entitlements = {} }) => !Object.hasOwn(entitlements, entitlement))
    .map(({ name }) => name);
  if (lacking.length > 0)
    return `The entitlement ${entitlement} is missing from ${someOf(lacking)}. Give it to every plan, or set optional: true.`;
  if (namesEveryPlan(spec)) return undefined;
  return 'A subscription that matches no entry of plans has no entitlements. End plans with an entry that has no templateIds, or set optional: true.';
}

/** Whether every subscription that the binding accepts matches an entry of `plans`. */
function namesEveryPlan({ plans = [], subscription }: BindingSpec): boolean {
  if (plans.some(({ templateIds }) => !templateIds)) return true;
  const named = plans.flatMap(({ templateIds = [] }) => templateIds);
  return subscription.templateIds?.every((id) => named.includes(id)) ?? false;
}

function requiredKeys({ manifest: { value }, podPath }: Workload): RequiredKey[] {
  /** The path of each item of a list. */
  const each = (...path: Path): Path[] => listAt(value, ...path).map((_, at) => [...path, at]);
  const inPod = (field: string): Path[] => each(...podPath, 'spec', field);
  /** `reference` names the Secret, and each of `items` has a field `key`. */
  const keysOf = (reference: Path, nameField: string, items: Path[]): RequiredKey[] => {
    if (valueAt(value, [...reference, 'optional']) === true) return [];
    const secret = textAt(value, ...reference, nameField);
    return items.flatMap((item) => {
      const key = textAt(value, ...item, 'key');
      return key === undefined ? [] : { secret, key, path: [...item, 'key'] };
    });
  };

  const variables = [...inPod('initContainers'), ...inPod('containers')]
    .flatMap((container) => each(...container, 'env'))
    .map((variable) => [...variable, 'valueFrom', 'secretKeyRef'])
    .flatMap((reference) => keysOf(reference, 'name', [reference]));
  const files = inPod('volumes').flatMap((volume) => [
    ...keysOf([...volume, 'secret'], 'secretName', each(...volume, 'secret', 'items')),
    ...each(...volume, 'projected', 'sources').flatMap((source) =>
      keysOf([...source, 'secret'], 'name', each(...source, 'secret', 'items')),
    ),
  ]);
  return [...variables, ...files];
}
