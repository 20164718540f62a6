import { sameJson } from '../kube/merge-patch.ts';
import type { Priority } from '../controller/queue.ts';
import { keyOf } from '../kube/resources.ts';
import type { Stored } from '../controller/store.ts';
import type { TargetRef } from '../crds/spec.ts';
import type { BindingReconciler } from '../reconcilers/bindings/reconciler.ts';
import type { RefusedReconciler } from '../reconcilers/enforcement/refused.ts';
import type { ClusterView } from '../model/objects/view.ts';
import { isObserved, isPerPod, isTerminating, type Binding } from '../model/objects/binding.ts';
import { targetKey } from '../model/objects/identity.ts';
import { sharersOf } from '../model/license/peers.ts';
import { hasLimits } from '../model/limits/plan.ts';
import type { Pod } from '../model/objects/pod.ts';
import { groupKeyOf, groupKeysOf } from '../model/targets/groups.ts';
import {
  adoptersOf,
  bindingsCovering,
  bindingsNaming,
  bindingsOf,
  dependsOnPods,
  podCountOf,
  podsIn,
  podsOf,
  podsOfWorkload,
  workloadAt,
} from '../model/targets/pods.ts';
import { policyGapOf } from '../model/targets/policy-reach.ts';
import { seatedBy } from '../model/targets/strays.ts';
import { CONTROLLER_KINDS, type Workload } from '../model/objects/workload.ts';

export interface Queues {
  binding: (binding: Binding, priority?: Priority, withinMs?: number) => void;
  /** Takes the key of a group of pods. */
  gates: (key: string, withinMs?: number) => void;
}

const GATHERING_MS_PER_POD = 0.5;
const FEW_PODS = 100;

/**
 * How long the changes of single pods are gathered before a reconcile that reads all `pods`. If each
 * change had its own reconcile, replacing 10,000 pods would read 10,000 pods 10,000 times. The wait
 * grows with the work, so the share of the CPU stays the same: 0.5 s for 1,000 pods, 5 s for 10,000.
 */
export function gatheringMs(pods: number): number {
  return pods <= FEW_PODS ? 0 : pods * GATHERING_MS_PER_POD;
}

/**
 * Decides which reconciles each change in the cache wakes. It also wakes them once for the objects
 * that are in the cache already.
 */
export function connectTriggers(
  view: ClusterView,
  reconciler: BindingReconciler,
  refused: RefusedReconciler,
  queues: Queues,
): void {
  const wakeBinding = (binding: Binding, priority?: Priority): void => {
    if (view.serves(binding)) queues.binding(binding, priority);
  };
  const wakeForTarget = (namespace: string, ref: TargetRef): void => {
    for (const binding of bindingsNaming(view, namespace, ref)) wakeBinding(binding);
    queues.gates(targetKey(namespace, ref));
  };
  const wakeBindingSoon = (binding: Binding): void => {
    if (view.serves(binding))
      queues.binding(binding, 'change', gatheringMs(podCountOf(view, binding)));
  };
  const wakeForPod = (pod: Pod): void => {
    bindingsOf(view, pod).filter(dependsOnPods).forEach(wakeBindingSoon);
    // A pod at the gate never waits for other changes: its gate must be lifted at once.
    const siblings = pod.owner && !pod.gated ? view.pods.count('owner', pod.owner.uid) : 0;
    queues.gates(groupKeyOf(view, pod), gatheringMs(siblings));
    for (const ref of seatedBy(view, pod)) wakeForTarget(pod.namespace, ref);
  };
  const wakeForWorkload = (workload: Workload): void => {
    wakeForTarget(workload.namespace, workload);
    // Scaling down or a rollout may end a limit's refusal before any pod has changed.
    const covering = bindingsCovering(view, workload, workload.podLabels ?? {});
    covering.filter(hasLimits).forEach(wakeBindingSoon);
    // The workload's pods are grouped by it, so their groups change when it is created or deleted.
    for (const key of groupKeysOf(view, podsOfWorkload(view, workload))) queues.gates(key);
  };
  const wakeForBinding = (binding: Binding): void => {
    const { namespace, spec } = binding;
    const pods = podsOf(view, binding);
    wakeBinding(binding);
    // Also wake the bindings that share this one's resource ID, and the other bindings that cover
    // its gated pods.
    for (const other of sharersOf(view, binding)) wakeBinding(other);
    for (const pod of pods)
      if (pod.gated) for (const other of bindingsOf(view, pod)) wakeBinding(other);
    for (const key of groupKeysOf(view, pods)) queues.gates(key);
    const workload = workloadAt(view, namespace, spec.targetRef);
    // Wake the workload even if it has no pods. A pod that it no longer owns may still occupy one
    // of its seats.
    if (workload && (workload.required || isPerPod(binding)))
      queues.gates(targetKey(namespace, workload));
  };
  const wakeForFreedLocks = (before: Binding, after: Binding | undefined): void => {
    const kept = new Set(after?.status.locks?.map((lock) => lock.instanceId));
    const freed = before.status.locks?.filter((lock) => !kept.has(lock.instanceId)) ?? [];
    for (const folderId of new Set(freed.flatMap((lock) => lock.folderId ?? [])))
      reconciler.poller.noteFreed(folderId);
  };

  view.bindings.onChange((before, after) => {
    if (before && before.uid !== after?.uid && view.serves(before))
      reconciler.vanished.noteGone(before);
    if (before && before.spec !== after?.spec) wakeForBinding(before);
    if (after) wakeForBinding(after);
    if (before) wakeForFreedLocks(before, after);
    refused.noteBinding(before, after);
  });
  view.bindings.onChange((before, after) => {
    const isSameHold =
      after?.status.enforcement?.heldSince === before?.status.enforcement?.heldSince;
    if (before && !isSameHold) view.evictions.forget(before);
  });
  view.policies.onChange(() => {
    for (const binding of view.bindings.find('has', 'policy')) {
      // The pods that start while the policy is missing have not got past it.
      if (policyGapOf(view, binding)) view.evictions.forget(binding);
      wakeForBinding(binding);
    }
  });
  view.workloads.Deployment.onChange((before, after) => refused.noteDeployment(before, after));
  view.namespaces.onChange(
    whenChanged(({ name }) => {
      // Pods that were created while the namespace lacked the label did not get past the policy.
      view.evictions.forgetNamespace(name);
      view.bindings.find('has', 'namespaceSelector').forEach(wakeBindingSoon);
      for (const key of groupKeysOf(view, podsIn(view, name))) queues.gates(key);
    }),
  );
  for (const kind of CONTROLLER_KINDS) view.workloads[kind].onChange(whenChanged(wakeForWorkload));
  const wakeForPodChange = whenChanged(wakeForPod);
  view.pods.onChange((before, after) => {
    if (!before || !after || isSameUsage(before, after)) {
      wakeForPodChange(before, after);
      return;
    }
    // Every pod is scheduled once. That, or a resize, matters only to a binding that has limits.
    bindingsOf(view, after).filter(hasLimits).forEach(wakeBindingSoon);
    wakeForPodChange({ ...before, nodeName: after.nodeName, milliCpu: after.milliCpu }, after);
  });
  // A pod may arrive before the ReplicaSet that says whose it is.
  view.replicaSets.onChange(
    whenChanged(({ uid }) => view.pods.find('owner', uid).forEach(wakeForPod)),
  );
  view.replicaSets.onChange((before, after) =>
    adoptersOf(view, before, after).forEach(wakeForBinding),
  );
  view.licenseSecrets.onChange(
    whenChanged((secret) =>
      view.bindings.find('licenseSecret', keyOf(secret)).forEach((it) => wakeBinding(it)),
    ),
  );

  for (const binding of view.bindings.values()) {
    wakeBinding(binding, isObserved(binding) && !isTerminating(binding) ? 'periodic' : 'change');
    refused.noteBinding(undefined, binding);
  }
  for (const key of groupKeysOf(view, [...view.pods.values()])) queues.gates(key);
  for (const kind of CONTROLLER_KINDS) {
    for (const workload of view.workloads[kind].values()) {
      refused.noteDeployment(undefined, workload);
      if (workload.required) queues.gates(targetKey(workload.namespace, workload));
    }
  }
}

const isSameUsage = (a: Pod, b: Pod): boolean =>
  a.nodeName === b.nodeName && a.milliCpu === b.milliCpu;

/** Most updates, such as a pod turning ready, change nothing that we keep. */
function whenChanged<T extends Stored>(wake: (item: T) => void): (before?: T, after?: T) => void {
  return (before, after) => {
    if (before && after && sameJson({ ...before, resourceVersion: after.resourceVersion }, after))
      return;
    if (before) wake(before);
    if (after) wake(after);
  };
}
