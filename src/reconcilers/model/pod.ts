import type { V1Pod } from '@kubernetes/client-node';
import type { KubeObject } from '../../controller/resources.ts';
import type { Stored } from '../../controller/store.ts';
import { RESOURCE_ID_ANNOTATION } from '../../crds/names.ts';
import { carriesGate, isRequired, type Workload } from './workload.ts';

export type RawPod = KubeObject & Pick<V1Pod, 'spec' | 'status'>;

export interface Owned extends Stored {
  /** The controller that owns it. Labels prove nothing: anyone can copy them. */
  owner: { kind: string; name: string; uid: string } | undefined;
}

export interface Pod extends Owned {
  createdAt: number;
  gated: boolean;
  /** The resource ID that it was given when its gate was lifted. */
  resourceId: string | undefined;
  revision: string | undefined;
  required: boolean;
}

export function toOwned({ metadata }: KubeObject): Owned {
  const owner = metadata.ownerReferences?.find((reference) => reference.controller);
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    uid: metadata.uid,
    resourceVersion: metadata.resourceVersion,
    owner: owner && { kind: owner.kind, name: owner.name, uid: owner.uid },
  };
}

/** A terminating or finished pod counts as gone, which frees its seat. */
export function toPod(raw: RawPod): Pod | undefined {
  const { metadata, spec, status } = raw;
  if (metadata.deletionTimestamp || ['Succeeded', 'Failed'].includes(status?.phase ?? '')) {
    return undefined;
  }
  return {
    ...toOwned(raw),
    createdAt: Date.parse(metadata.creationTimestamp),
    gated: carriesGate(spec),
    resourceId: metadata.annotations?.[RESOURCE_ID_ANNOTATION],
    revision:
      metadata.labels?.['pod-template-hash'] ?? metadata.labels?.['controller-revision-hash'],
    required: isRequired(raw),
  };
}

export function podAsWorkload(pod: Pod): Workload {
  const { namespace, name, uid, resourceVersion } = pod;
  return {
    kind: 'Pod',
    namespace,
    name,
    uid,
    resourceVersion,
    replicas: 1,
    maxSurge: 0,
    firstOrdinal: 0,
    hasGate: pod.gated || pod.resourceId !== undefined,
    // An owned pod has the label from its template, and is its owner's affair.
    required: pod.required && !pod.owner,
  };
}
