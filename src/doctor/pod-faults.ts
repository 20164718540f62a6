// Why a pod is not running, in the words of the kubelet or the scheduler. `kubectl logs` shows nothing
// for a container that has never started, so advice to read the log would lead nowhere.
import type { CoreV1Event, V1ContainerStatus } from '@kubernetes/client-node';
import { ignoring } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { pathOf, PODS, type KubeObject } from '../kube/resources.ts';
import type { RawPod } from '../model/objects/pod.ts';
import { printable } from '../text/printable.ts';

const EVENTS = { apiVersion: 'v1', plural: 'events' };
const MAX_MESSAGE = 400;

/** The kubelet gives these reasons while it sets a pod up, whether or not that is going well. */
const SETTING_UP = ['ContainerCreating', 'PodInitializing'];

export type PodEvent = Pick<CoreV1Event, 'reason' | 'message' | 'involvedObject'> & {
  lastTimestamp?: string | null;
};

/**
 * A sentence about the first of the selected pods that has a known fault, such as `The pod web-0 is
 * not running: FailedMount: secret "key" not found.` Resolves to `undefined` if none has, or if pods
 * may not be listed.
 */
export async function findPodFault(
  client: KubeClient,
  namespace: string,
  labelSelector: string,
): Promise<string | undefined> {
  const [pods = [], warnings = []] = await Promise.all([
    client.list<RawPod>(pathOf(PODS, { namespace }), { labelSelector }).catch(ignoring(403)),
    client
      .list<KubeObject & PodEvent>(pathOf(EVENTS, { namespace }), {
        fieldSelector: 'type=Warning,involvedObject.kind=Pod',
      })
      .catch(ignoring(403)),
  ]);
  for (const pod of pods) {
    const fault = faultOf(pod, warnings);
    if (fault) return `The pod ${pod.metadata.name} is not running: ${asSentence(fault)}`;
  }
  return undefined;
}

/** `warnings` are the Warning events of the pod's namespace. */
export function faultOf({ metadata, status }: RawPod, warnings: PodEvent[]): string | undefined {
  // A pod that the kubelet has evicted stays as Failed, although its replacement may be running.
  if (metadata.deletionTimestamp || status?.phase === 'Failed') return undefined;
  const scheduled = status?.conditions?.find(({ type }) => type === 'PodScheduled');
  if (scheduled?.status === 'False') return withMessage(scheduled);

  const containers = [
    ...(status?.initContainerStatuses ?? []),
    ...(status?.containerStatuses ?? []),
  ];
  const ofContainer = containers.map(containerFault).find((it) => it !== undefined);
  if (ofContainer || status?.phase !== 'Pending') return ofContainer;

  // A volume that cannot be mounted, or a network that cannot be set up, shows only in an event.
  const latest = warnings
    .filter((it) => it.involvedObject.uid === metadata.uid && it.reason !== 'FailedScheduling')
    .sort((a, b) => (a.lastTimestamp ?? '').localeCompare(b.lastTimestamp ?? ''))
    .at(-1);
  return latest && withMessage(latest);
}

function containerFault({ name, state, lastState }: V1ContainerStatus): string | undefined {
  const waiting = state?.waiting;
  const exit = waiting?.reason === 'CrashLoopBackOff' ? lastState?.terminated : state?.terminated;
  if (exit?.exitCode) {
    // With terminationMessagePolicy: FallbackToLogsOnError, the message is the end of the log.
    const message = exit.message?.trim().split('\n').at(-1);
    const cause = withMessage({ reason: exit.reason, message });
    return `its container ${name} exited with ${exit.exitCode}${cause && `: ${cause}`}`;
  }
  return waiting?.reason && !SETTING_UP.includes(waiting.reason) ? withMessage(waiting) : undefined;
}

const withMessage = ({ reason, message }: { reason?: string; message?: string }): string =>
  [reason, message].filter(Boolean).join(': ');

const asSentence = (text: string): string => printable(text, MAX_MESSAGE).replace(/\.?$/, '.');
