import type { V1ObjectMeta, V1Pod, V1PodSpec } from '@kubernetes/client-node';
import type { KubeObject } from '../../kube/resources.ts';
import type { Stored } from '../../controller/store.ts';
import {
  GATE_INJECTED_ANNOTATION,
  REQUIRED_LABEL,
  RESOURCE_ID_ANNOTATION,
  SCHEDULING_GATE,
} from '../../crds/names.ts';
import type { Labels } from '../../crds/selector.ts';
import { milliCpuOf } from './cpu.ts';

export type RawPod = KubeObject & Pick<V1Pod, 'spec' | 'status'>;

export interface Owned extends Stored {
  /** The controller that owns it. Labels prove nothing: anyone can copy them. */
  owner: { apiVersion: string; kind: string; name: string; uid: string } | undefined;
}

export interface Pod extends Owned {
  createdAt: number;
  labels: Labels;
  gated: boolean;
  /** It was seen at the gate, whoever has lifted it since. */
  waited: boolean;
  /** Its gate came from the chart's admission policy. */
  injected: boolean;
  /** The resource ID that it was given when its gate was lifted. */
  resourceId: string | undefined;
  revision: string | undefined;
  /** The node that a DaemonSet made it for, which is known while it still waits at the gate. */
  node: string | undefined;
  /** The node that the pod runs on, once it is scheduled. Only limits read this and `milliCpu`. */
  nodeName: string | undefined;
  milliCpu: number;
  required: boolean;
  /** It has no controller, and Helm, Argo CD or Flux applied it. */
  applied: boolean;
  /** It runs to completion, and more of its kind are likely to follow. */
  shortLived: boolean;
  /** It is in a namespace that only a namespaceSelector reaches, so the view lacks its owners. */
  remote?: boolean;
}

export function toOwned({ metadata }: KubeObject): Owned {
  const owner = metadata.ownerReferences?.find((reference) => reference.controller);
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    uid: metadata.uid,
    resourceVersion: metadata.resourceVersion,
    owner: owner && {
      apiVersion: owner.apiVersion,
      kind: owner.kind,
      name: owner.name,
      uid: owner.uid,
    },
  };
}

/**
 * Returns `undefined` for a pod that is terminating or has finished, whose seat is therefore free.
 * `known` is the cached version of the same pod.
 */
export function toPod(raw: RawPod, known?: Pod): Pod | undefined {
  const { metadata, spec, status } = raw;
  if (metadata.deletionTimestamp || ['Succeeded', 'Failed'].includes(status?.phase ?? '')) {
    return undefined;
  }
  const owned = toOwned(raw);
  const applied = !owned.owner && isApplied(raw);
  return {
    ...owned,
    createdAt: Date.parse(metadata.creationTimestamp),
    labels: metadata.labels ?? {},
    gated: carriesGate(spec),
    waited: carriesGate(spec) || (known?.uid === metadata.uid && known.waited),
    injected: metadata.annotations?.[GATE_INJECTED_ANNOTATION] === 'true',
    resourceId: metadata.annotations?.[RESOURCE_ID_ANNOTATION],
    revision:
      metadata.labels?.['pod-template-hash'] ?? metadata.labels?.['controller-revision-hash'],
    node: pinnedNode(spec),
    nodeName: spec?.nodeName,
    milliCpu: milliCpuOf(spec),
    required: isRequired(raw),
    applied,
    shortLived: !applied && ['Never', 'OnFailure'].includes(spec?.restartPolicy ?? ''),
  };
}

const APPLIED_ANNOTATIONS = [
  'helm.sh/hook',
  'meta.helm.sh/release-name',
  'argocd.argoproj.io/hook',
  'argocd.argoproj.io/tracking-id',
];

/** Keep it in step with `licenselock.cel.isApplied` in the chart. */
function isApplied({ metadata }: KubeObject): boolean {
  const { annotations = {}, labels = {}, managedFields = [] }: V1ObjectMeta = metadata as object;
  return (
    APPLIED_ANNOTATIONS.some((key) => key in annotations) ||
    managedFields.some(({ manager = '' }) => /^(argocd|kustomize-controller$)/.test(manager)) ||
    'kustomize.toolkit.fluxcd.io/name' in labels
  );
}

export const isOfJob = ({ owner }: Pod): boolean =>
  owner?.kind === 'Job' && owner.apiVersion.startsWith('batch/');

/**
 * The kubelet runs a static pod from a file, and shows it in the API as a mirror pod that the Node owns.
 * No gate, policy or eviction can stop it: the kubelet would only create the mirror again.
 */
export const isStatic = ({ owner }: Pod): boolean =>
  owner?.kind === 'Node' && owner.apiVersion === 'v1';

function pinnedNode(spec: V1PodSpec | undefined): string | undefined {
  const required = spec?.affinity?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution;
  const fields = required?.nodeSelectorTerms[0]?.matchFields;
  return fields?.find((it) => it.key === 'metadata.name' && it.operator === 'In')?.values?.[0];
}

export function carriesGate(spec: V1PodSpec | undefined): boolean {
  return spec?.schedulingGates?.some((gate) => gate.name === SCHEDULING_GATE) ?? false;
}

export function isRequired({ metadata }: KubeObject): boolean {
  return metadata.labels?.[REQUIRED_LABEL] === 'true';
}

/** Whether the pod was born with our gate, whether or not it still has it. */
export function wasGated({ gated, waited, resourceId, injected }: Pod): boolean {
  return gated || waited || injected || resourceId !== undefined;
}
