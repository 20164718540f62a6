import * as z from 'zod';
import { EXEMPT_LABEL, SCHEDULING_GATE } from '../crds/names.ts';
import { listAt, parseAt, valueAt, type Path } from './documents.ts';
import type { Finding } from './finding.ts';
import { stringMap, textAt, type Manifest } from './manifests.ts';

/** Anything that makes pods from a template, or a bare pod. */
export interface Workload {
  manifest: Manifest;
  /** Where in the manifest the pod's `metadata` and `spec` are. */
  podPath: Path;
  podLabels: Record<string, string>;
  exempt: boolean;
  hasGate: boolean;
  hasNodeName: boolean;
  /** The moments at which Helm or Argo CD runs it. Empty unless it is a hook. */
  hooks: string[];
  /** Set if the workload is licenselock's own operator or emulator. */
  component: Component | undefined;
  args: string[];
  images: string[];
}

const COMPONENT_COMMANDS = { operator: 'run', emulator: 'emulator' };
type Component = keyof typeof COMPONENT_COMMANDS;

const TEMPLATE = ['spec', 'template'];
const POD_PATHS = new Map<string, Path>([
  ['/Pod', []],
  ['/ReplicationController', TEMPLATE],
  ['apps/Deployment', TEMPLATE],
  ['apps/StatefulSet', TEMPLATE],
  ['apps/DaemonSet', TEMPLATE],
  ['apps/ReplicaSet', TEMPLATE],
  ['batch/Job', TEMPLATE],
  ['batch/CronJob', ['spec', 'jobTemplate', ...TEMPLATE]],
]);

const podSchema = z.object({
  metadata: z.object({ labels: stringMap }).nullish(),
  spec: z.object({
    nodeName: z.string().nullish(),
    schedulingGates: z.array(z.object({ name: z.string() })).nullish(),
    containers: z.array(z.object({ args: z.array(z.unknown()).nullish() })),
  }),
});

/**
 * The path of the pod template in a manifest, or undefined if it is not a workload. A custom
 * resource counts as a workload if it has a pod template in spec.template.
 */
export function podPathOf({ group, kind, value }: Manifest): Path | undefined {
  const hasTemplate = valueAt(value, [...TEMPLATE, 'spec', 'containers']) !== undefined;
  return POD_PATHS.get(`${group}/${kind}`) ?? (hasTemplate ? TEMPLATE : undefined);
}

/**
 * Whether another workload controls this object. `kubectl get all -o yaml` lists a Deployment with
 * its ReplicaSets and pods, and each finding should be reported once, for the Deployment.
 */
function isMadeByWorkload({ value }: Manifest): boolean {
  return listAt(value, 'metadata', 'ownerReferences').some((owner) => {
    const group = textAt(owner, 'apiVersion')?.split('/').at(-2) ?? '';
    const isController = valueAt(owner, ['controller']) === true;
    return isController && POD_PATHS.has(`${group}/${textAt(owner, 'kind') ?? ''}`);
  });
}

export function readWorkload(manifest: Manifest, findings: Finding[]): Workload | undefined {
  if (isMadeByWorkload(manifest)) return undefined;
  const podPath = podPathOf(manifest);
  const pod = podPath && parseAt(podSchema, manifest, podPath, 'invalid-workload', findings);
  if (!pod) return undefined;
  const podLabels = { ...labelsFromController(manifest), ...pod.metadata?.labels };
  const exempt = podLabels[EXEMPT_LABEL] === 'true';
  const args = pod.spec.containers[0]?.args?.map(String) ?? [];
  const containers = ['initContainers', 'containers'].flatMap((field) =>
    listAt(manifest.value, ...podPath, 'spec', field),
  );
  return {
    manifest,
    podPath,
    podLabels,
    exempt,
    hasGate: pod.spec.schedulingGates?.some(({ name }) => name === SCHEDULING_GATE) ?? false,
    hasNodeName: Boolean(pod.spec.nodeName),
    hooks: hooksOf(manifest),
    component: exempt ? componentOf(podLabels, args) : undefined,
    args,
    images: [...new Set(containers.flatMap((it) => textAt(it, 'image') ?? []))],
  };
}

/**
 * Whether Helm itself creates this workload as a hook or a Job. The admission policy never refuses
 * those, so it does not matter whether a binding covers them.
 */
export function isRunByHelm({ manifest, hooks }: Workload): boolean {
  return hooks.length > 0 || (manifest.kind === 'Job' && manifest.locate().template !== undefined);
}

/**
 * Whether the workload is a test hook. Only `helm test` runs those, so a buyer's install never
 * does.
 */
export function isTest({ hooks }: Workload): boolean {
  return hooks.length > 0 && hooks.every((hook) => hook.startsWith('test'));
}

function labelsFromController({ group, kind, name }: Manifest): Record<string, string> {
  const isJob = group === 'batch' && kind === 'Job';
  return isJob ? { 'job-name': name, 'batch.kubernetes.io/job-name': name } : {};
}

function hooksOf({ value }: Manifest): string[] {
  return ['helm.sh/hook', 'argocd.argoproj.io/hook']
    .flatMap((key) => textAt(value, 'metadata', 'annotations', key)?.split(',') ?? [])
    .map((hook) => hook.trim());
}

/**
 * Recognises licenselock's own operator and emulator by their component label and their command.
 * Their names would not do, since a vendor can rename our chart with an alias.
 */
function componentOf(labels: Record<string, string>, [command]: string[]): Component | undefined {
  return (['operator', 'emulator'] as const).find(
    (it) => labels['app.kubernetes.io/component'] === it && command === COMPONENT_COMMANDS[it],
  );
}
