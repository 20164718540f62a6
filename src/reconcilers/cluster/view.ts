import { keyOf, type KubeObject } from '../../controller/resources.ts';
import { Store, type Stored } from '../../controller/store.ts';
import type { TargetKind } from '../../crds/names.ts';
import { conditionOf, type LockStatus } from '../../crds/status.ts';
import { byAge, isPerPod, targetKeyOf, type Binding, type Installation } from '../model/binding.ts';
import { targetKey, withoutSeat } from '../model/identity.ts';
import { podAsWorkload, type Owned, type Pod } from '../model/pod.ts';
import type { ControllerKind, Workload } from '../model/workload.ts';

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

type BindingIndex = 'target' | 'resource' | 'holds' | 'folder' | 'credentials' | 'licenseSecret';

/** What the operator knows of the cluster. It may be stale, so it never justifies a release. */
export class ClusterView {
  readonly installation: Installation;
  /** Bindings of every class: gates and conflicts depend on them all. */
  readonly bindings: Store<Binding, BindingIndex>;
  readonly workloads: Record<ControllerKind, Store<Workload>> = {
    Deployment: new Store(),
    StatefulSet: new Store(),
    DaemonSet: new Store(),
  };
  readonly replicaSets = new Store<Owned, 'owner'>({ owner: ownerUid });
  /** Only the pods that `needs` asks for. */
  readonly pods = new Store<Pod, 'owner'>({ owner: ownerUid });
  readonly licenseSecrets = new Store<CachedSecret>();

  constructor(installation: Installation) {
    this.installation = installation;
    const inNamespace = ({ namespace }: Binding, names: readonly string[]): string[] =>
      names.map((name) => keyOf({ namespace, name }));
    this.bindings = new Store<Binding, BindingIndex>({
      target: (it) => [targetKeyOf(it)],
      resource: (it) => [withoutSeat(it.resourceId)],
      holds: (it) => this.#verifiedLocks(it).map((lock) => lock.instanceId),
      folder: (it) => [...new Set(it.status.locks?.map((lock) => folderKey(it, lock.folderId)))],
      credentials: (it) => inNamespace(it, it.ledger.secrets),
      licenseSecret: (it) =>
        inNamespace(it, it.spec.licenseSecretName ? [it.spec.licenseSecretName] : []),
    });
  }

  serves(binding: Binding): boolean {
    return binding.spec.className === this.installation.className;
  }

  /** Oldest first. */
  bindingsOn(target: string): Binding[] {
    return this.bindings.find('target', target).sort(byAge);
  }

  workload(target: string): Workload | undefined {
    const [namespace = '', kind, name = ''] = target.split('/') as [string?, TargetKind?, string?];
    const key = keyOf({ namespace, name });
    if (kind && kind !== 'Pod') return this.workloads[kind].get(key);
    const pod = this.pods.get(key);
    return pod && podAsWorkload(pod);
  }

  podsOf(workload: Workload | undefined): Pod[] {
    if (!workload) return [];
    if (workload.kind === 'Pod') return [this.pods.get(keyOf(workload)) ?? []].flat();
    const owners =
      workload.kind === 'Deployment' ? this.replicaSets.find('owner', workload.uid) : [workload];
    // An owner reference is free text, and may name a UID from another namespace.
    return owners
      .flatMap(({ uid }) => this.pods.find('owner', uid))
      .filter((pod) => pod.namespace === workload.namespace);
  }

  /** The targets that a pod belongs to: its workload, if it has one, and then the pod itself. */
  targetsOf(pod: Pod): string[] {
    const { namespace, name } = pod;
    const own = targetKey(namespace, { kind: 'Pod', name });
    const owner = pod.owner?.kind === 'ReplicaSet' ? this.#replicaSetOf(pod)?.owner : pod.owner;
    if (!owner || !Object.hasOwn(this.workloads, owner.kind)) return [own];
    return [targetKey(namespace, { kind: owner.kind as ControllerKind, name: owner.name }), own];
  }

  /** Whether a pod is worth its memory. */
  needs(pod: Pod): boolean {
    if (pod.gated || (pod.required && !pod.owner)) return true;
    // Its ReplicaSet is still on its way here, and may turn out to be a target's.
    if (pod.owner?.kind === 'ReplicaSet' && !this.#replicaSetOf(pod)) return true;
    return this.targetsOf(pod).some((target) => this.followsPodsOf(target));
  }

  followsPodsOf(target: string): boolean {
    return this.bindings.find('target', target).some(dependsOnPods);
  }

  #replicaSetOf({ namespace, owner }: Pod): Owned | undefined {
    return this.replicaSets.get(keyOf({ namespace, name: owner?.name ?? '' }));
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

export function dependsOnPods(binding: Binding): boolean {
  const { targetRef, enforcement } = binding.spec;
  return isPerPod(binding) || targetRef.kind === 'Pod' || enforcement.mode !== 'Audit';
}

/** Names the credentials that a binding uses; empty for the operator's own. */
export function accountKey({ namespace, spec: { credentialsRef } }: Binding): string {
  return credentialsRef ? `${namespace}/${credentialsRef.name}/${credentialsRef.key}` : '';
}

/** One account's view of a folder. Tenants never share what their own credentials showed them. */
export function folderKey(binding: Binding, folderId: string | undefined): string {
  return `${accountKey(binding)} ${folderId ?? ''}`;
}
