import type { KubeClient } from '../../kube/client.ts';
import { pathOf, PODS, REPLICA_SETS } from '../../kube/resources.ts';
import { ClusterView } from '../../model/objects/view.ts';
import { toBinding } from '../../model/objects/binding.ts';
import { targetName } from '../../model/objects/identity.ts';
import { toOwned, toPod, type Pod, type RawPod } from '../../model/objects/pod.ts';
import { topOwnerOf } from '../../model/targets/pods.ts';
import {
  CONTROLLER_KINDS,
  TARGET_RESOURCES,
  toWorkload,
  type RawWorkload,
} from '../../model/objects/workload.ts';
import { listBindings } from '../../cluster/bindings.ts';

/**
 * Reads one namespace into the same cache structure that the operator uses. A command can then call
 * the operator's own functions to learn why a pod waits.
 */
export async function readView(client: KubeClient, namespace: string): Promise<ClusterView> {
  const view = new ClusterView({ clusterId: '', className: '' });
  for await (const { items } of client.pages<RawPod>(pathOf(PODS, { namespace }))) {
    for (const pod of items.flatMap((raw) => toPod(raw) ?? [])) view.pods.set(pod);
  }
  // The owners are listed after the pods. In the other order, the pod of a ReplicaSet that was
  // created in between would seem to have lost its owner.
  await Promise.all([
    listBindings(client, namespace).then((found = []) => {
      for (const raw of found) view.bindings.set(toBinding(raw, view.installation));
    }),
    client.list(pathOf(REPLICA_SETS, { namespace })).then((found) => {
      for (const raw of found) view.replicaSets.set(toOwned(raw));
    }),
    ...CONTROLLER_KINDS.map(async (kind) => {
      const found = await client.list<RawWorkload>(pathOf(TARGET_RESOURCES[kind], { namespace }));
      for (const workload of found.flatMap((raw) => toWorkload(kind, raw) ?? []))
        view.workloads[kind].set(workload);
    }),
  ]);
  return view;
}

/**
 * The name of the workload that the pod belongs to, such as `Deployment/web`. It is `undefined` for
 * a pod with no owner.
 */
export function ownerNameOf(view: ClusterView, pod: Pod): string | undefined {
  const owner = topOwnerOf(view, pod);
  return owner && targetName(owner);
}
