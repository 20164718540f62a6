import { ignoring } from '../../kube/api-error.ts';
import { unlessBlocked, type Write, type Writes } from '../../cluster/writes.ts';
import type { Environment } from '../environment.ts';
import { enforces, isPerPod } from '../../model/objects/binding.ts';
import { isUnwanted } from '../../model/targets/demand.ts';
import type { Group } from '../../model/targets/groups.ts';
import { isCurrent } from '../../cluster/live.ts';
import { requestEviction } from './eviction.ts';

/**
 * Removes the pods that wait at the gate for an ordinal that was scaled away. They will never get a
 * seat, and an ordered StatefulSet would wait for them to be Ready for ever. They have never run.
 */
export async function removeUnwanted(
  { client, view }: Environment,
  writes: Writes,
  { workload, pods, bindings }: Group,
): Promise<void> {
  const binding = bindings.find((it) => isPerPod(it) && enforces(it));
  const unwanted = pods.filter((pod) => pod.gated && isUnwanted(pod, workload));
  if (!binding || !view.serves(binding) || unwanted.length === 0) return;
  // After a scale-up, the new pod may reach our cache before the StatefulSet's new replica count does.
  // It would then look scaled away, so read the StatefulSet from the API server first.
  if (!(await isCurrent(client, binding, workload))) return;

  for (const pod of unwanted) {
    const { name, uid, resourceVersion } = pod;
    const write: Write = {
      what: `remove the pod ${name}, which was scaled away while it waited at the gate`,
      subject: uid,
      reason: 'EvictionBlocked',
      bindings: [binding],
    };
    const evict = async (): Promise<void> => {
      // With the resource version as a precondition, this fails if the pod's gate was lifted meanwhile.
      await requestEviction(client, pod, { uid, resourceVersion }).catch(ignoring(404));
    };
    await writes.run(write, evict).catch(unlessBlocked);
  }
}
