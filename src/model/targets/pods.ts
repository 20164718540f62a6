import { keyOf } from '../../kube/resources.ts';
import {
  formatSelector,
  matchesSelector,
  type Labels,
  type Selector,
} from '../../crds/selector.ts';
import type { TargetRef } from '../../crds/spec.ts';
import type { ClusterView } from '../objects/view.ts';
import { byAge, isPerPod, type Binding } from '../objects/binding.ts';
import { hasLimits } from '../limits/plan.ts';
import { targetKey } from '../objects/identity.ts';
import type { Owned, Pod } from '../objects/pod.ts';
import { labelKeys, selectorKeys, selects } from '../objects/labels.ts';
import { CONTROLLER_KINDS, podAsWorkload, type Workload } from '../objects/workload.ts';

/** Which pods a binding covers, and which bindings cover a pod. All of it is read from the view. */

const OUT_OF_REACH = 'kube-system';

export function workloadAt(
  view: ClusterView,
  namespace: string,
  ref: TargetRef | undefined,
): Workload | undefined {
  if (!ref) return undefined;
  const key = keyOf({ namespace, name: ref.name });
  if (ref.kind !== 'Pod') return view.workloads[ref.kind].get(key);
  const pod = view.pods.get(key);
  return pod && podAsWorkload(pod);
}

/**
 * The pods that a binding covers: those of its `targetRef`, and those that its `podSelector`
 * matches.
 */
export function podsOf(view: ClusterView, binding: Binding): Pod[] {
  const { namespace, spec } = binding;
  const { podSelector } = spec;
  const owned = podsOfWorkload(view, workloadAt(view, namespace, spec.targetRef));
  if (!podSelector) return owned;
  const all = binding.reachesOut ? [...view.namespaces.values()].map(({ name }) => name) : [];
  const reached = [namespace, ...all.filter((it) => reaches(view, binding, it))];
  return [...new Set([...owned, ...reached.flatMap((it) => selectedPods(view, it, podSelector))])];
}

/** About as many as `podsOf` returns, or more, found without reading any pod. */
export function podCountOf(view: ClusterView, { namespace, spec, reachesOut }: Binding): number {
  if (reachesOut) return view.pods.size;
  const workload = workloadAt(view, namespace, spec.targetRef);
  const owners = workload ? ownersOfPods(view, workload) : [];
  const owned = owners.reduce((sum, { uid }) => sum + view.pods.count('owner', uid), 0);
  if (!spec.podSelector) return owned;
  return owned + view.pods.countRarest('label', selectorKeys(namespace, spec.podSelector));
}

/** The pods of one namespace that the view keeps. */
export function podsIn(view: ClusterView, namespace: string): Pod[] {
  return labelKeys(namespace, {}).flatMap((key) => view.pods.find('label', key));
}

function reaches(view: ClusterView, { spec }: Binding, namespace: string): boolean {
  const [found] = namespace === OUT_OF_REACH ? [] : view.namespaces.find('name', namespace);
  return Boolean(
    found && spec.namespaceSelector && matchesSelector(spec.namespaceSelector, found.labels),
  );
}

/**
 * Whether the binding's `podSelector` matches a pod in this namespace. The labels of the namespace
 * are not checked against `namespaceSelector`.
 */
export function selectsIn(binding: Binding, namespace: string, labels: Labels): boolean {
  const { podSelector, namespaceSelector } = binding.spec;
  const isNear =
    namespace === binding.namespace || (namespaceSelector && namespace !== OUT_OF_REACH);
  return Boolean(isNear && podSelector && selects(podSelector, labels));
}

export function podsOfWorkload(view: ClusterView, workload: Workload | undefined): Pod[] {
  if (!workload) return [];
  if (workload.kind === 'Pod') return [view.pods.get(keyOf(workload)) ?? []].flat();
  return ownersOfPods(view, workload).flatMap(({ uid }) =>
    podsOwnedBy(view, workload.namespace, uid),
  );
}

function ownersOfPods(view: ClusterView, workload: Workload): { uid: string }[] {
  return workload.kind === 'Deployment' ? view.replicaSets.find('owner', workload.uid) : [workload];
}

export function podsOwnedBy(view: ClusterView, namespace: string, uid: string): Pod[] {
  // An owner reference is free text, and may name a UID from another namespace.
  return view.pods.find('owner', uid).filter((pod) => pod.namespace === namespace);
}

function selectedPods(view: ClusterView, namespace: string, selector: Selector): Pod[] {
  return view.pods
    .findRarest('label', selectorKeys(namespace, selector))
    .filter((pod) => selects(selector, pod.labels));
}

/** The bindings that cover a pod, oldest first. Those of other operators' classes are included. */
export function bindingsOf(view: ClusterView, pod: Pod): Binding[] {
  const { namespace, name, labels } = pod;
  const owner = workloadRefOf(view, pod);
  const found = [
    ...(owner ? bindingsNaming(view, namespace, owner) : []),
    ...bindingsNaming(view, namespace, { kind: 'Pod', name }),
    ...bindingsSelecting(view, namespace, labels),
  ];
  return [...new Set(found)].sort(byAge);
}

export function bindingsNaming(view: ClusterView, namespace: string, ref: TargetRef): Binding[] {
  return view.bindings.find('target', targetKey(namespace, ref)).sort(byAge);
}

function bindingsSelecting(view: ClusterView, namespace: string, labels: Labels): Binding[] {
  const near = labelKeys(namespace, labels).flatMap((key) => view.bindings.find('selects', key));
  const far = view.bindings
    .find('has', 'namespaceSelector')
    .filter((it) => reaches(view, it, namespace));
  return [...near, ...far].filter((it) => selectsIn(it, namespace, labels));
}

/** The bindings that name the workload in `targetRef`, or that select pods with these labels. */
export function bindingsCovering(view: ClusterView, workload: Workload, labels: Labels): Binding[] {
  const { namespace } = workload;
  const naming = bindingsNaming(view, namespace, workload);
  return [...new Set([...naming, ...bindingsSelecting(view, namespace, labels)])];
}

/** Whether a workload is labelled as needing a licence, and no binding names it or selects its pods. */
export function lacksBinding(view: ClusterView, workload: Workload): boolean {
  const { required } = workload;
  return required !== undefined && bindingsCovering(view, workload, required).length === 0;
}

/** The controller at the top of a pod's owners, as far as the view shows: a Deployment, say, or a Job. */
export function topOwnerOf(view: ClusterView, pod: Pod): Owned['owner'] {
  return replicaSetOf(view, pod)?.owner ?? pod.owner;
}

/** The workload that a pod's owners name. It may be gone, or not in the view yet. */
export function workloadRefOf(
  view: ClusterView,
  pod: Pod,
): (TargetRef & { uid: string }) | undefined {
  const owner = topOwnerOf(view, pod);
  const kind = CONTROLLER_KINDS.find((it) => it === owner?.kind);
  return owner && kind && isBuiltIn(owner) ? { kind, name: owner.name, uid: owner.uid } : undefined;
}

/** If a Deployment has just adopted this ReplicaSet, the bindings that name that Deployment. */
export function adoptersOf(view: ClusterView, before?: Owned, after?: Owned): Binding[] {
  if (!before || after?.owner?.kind !== 'Deployment' || before.owner?.uid === after.owner.uid)
    return [];
  return bindingsNaming(view, after.namespace, { kind: 'Deployment', name: after.owner.name });
}

/**
 * Whether the watch has shown the pod but not yet its ReplicaSet, so that the pod's Deployment is
 * unknown.
 */
export function awaitsOwner(view: ClusterView, pod: Pod): boolean {
  return !pod.remote && isInReplicaSet(pod) && !replicaSetOf(view, pod);
}

function replicaSetOf(view: ClusterView, pod: Pod): Owned | undefined {
  const { namespace, owner } = pod;
  return owner && isInReplicaSet(pod)
    ? view.replicaSets.get(keyOf({ namespace, name: owner.name }))
    : undefined;
}

const isInReplicaSet = ({ owner }: Pod): boolean =>
  owner?.kind === 'ReplicaSet' && isBuiltIn(owner);

/**
 * Whether an owner is one of Kubernetes' own kinds. Other projects use the same names, such as
 * OpenKruise's StatefulSet.
 */
export const isBuiltIn = ({ apiVersion }: { apiVersion: string }): boolean =>
  apiVersion.startsWith('apps/');

/**
 * Whether the cache should keep a pod. To save memory, it drops those that no binding has a use
 * for.
 */
export function isNeeded(view: ClusterView, pod: Pod): boolean {
  // Keep the pod even if its namespace does not match `namespaceSelector` now. The namespace may be
  // labelled later, and the watch would not report the pod again.
  const isReached = (it: Binding): boolean =>
    dependsOnPods(it) && selectsIn(it, pod.namespace, pod.labels);
  if (view.bindings.find('has', 'namespaceSelector').some(isReached)) return true;
  if (pod.remote) return false;
  if (pod.gated || (pod.required && !pod.owner) || awaitsOwner(view, pod)) return true;
  // Keep a pod that has a seat, even if it has lost its owner. Also keep the pods of a ReplicaSet
  // that has no owner: a Deployment may adopt it, and the watch would not report its pods again.
  const { resourceId } = pod;
  const hasSeat = resourceId && view.bindingsWithId(resourceId).some(isPerPod);
  if (hasSeat || topOwnerOf(view, pod)?.kind === 'ReplicaSet') return true;
  return bindingsOf(view, pod).some(dependsOnPods);
}

/**
 * Whether the binding's status depends on its running pods. Otherwise only its gated pods are
 * cached.
 */
export function dependsOnPods(binding: Binding): boolean {
  const { targetRef, enforcement } = binding.spec;
  return (
    isPerPod(binding) ||
    targetRef?.kind === 'Pod' ||
    enforcement.mode !== 'Audit' ||
    hasLimits(binding)
  );
}

/** Names the set of pods that a binding covers. When it changes, the pods have to be fetched. */
export function podSetKey(
  view: ClusterView,
  { namespace, spec: { targetRef, podSelector, namespaceSelector } }: Binding,
): string {
  const uid = targetRef?.kind === 'Pod' ? '' : workloadAt(view, namespace, targetRef)?.uid;
  return [
    targetRef && targetKey(namespace, targetRef),
    uid,
    podSelector && formatSelector(podSelector),
    namespaceSelector && 'anywhere',
  ].join(' ');
}
