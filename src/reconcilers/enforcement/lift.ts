import { sideBySide } from '../../async/side-by-side.ts';
import { ApiError, hasStatus } from '../../kube/api-error.ts';
import { STRATEGIC_PATCH, type KubeClient } from '../../kube/client.ts';
import { keyOf, pathOf, PODS, type Named } from '../../kube/resources.ts';
import { RESOURCE_ID_ANNOTATION, SCHEDULING_GATE } from '../../crds/names.ts';
import { BlockedError, WRITE_DEADLINE_MS, type Write, type Writes } from '../../cluster/writes.ts';
import type { Environment } from '../environment.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { toPod, type Pod, type RawPod } from '../../model/objects/pod.ts';
import { groupAt, groupKeysOf, type Group } from '../../model/targets/groups.ts';
import { bindingsOf, isNeeded, podsOf } from '../../model/targets/pods.ts';
import { admit } from '../../model/targets/admission.ts';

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
  const body = {
    metadata: { uid: pod.uid, annotations: resourceId && { [RESOURCE_ID_ANNOTATION]: resourceId } },
    spec: { schedulingGates: [{ name: SCHEDULING_GATE, $patch: 'delete' }] },
  };
  const options = { body, contentType: STRATEGIC_PATCH, deadlineMs: WRITE_DEADLINE_MS };
  return client
    .request<RawPod>('PATCH', pathOf(PODS, pod), options)
    .catch(async (error: unknown) => {
      if (hasStatus(error, 404)) return undefined;
      // The API server answers 409 or 422 when the pod was replaced by one with the same name. A
      // webhook that refuses the patch may answer the same, so look whether our pod still exists.
      if (!hasStatus(error, 409, 422)) throw error;
      if (!(await exists(client, pod))) return undefined;
      // The patch carries no resource version, so this 409 cannot be an ordinary conflict. Report it
      // as a refusal, or it would be retried for ever with nothing in the status.
      throw new ApiError(error.message, { status: 422, cause: error });
    });
}

async function exists(client: KubeClient, pod: Named & { uid: string }): Promise<boolean> {
  const query = { fieldSelector: `metadata.name=${pod.name}` };
  const found = await client.list(pathOf(PODS, { namespace: pod.namespace }), query);
  return found.some(({ metadata }) => metadata.uid === pod.uid);
}

/**
 * Lets in every pod of the group that may start now. Returns false while a write that may yet
 * succeed is outstanding.
 */
export async function admitPods(
  env: Environment,
  writes: Writes,
  group: Group,
  unanswered = new Set<string>(),
): Promise<boolean> {
  const { className } = env.view.installation;
  const isRefused = (pod: Pod): boolean => pod.gated && writes.wasRefused(writeOf(env, pod));
  const refused = new Set(group.pods.filter(isRefused).map(({ uid }) => uid));
  const admissions = admit({ ...group, className, unanswered, refused, now: env.now() });
  let done = true;
  await sideBySide(
    admissions,
    async ({ pod, resourceId }) => {
      if (!(await letIn(env, writes, pod, resourceId, unanswered))) done = false;
    },
    BATCH,
  );
  return done;
}

/**
 * Lifts one pod's gate, or changes its resource ID. Returns true if the patch succeeded or was refused,
 * and false if it has no answer yet and may still take effect.
 */
export async function letIn(
  env: Environment,
  writes: Writes,
  pod: Pod,
  resourceId?: string,
  unanswered = new Set<string>(),
): Promise<boolean> {
  const { client, view } = env;
  const write = { ...writeOf(env, pod), content: resourceId };
  try {
    await writes.run(write, async () => {
      unanswered.add(pod.uid);
      const raw = await liftGate(client, pod, resourceId);
      unanswered.delete(pod.uid);
      const lifted = raw && toPod(raw, pod);
      // The next count of free seats must include this pod, whether or not the watch has caught up.
      if (lifted && isNeeded(view, lifted)) view.pods.advance(lifted);
      else if (view.pods.get(keyOf(pod))?.uid === pod.uid) view.pods.delete(keyOf(pod));
    });
    return true;
  } catch (error) {
    if (!(error instanceof BlockedError)) throw error;
    if (writes.wasRefused(write)) unanswered.delete(pod.uid);
    return writes.wasRefused(write);
  }
}

function writeOf({ view }: Environment, pod: Pod): Write {
  return {
    what: pod.gated ? `lift the gate of pod ${pod.name}` : `give pod ${pod.name} its resource ID`,
    subject: pod.uid,
    reason: 'GateBlocked',
    bindings: bindingsOf(view, pod).filter((it) => view.serves(it)),
  };
}

/**
 * Lifts the gates of a binding that is being deleted, since nobody would lift them afterwards. Returns
 * whether the deletion may go on. A patch that is refused counts as done, so that one such pod does not
 * block the deletion for ever.
 */
export async function liftOnDeletion(
  env: Environment,
  writes: Writes,
  binding: Binding,
): Promise<boolean> {
  const { view } = env;
  const waiting = podsOf(view, binding).filter((pod) => pod.gated);
  let done = true;
  for (const key of groupKeysOf(view, waiting)) {
    if (!(await admitPods(env, writes, groupAt(view, key)))) done = false;
  }
  return done;
}
