import type { TargetKind } from '../../crds/names.ts';
import type { ClusterView } from '../objects/view.ts';
import { enforces, type Binding } from '../objects/binding.ts';
import { targetKey } from '../objects/identity.ts';
import type { Pod } from '../objects/pod.ts';
import type { Members } from './demand.ts';
import {
  awaitsOwner,
  bindingsNaming,
  bindingsOf,
  podsOfWorkload,
  podsOwnedBy,
  workloadAt,
  workloadRefOf,
} from './pods.ts';
import { straysOf } from './strays.ts';

/**
 * Stands for the kind in the key of a group whose controller we do not watch, such as a Job. The
 * key is then `namespace/Owned/<the controller's UID>`.
 */
const OWNED = 'Owned';

/**
 * The pods that are admitted and evicted together: a workload's, those of some other controller, or
 * a bare pod. Each pod is in one group, and the gate queue holds one key for each.
 */
export interface Group extends Members {
  /**
   * The bindings that name the workload in `targetRef`, of every class, oldest first. Only these
   * can give its pods seats of their own.
   */
  bindings: Binding[];
  /** The other bindings that cover one of the pods, by its name or its labels. */
  othersOf: (pod: Pod) => Binding[];
}

export function groupKeyOf(view: ClusterView, pod: Pod): string {
  const { namespace, name, owner } = pod;
  if (!owner) return targetKey(namespace, { kind: 'Pod', name });
  const ref = workloadRefOf(view, pod);
  const isKnown = ref && workloadAt(view, namespace, ref)?.uid === ref.uid;
  return isKnown ? targetKey(namespace, ref) : `${namespace}/${OWNED}/${owner.uid}`;
}

export function groupKeysOf(view: ClusterView, pods: Pod[]): Set<string> {
  return new Set(pods.map((pod) => groupKeyOf(view, pod)));
}

export function groupAt(view: ClusterView, key: string): Group {
  const [namespace = '', kind = '', ...rest] = key.split('/');
  const name = rest.join('/');
  const ref = kind === OWNED ? undefined : { kind: kind as TargetKind, name };
  const workload = workloadAt(view, namespace, ref);
  const bindings = workload ? bindingsNaming(view, namespace, workload) : [];
  const candidates = ref
    ? podsOfWorkload(view, workload)
    : podsOwnedBy(view, namespace, name).filter((pod) => isSettled(view, pod));
  return {
    workload,
    pods: candidates.filter((pod) => groupKeyOf(view, pod) === key),
    strays: workload ? straysOf(view, namespace, workload) : [],
    bindings,
    othersOf: (pod) => bindingsOf(view, pod).filter((it) => !bindings.includes(it)),
  };
}

/**
 * Whether it is safe to judge a pod as having no known workload. The watch may show a pod before
 * its Deployment. To lift its gate then would let it slip past a binding that names that
 * Deployment.
 */
function isSettled(view: ClusterView, pod: Pod): boolean {
  const ref = workloadRefOf(view, pod);
  return (
    !awaitsOwner(view, pod) && !(ref && bindingsNaming(view, pod.namespace, ref).some(enforces))
  );
}
