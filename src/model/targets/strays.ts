import type { TargetRef } from '../../crds/spec.ts';
import type { ClusterView } from '../objects/view.ts';
import { isPerPod } from '../objects/binding.ts';
import type { Pod } from '../objects/pod.ts';
import { bindingsNaming, topOwnerOf, workloadAt, workloadRefOf } from './pods.ts';

/**
 * A stray is a running pod that was given a seat, and that its workload no longer owns: it was
 * relabelled or orphaned. It keeps the seat until it ends, or until another controller takes it over.
 */

export function straysOf(view: ClusterView, namespace: string, ref: TargetRef | undefined): Pod[] {
  if (!ref || ref.kind === 'Pod') return [];
  const uid = workloadAt(view, namespace, ref)?.uid;
  const isStray = (pod: Pod): boolean => {
    const owner = workloadRefOf(view, pod);
    if (owner) return owner.kind === ref.kind && owner.name === ref.name && owner.uid !== uid;
    return [undefined, 'ReplicaSet'].includes(topOwnerOf(view, pod)?.kind);
  };
  const counting = bindingsNaming(view, namespace, ref).filter(isPerPod);
  const bases = new Set(counting.map((it) => it.resourceId));
  const seated = [...bases].flatMap((base) => view.pods.find('seatBase', base));
  return seated.filter((pod) => pod.namespace === namespace && !pod.gated && isStray(pod));
}

/**
 * The workloads whose seat the pod runs on, going by its resource ID annotation. They may no longer
 * own the pod.
 */
export function seatedBy(view: ClusterView, { namespace, resourceId }: Pod): TargetRef[] {
  return (resourceId ? view.bindingsWithId(resourceId) : []).flatMap((it) =>
    it.namespace === namespace && it.resourceId !== resourceId ? (it.spec.targetRef ?? []) : [],
  );
}
