import { EXEMPT_LABEL } from '../crds/names.ts';
import { matchesSelector, requirementsOf } from '../crds/selector.ts';
import type { Release } from './binding-checks.ts';
import { enforces, usesPolicy, type Binding } from './bindings.ts';
import { injects, type Coverage } from './coverage.ts';
import { finding, type Finding, type Location } from './finding.ts';
import { isRunByHelm, type Workload } from './workloads.ts';

const EXEMPT = `label its pods ${EXEMPT_LABEL}: "true"`;

/**
 * The hooks of Helm and Argo CD that run while the operator may not, so that nothing would remove a
 * scheduling gate from their pods. Each maps to the words that say when it runs.
 */
const HOOKS_WITHOUT_OPERATOR = new Map([
  ['pre-install', 'before the operator exists'],
  ['PreSync', 'before the operator exists'],
  ['pre-delete', 'while the bindings are being deleted'],
  ['PreDelete', 'while the bindings are being deleted'],
  ['post-delete', 'after the operator has gone'],
  ['PostDelete', 'after the operator has gone'],
]);

/**
 * Hooks that must finish before a release changes. If such a hook needed a licence, it would block
 * even the upgrade that brings a new subscription.
 */
const BLOCKING_HOOKS = ['pre-upgrade', 'pre-rollback', 'pre-delete', 'PreSync', 'PreDelete'];

type WorkloadRule = (coverage: Coverage, release: Release) => Finding | undefined;

const CHECKS: WorkloadRule[] = [gatedHook, gateWithNodeName, uncovered, hookNeedsLicense, notGated];

/**
 * Reports only the most serious finding for a workload, because its fix often settles the others
 * too.
 */
export function checkWorkload(coverage: Coverage, release: Release): Finding[] {
  const { component, manifest } = coverage.workload;
  if (component === 'emulator') {
    const message =
      'The emulator grants licences for nothing. Turn emulator.enabled off before you publish.';
    return [finding('emulator', manifest.locate(), message)];
  }
  return CHECKS.flatMap((check) => check(coverage, release) ?? []).slice(0, 1);
}

function inPod({ manifest, podPath }: Workload, ...path: string[]): Location {
  return manifest.locate(...podPath, ...path);
}

function gatedHook({ workload }: Coverage): Finding | undefined {
  const [hook, when] =
    [...HOOKS_WITHOUT_OPERATOR].find(([it]) => workload.hooks.includes(it)) ?? [];
  if (!workload.hasGate || !hook || !when) return undefined;
  return finding(
    'gated-hook',
    inPod(workload, 'spec', 'schedulingGates'),
    `This ${hook} hook runs ${when}, so its gate may never be lifted. Remove the gate, and ${EXEMPT}.`,
  );
}

function gateWithNodeName({ workload }: Coverage): Finding | undefined {
  if (!workload.hasGate || !workload.hasNodeName) return undefined;
  return finding(
    'gate-with-node-name',
    inPod(workload, 'spec', 'nodeName'),
    'Kubernetes refuses a pod that has both nodeName and a scheduling gate. Choose the node with nodeSelector instead.',
  );
}

function uncovered({ workload, bindings }: Coverage, release: Release): Finding | undefined {
  const { exempt, hasGate, manifest } = workload;
  if (bindings.length > 0) return undefined;
  if (hasGate) {
    const fix = exempt
      ? `Remove either the gate or the label ${EXEMPT_LABEL}.`
      : "Make a binding's podSelector match its pods' labels, or remove the gate.";
    return finding(
      'gate-without-binding',
      inPod(workload, 'spec', 'schedulingGates'),
      `Its pods have the gate, but no binding covers them, so they would wait for ever. ${fix}`,
    );
  }
  const onlyPolicies = release.bindings.length > 0 && release.bindings.every(usesPolicy);
  if (exempt || (onlyPolicies && isRunByHelm(workload))) return undefined;
  if (isLeftOut(workload, release)) return undefined;
  // A lapse then stops no pod, so it does not matter which pods the bindings cover.
  if (onlyPolicies && release.bindings.every(({ spec }) => spec.enforcement.resources))
    return undefined;
  return finding(
    'not-covered',
    manifest.locate(),
    `No binding covers it, so it runs without a licence. ${howToCover(workload, release)}, or ${EXEMPT}.`,
  );
}

/**
 * Whether a selector misses this workload only because of a NotIn expression. The vendor has then
 * left it out on purpose, and needs no warning.
 */
function isLeftOut({ podLabels }: Workload, { bindings }: Release): boolean {
  return bindings.some(({ spec: { podSelector = {} } }) => {
    const unmet = requirementsOf(podSelector).filter(
      (it) => !matchesSelector({ matchExpressions: [it] }, podLabels),
    );
    return unmet.length > 0 && unmet.every(({ operator }) => operator === 'NotIn');
  });
}

function howToCover({ manifest }: Workload, { bindings, namespaceOf }: Release): string {
  const namespace = namespaceOf(manifest);
  if (bindings.length === 0 || bindings.some((it) => namespaceOf(it.manifest) === namespace))
    return "Make a binding's podSelector match its pods' labels";
  return namespace === 'kube-system'
    ? 'Move it out of kube-system, which no namespaceSelector reaches'
    : `Make a binding's namespaceSelector match ${namespace} and its podSelector these pods`;
}

function hookNeedsLicense({ workload, bindings, gate }: Coverage): Finding | undefined {
  const hook = workload.hooks.find((it) => BLOCKING_HOOKS.includes(it));
  if (!hook || gate === 'none' || !bindings.some(enforces)) return undefined;
  return finding(
    'hook-needs-license',
    workload.manifest.locate(),
    `This ${hook} hook waits while there is no licence, and so blocks even a change that would bring one. Leave it without a gate, and ${EXEMPT}.`,
  );
}

function notGated({ workload, bindings, gate }: Coverage): Finding | undefined {
  const binding = bindings.find(enforces);
  if (!binding || gate !== 'none') return undefined;
  if (bindings.some((it) => enforces(it) && usesPolicy(it))) return undefined;
  // Gate injection skips the pods of hooks on purpose, so a hook without a gate is no fault here.
  if (workload.hooks.length > 0 && bindings.some((it) => injects(it, workload))) return undefined;
  return finding(
    'not-gated',
    inPod(workload, 'spec'),
    `The binding ${binding.manifest.name} enforces, but these pods start without the gate. ${howToGate(workload, binding)}`,
  );
}

function howToGate({ hooks, hasNodeName }: Workload, { spec }: Binding): string {
  if (hooks.some((it) => HOOKS_WITHOUT_OPERATOR.has(it) || BLOCKING_HOOKS.includes(it)))
    return `This hook must be able to run without a licence, so ${EXEMPT}.`;
  const gate = hasNodeName
    ? 'Replace nodeName, which rules out a gate, by nodeSelector'
    : 'Add the licenselock.schedulingGates helper to the pod spec';
  // gateInjection would work too, but it needs Kubernetes 1.36, and we cannot know what buyers run.
  return spec.lockPer === 'Pod'
    ? `${gate}.`
    : `${gate}, or set enforcement.method: AdmissionPolicy, which needs no gate.`;
}
