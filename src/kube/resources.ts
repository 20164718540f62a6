import type { V1ObjectMeta } from '@kubernetes/client-node';

/** Metadata as it comes over the wire, where times are strings. */
export interface Metadata extends Pick<
  V1ObjectMeta,
  'labels' | 'annotations' | 'finalizers' | 'ownerReferences' | 'generation'
> {
  name: string;
  namespace: string;
  uid: string;
  resourceVersion: string;
  creationTimestamp: string;
  deletionTimestamp?: string;
}

export interface KubeObject {
  metadata: Metadata;
}

export interface Resource {
  apiVersion: string;
  plural: string;
}

export interface Named {
  namespace: string;
  name: string;
}

export const PODS: Resource = { apiVersion: 'v1', plural: 'pods' };
export const SECRETS: Resource = { apiVersion: 'v1', plural: 'secrets' };
export const NAMESPACES: Resource = { apiVersion: 'v1', plural: 'namespaces' };
export const REPLICA_SETS: Resource = { apiVersion: 'apps/v1', plural: 'replicasets' };
export const EVENTS: Resource = { apiVersion: 'events.k8s.io/v1', plural: 'events' };
export const LEASES: Resource = { apiVersion: 'coordination.k8s.io/v1', plural: 'leases' };

/**
 * The API path of an object. Without a name it is the path of the list, and without a namespace it
 * covers the whole cluster.
 */
export function pathOf(resource: Resource, { namespace, name }: Partial<Named> = {}): string {
  const root = resource.apiVersion.includes('/') ? '/apis' : '/api';
  const scope = namespace ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  const object = name ? `/${encodeURIComponent(name)}` : '';
  return `${root}/${resource.apiVersion}${scope}/${resource.plural}${object}`;
}

export function keyOf({ namespace, name }: Named): string {
  return `${namespace}/${name}`;
}

/** The API server refuses a MicroTime with JavaScript's three fractional digits. */
export function toMicroTime(ms: number): string {
  return new Date(ms).toISOString().replace('Z', '000Z');
}
