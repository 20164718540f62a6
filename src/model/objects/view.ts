import { keyOf, type KubeObject } from '../../kube/resources.ts';
import { Store, type Stored } from '../../controller/store.ts';
import type { Labels } from '../../crds/selector.ts';
import { conditionOf, type LockStatus } from '../../crds/status.ts';
import {
  isPerPod,
  needsPolicy,
  protectedSecrets,
  type Binding,
  type Installation,
} from './binding.ts';
import { seatBases, targetKey } from './identity.ts';
import { Evictions } from './evictions.ts';
import { KnownPolicies } from './policy.ts';
import type { Owned, Pod } from './pod.ts';
import { labelKeys, selectorKeys } from './labels.ts';
import type { ControllerKind, Workload } from './workload.ts';

export interface RawSecret extends KubeObject {
  data?: Record<string, string>;
  immutable?: boolean;
}

export interface CachedSecret extends Stored {
  raw: RawSecret;
}

export function toCachedSecret(raw: RawSecret): CachedSecret {
  const { namespace, name, uid, resourceVersion } = raw.metadata;
  const metadata = { ...raw.metadata, managedFields: undefined };
  return { namespace, name, uid, resourceVersion, raw: { ...raw, metadata } };
}

type BindingIndex =
  | 'target'
  | 'selects'
  | 'resource'
  | 'seatBase'
  | 'has'
  | 'names'
  | 'locked'
  | 'folder'
  | 'credentials'
  | 'licenseSecret';

const BY_NAMESPACE = { namespace: ({ namespace }: Workload) => [namespace] };

/**
 * The operator's cache of the cluster, filled by watches. It may be stale, so before a lock is
 * released the binding and its target are read from the API server.
 */
export class ClusterView {
  readonly installation: Installation;
  /**
   * All bindings, also those that another operator serves. They too can keep a pod at its gate, or
   * have the same resource ID.
   */
  readonly bindings: Store<Binding, BindingIndex>;
  readonly workloads: Record<ControllerKind, Store<Workload, 'namespace'>> = {
    Deployment: new Store(BY_NAMESPACE),
    StatefulSet: new Store(BY_NAMESPACE),
    DaemonSet: new Store(BY_NAMESPACE),
  };
  readonly replicaSets = new Store<Owned, 'owner'>({ owner: ownerUid });
  /**
   * Not every pod, to save memory: only those for which `isNeeded` is true, such as gated pods and
   * the pods of a binding that enforces.
   */
  readonly pods = new Store<Pod, 'owner' | 'label' | 'seatBase'>({
    owner: ownerUid,
    label: (it) => labelKeys(it.namespace, it.labels),
    seatBase: (it) => seatBases(it.resourceId),
  });
  readonly licenseSecrets = new Store<CachedSecret>();
  /** Filled only while a binding has a namespaceSelector. */
  readonly namespaces = new Store<Stored & { labels: Labels }, 'name'>({ name: (it) => [it.name] });
  /** False once the API server has refused to show what a namespaceSelector needs. */
  seesAllNamespaces = true;
  /** Filled only while a binding is enforced by the admission policy. */
  readonly policies = new KnownPolicies();
  readonly evictions = new Evictions();

  constructor(installation: Installation) {
    this.installation = installation;
    const inNamespace = ({ namespace }: Binding, names: readonly string[]): string[] =>
      names.map((name) => keyOf({ namespace, name }));
    this.bindings = new Store<Binding, BindingIndex>({
      target: ({ namespace, spec }) =>
        spec.targetRef ? [targetKey(namespace, spec.targetRef)] : [],
      selects: ({ namespace, spec }) =>
        spec.podSelector ? (selectorKeys(namespace, spec.podSelector).at(-1) ?? []) : [],
      resource: (it) => [it.resourceId],
      seatBase: (it) => seatBases(it.spec.resourceId),
      has: (it) => [
        ...(it.reachesOut ? ['namespaceSelector'] : []),
        ...(this.serves(it) && needsPolicy(it) ? ['policy'] : []),
      ],
      names: ({ spec: { subscription } }) => [subscription.instanceId ?? []].flat(),
      locked: (it) => this.#verifiedLocks(it).map((lock) => lock.instanceId),
      folder: (it) => [...new Set(it.status.locks?.map((lock) => folderKey(it, lock.folderId)))],
      credentials: (it) => inNamespace(it, protectedSecrets(it)),
      licenseSecret: (it) =>
        inNamespace(it, it.spec.licenseSecretName ? [it.spec.licenseSecretName] : []),
    });
  }

  serves(binding: Binding): boolean {
    return binding.spec.className === this.installation.className;
  }

  /** The bindings that have this resource ID, as their own or as a seat's. */
  bindingsWithId(resourceId: string): Binding[] {
    const seated = seatBases(resourceId)
      .flatMap((base) => this.bindings.find('resource', base))
      .filter(isPerPod);
    return [...this.bindings.find('resource', resourceId), ...seated];
  }

  #verifiedLocks(binding: Binding): LockStatus[] {
    const checked = this.serves(binding) && !binding.spec.suspend;
    const verified = checked && conditionOf(binding.status, 'Verified')?.status === 'True';
    return verified ? (binding.status.locks ?? []) : [];
  }
}

function ownerUid({ owner }: Owned): string[] {
  return owner ? [owner.uid] : [];
}

/** Names the credentials that a binding uses; empty for the operator's own. */
export function accountKey({ namespace, spec: { credentialsRef } }: Binding): string {
  return credentialsRef ? `${namespace}/${credentialsRef.name}/${credentialsRef.key}` : '';
}

/**
 * The key under which a folder's list is cached. It includes the credentials, so that one tenant is
 * never served a list that was fetched with another tenant's key.
 */
export function folderKey(binding: Binding, folderId: string | undefined): string {
  return `${accountKey(binding)} ${folderId ?? ''}`;
}
