import { sameJson } from '../controller/merge-patch.ts';
import type { Priority } from '../controller/queue.ts';
import { keyOf } from '../controller/resources.ts';
import type { Stored } from '../controller/store.ts';
import { dependsOnPods, type ClusterView } from './cluster/view.ts';
import { isObserved, isTerminating, targetKeyOf, type Binding } from './model/binding.ts';
import { targetKey, withoutSeat } from './model/identity.ts';
import type { Pod } from './model/pod.ts';
import { CONTROLLER_KINDS } from './model/workload.ts';

export interface Queues {
  binding: (binding: Binding, priority?: Priority) => void;
  target: (key: string) => void;
  departed: (binding: Binding) => void;
}

/** Says which change wakes which reconcile, and wakes them all once for what is there already. */
export function connectTriggers(view: ClusterView, queues: Queues): void {
  const wakeBinding: Queues['binding'] = (binding, priority) => {
    if (view.serves(binding)) queues.binding(binding, priority);
  };
  const wakeGates = (target: string): void => {
    const workload = view.workload(target);
    if (workload?.required === true || view.podsOf(workload).length > 0) queues.target(target);
  };
  const wakeTarget = (target: string): void => {
    for (const binding of view.bindings.find('target', target)) wakeBinding(binding);
    queues.target(target);
  };
  const wakeForPod = (pod: Pod): void => {
    for (const [position, target] of view.targetsOf(pod).entries()) {
      const bindings = view.bindings.find('target', target);
      for (const binding of bindings.filter(dependsOnPods)) wakeBinding(binding);
      if (position === 0 || bindings.length > 0) queues.target(target);
    }
  };

  view.bindings.onChange((before, after) => {
    if (before && before.uid !== after?.uid && view.serves(before)) queues.departed(before);
    for (const binding of [before, after].filter((it) => it !== undefined)) {
      // Itself, and those that it may be in conflict with or hand a lock to.
      wakeBinding(binding);
      for (const other of view.bindings.find('resource', withoutSeat(binding.resourceId)))
        wakeBinding(other);
      wakeGates(targetKeyOf(binding));
    }
  });
  for (const kind of CONTROLLER_KINDS) {
    view.workloads[kind].onChange(whenChanged((it) => wakeTarget(targetKey(it.namespace, it))));
  }
  view.pods.onChange(whenChanged(wakeForPod));
  // A pod may arrive before the ReplicaSet that says whose it is.
  view.replicaSets.onChange(
    whenChanged(({ uid }) => view.pods.find('owner', uid).forEach(wakeForPod)),
  );
  view.licenseSecrets.onChange(
    whenChanged((secret) =>
      view.bindings.find('licenseSecret', keyOf(secret)).forEach((it) => wakeBinding(it)),
    ),
  );

  for (const binding of view.bindings.values()) {
    wakeBinding(binding, isObserved(binding) && !isTerminating(binding) ? 'periodic' : 'change');
  }
  for (const pod of view.pods.values())
    view.targetsOf(pod).forEach((target) => queues.target(target));
  for (const kind of CONTROLLER_KINDS) {
    for (const workload of view.workloads[kind].values()) {
      if (workload.required) queues.target(targetKey(workload.namespace, workload));
    }
  }
}

/** Most updates, such as a pod turning ready, change nothing that we keep. */
function whenChanged<T extends Stored>(wake: (item: T) => void): (before?: T, after?: T) => void {
  return (before, after) => {
    if (before && after && sameJson({ ...before, resourceVersion: after.resourceVersion }, after))
      return;
    if (before) wake(before);
    if (after) wake(after);
  };
}
