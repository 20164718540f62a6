import { sideBySide } from '../../async/side-by-side.ts';
import { hasStatus } from '../../controller/api-error.ts';
import { STRATEGIC_PATCH, type KubeClient } from '../../controller/client.ts';
import { keyOf, pathOf, PODS, type Named } from '../../controller/resources.ts';
import { RESOURCE_ID_ANNOTATION, SCHEDULING_GATE } from '../../crds/names.ts';
import type { Logger } from '../../telemetry/log.ts';
import type { Environment } from '../environment.ts';
import { targetKeyOf, type Binding } from '../model/binding.ts';
import { toPod, type RawPod } from '../model/pod.ts';
import { admit, type Ticket } from './admission.ts';

const BATCH = 50;

/**
 * Removes our gate and no other. The UID keeps the patch off a new pod with the same name.
 * Resolves to `undefined` when the pod is gone.
 */
export async function liftGate(
  client: KubeClient,
  pod: Named & { uid: string },
  resourceId?: string,
): Promise<RawPod | undefined> {
  const patch = {
    metadata: { uid: pod.uid, annotations: resourceId && { [RESOURCE_ID_ANNOTATION]: resourceId } },
    spec: { schedulingGates: [{ name: SCHEDULING_GATE, $patch: 'delete' }] },
  };
  return client.patch<RawPod>(pathOf(PODS, pod), patch, STRATEGIC_PATCH).catch((error: unknown) => {
    if (hasStatus(error, 404) || (hasStatus(error, 409, 422) && /\buid\b/i.test(error.message)))
      return undefined;
    throw error;
  });
}

/** Lets in every pod of the target that may start now. */
export async function admitPods(
  env: Environment,
  target: string,
  unanswered = new Set<string>(),
): Promise<void> {
  const { view, now } = env;
  const workload = view.workload(target);
  if (!workload) return;
  const pods = view.podsOf(workload);
  if (pods.length === 0) return;
  const { className } = view.installation;
  const tickets = admit({
    workload,
    pods,
    bindings: view.bindingsOn(target),
    className,
    unanswered,
    now: now(),
  });
  await sideBySide(tickets, (ticket) => issue(env, ticket, unanswered), BATCH);
}

async function issue(
  { client, view }: Environment,
  { pod, resourceId }: Ticket,
  unanswered: Set<string>,
): Promise<void> {
  unanswered.add(pod.uid);
  const raw = await liftGate(client, pod, resourceId);
  unanswered.delete(pod.uid);
  const lifted = raw && toPod(raw);
  // The next count of free seats must include this pod, whether or not the watch has caught up.
  if (lifted && view.needs(lifted)) view.pods.advance(lifted);
  else if (view.pods.get(keyOf(pod))?.uid === pod.uid) view.pods.delete(keyOf(pod));
}

/** Once the binding is gone, nobody would lift these gates. */
export async function liftOnDeletion(
  env: Environment,
  binding: Binding,
  log: () => Logger,
): Promise<void> {
  await admitPods(env, targetKeyOf(binding)).catch((err: unknown) => {
    // A pod that refuses every patch must not keep the locks from being released.
    if (!hasStatus(err, 400, 403, 422)) throw err;
    log().warn({ err }, 'could not lift a gate');
  });
}
