import { formatSelector } from '../crds/selector.ts';
import { someOf } from '../text/names.ts';
import { enforces, usesPolicy, type Binding } from './bindings.ts';
import { targets, type Coverage, type Namespaces } from './coverage.ts';
import { finding, type Finding } from './finding.ts';
import type { Manifest } from './manifests.ts';

/** The bindings and workloads of all the linted files, which are judged as one install. */
export interface Release extends Namespaces {
  bindings: Binding[];
  coverage: Coverage[];
  /**
   * Custom resources, such as a database cluster, whose controller may make pods that no manifest
   * shows.
   */
  customResources: Manifest[];
}

type BindingRule = (binding: Binding, release: Release) => Finding | undefined;

export const COVERAGE_CHECKS: BindingRule[] = [wrongTarget, selectsNothing, policyMissing];
export const SPEC_CHECKS: BindingRule[] = [sharedSubscription, anyProduct, otherClass, reachesOut];

function wrongTarget(binding: Binding, { coverage, namespaceOf }: Release): Finding | undefined {
  const { manifest, spec } = binding;
  if (!spec.targetRef) return undefined;
  const { kind, name } = spec.targetRef;
  const location = manifest.locate('spec', 'targetRef');
  const target = coverage.find(
    ({ workload, bindings }) => bindings.includes(binding) && targets(binding, workload),
  );
  if (target?.workload.component) {
    const message = `Its target, ${kind}/${name}, is a part of licenselock. Name your product's workload.`;
    return finding('targets-licenselock', location, message);
  }
  if (target) return undefined;
  const namespace = namespaceOf(manifest);
  const others = coverage
    .filter(({ workload }) => !workload.exempt)
    .map(({ workload }) => workload.manifest)
    .filter((it) => namespaceOf(it) === namespace)
    .map((it) => `${it.kind}/${it.name}`);
  const hint = others.length > 0 ? `It has ${someOf(others)}.` : 'Pass the workload too.';
  const message = `The input has no ${kind}/${name} in the namespace ${namespace}. ${hint}`;
  return finding('covers-nothing', location, message);
}

function selectsNothing(binding: Binding, release: Release): Finding | undefined {
  const { manifest, spec } = binding;
  const isUsed = release.coverage.some(({ bindings }) => bindings.includes(binding));
  if (!spec.podSelector || isUsed) return undefined;
  const location = manifest.locate('spec', 'podSelector');
  const namespace = release.namespaceOf(manifest);
  const problem = `No pod template in the namespace ${namespace} matches ${formatSelector(spec.podSelector)}.`;
  if (spec.namespaceSelector)
    return finding('unseen-pods', location, `${problem} Check that its pods elsewhere do.`);
  const makers = release.customResources
    .filter((it) => release.namespaceOf(it) === namespace)
    .map(({ kind, name }) => `${kind}/${name}`);
  return makers.length > 0
    ? finding('unseen-pods', location, `${problem} Check that ${someOf(makers)} makes such pods.`)
    : finding(
        'covers-nothing',
        location,
        `${problem} Select the labels of the pods, not those of their workload.`,
      );
}

function policyMissing(binding: Binding): Finding | undefined {
  if (!usesPolicy(binding) || !enforces(binding) || binding.hasPolicy) return undefined;
  return finding(
    'policy-missing',
    binding.manifest.locate('spec', 'enforcement', 'method'),
    `The input has no admission policy for the class ${binding.spec.className}, so nothing would refuse its pods. Set admissionPolicy.enabled in the values of the licenselock chart that serves it.`,
  );
}

function reachesOut({ manifest, spec }: Binding, release: Release): Finding | undefined {
  const homes = release.coverage
    .filter(({ workload }) => workload.component === 'operator')
    .map(({ workload }) => release.namespaceOf(workload.manifest));
  if (!spec.namespaceSelector || homes.length === 0) return undefined;
  if (homes.includes(release.namespaceOf(manifest))) return undefined;
  return finding(
    'namespace-selector',
    manifest.locate('spec', 'namespaceSelector'),
    `Only a binding in the operator's own namespace may have a namespaceSelector. Move it to ${someOf(homes)}.`,
  );
}

function sharedSubscription(binding: Binding, { bindings }: Release): Finding | undefined {
  const { instanceId } = binding.spec.subscription;
  const first = bindings.find(({ spec }) => spec.subscription.instanceId === instanceId);
  if (!instanceId || !first || first === binding) return undefined;
  return finding(
    'shared-subscription',
    binding.manifest.locate('spec', 'subscription', 'instanceId'),
    `The binding ${first.manifest.name} names ${instanceId} too, and only one can hold it. Cover all the workloads with one binding that has a podSelector.`,
  );
}

function anyProduct({ manifest, spec }: Binding): Finding | undefined {
  if (spec.subscription.productIds ?? spec.subscription.templateIds) return undefined;
  return finding(
    'any-product',
    manifest.locate('spec', 'subscription'),
    "A subscription to any product would pass. List your product's ID in subscription.productIds.",
  );
}

function otherClass({ manifest, spec }: Binding, { coverage }: Release): Finding | undefined {
  const classes = coverage
    .filter(({ workload }) => workload.component === 'operator')
    .flatMap(({ workload }) => workload.args)
    .flatMap((arg) => /^--class=(.+)$/.exec(arg)?.[1] ?? []);
  if (classes.length === 0 || classes.includes(spec.className)) return undefined;
  return finding(
    'other-class',
    manifest.locate('spec', 'className'),
    `Its class is ${spec.className}, but the operator in the input serves ${someOf(classes)}. Set className with the licenselock.className helper.`,
  );
}
