// Says why the product is not running yet, in the words of the kubelet or of the controller.
import type { V1ContainerStatus } from '@kubernetes/client-node';
import { pathOf, PODS, type KubeObject } from '../kube/resources.ts';
import { carriesGate, type RawPod } from '../model/objects/pod.ts';
import { printable } from '../text/printable.ts';
import { isOfRun } from './objects.ts';
import { isReady, isTask, type LivePod } from './pods.ts';
import type { Obstacle } from './report.ts';
import type { Run } from './run.ts';

export const LOOK_CLOSER = 'Run again with --keep to look at it, or with a longer --timeout.';

const PULL_FAILURES = ['ErrImagePull', 'ImagePullBackOff', 'ErrImageNeverPull', 'InvalidImageName'];

const containersOf = ({ status }: RawPod): V1ContainerStatus[] => [
  ...(status?.initContainerStatuses ?? []),
  ...(status?.containerStatuses ?? []),
];

export function missingImage(pods: LivePod[]): Obstacle | undefined {
  for (const { pod, workload } of pods) {
    const stuck = containersOf(pod).find((it) =>
      PULL_FAILURES.includes(it.state?.waiting?.reason ?? ''),
    );
    if (stuck)
      return {
        cause: `${workload} cannot pull the image ${stuck.image}.`,
        fix: `Push it to a registry that the cluster can read, or load it into the nodes: kind load docker-image ${stuck.image}`,
      };
  }
  return undefined;
}

/** A pod that the kubelet or the scheduler has given a reason for. */
export async function troubledPod(run: Run, pods: LivePod[]): Promise<Obstacle | undefined> {
  const image = missingImage(pods);
  if (image) return image;
  for (const { pod, workload } of pods) {
    for (const { name, state, restartCount, ready } of containersOf(pod)) {
      if (/^(Create|Run)Container/.test(state?.waiting?.reason ?? ''))
        return {
          cause: `The container ${name} of ${workload} cannot start: ${state?.waiting?.message ?? ''}.`,
          fix: 'If it needs a value or a Secret that a buyer provides, add that to values-emulator.yaml.',
        };
      if (restartCount > 0 && !ready)
        return {
          cause: `The container ${name} of ${workload} keeps stopping.${await lastWordsOf(run, pod, name)}`,
          fix: LOOK_CLOSER,
        };
    }
    const scheduled = pod.status?.conditions?.find((it) => it.type === 'PodScheduled');
    if (scheduled?.reason === 'Unschedulable')
      return {
        cause: `No node can take a pod of ${workload}: ${scheduled.message ?? ''}`,
        fix: 'In values-emulator.yaml, ask for fewer replicas, resources or volumes. Or use a cluster that has what the pod needs.',
      };
  }
  return undefined;
}

/** The end of a container's log, as a sentence to append. Empty if there is no log. */
export async function lastWordsOf(run: Run, pod: RawPod, container?: string): Promise<string> {
  const query = { tailLines: '3', container: container ?? pod.spec?.containers[0]?.name };
  const log = await run.client
    .text('GET', `${pathOf(PODS, pod.metadata)}/log`, { query, accept: '*/*' })
    .catch(() => '');
  const end = printable(log.trimEnd().split('\n').slice(-3).join(' '), 400);
  return end && ` Its log ends: "${end}"`;
}

export function unreadyPod(pods: LivePod[]): Obstacle | undefined {
  const late = pods.find((it) => !isTask(it) && !isReady(it));
  if (!late) return undefined;
  if (carriesGate(late.pod.spec))
    return {
      cause: `A pod of ${late.workload} waits at licenselock's scheduling gate.`,
      fix: 'Only a binding that covers a pod lifts its gate. Make the selector match the pod, or take the gate out of its template.',
    };
  return { cause: `The pod ${late.pod.metadata.name} is not ready.`, fix: LOOK_CLOSER };
}

interface Workload extends KubeObject {
  spec: { replicas?: number };
  status?: {
    observedGeneration?: number;
    readyReplicas?: number;
    desiredNumberScheduled?: number;
    numberReady?: number;
    conditions?: { type: string; message?: string }[];
  };
}

/** A Deployment, StatefulSet or DaemonSet of the product that lacks ready pods. */
export async function shortWorkload(run: Run): Promise<Obstacle | undefined> {
  for (const kind of ['Deployment', 'StatefulSet', 'DaemonSet']) {
    const resource = { apiVersion: 'apps/v1', plural: `${kind.toLowerCase()}s` };
    for (const { metadata, spec, status = {} } of await run.client.list<Workload>(
      pathOf(resource),
    )) {
      if (!isOfRun(run, kind, metadata)) continue;
      const wanted = spec.replicas ?? status.desiredNumberScheduled ?? 0;
      const ready = status.readyReplicas ?? status.numberReady ?? 0;
      if (ready >= wanted && status.observedGeneration === metadata.generation) continue;
      const refusal = status.conditions?.find(({ type }) => type === 'ReplicaFailure')?.message;
      return {
        cause: `${kind}/${metadata.name} has ${ready} of ${wanted} pods ready${refusal ? `: ${refusal}` : '.'}`,
        fix: LOOK_CLOSER,
      };
    }
  }
  return undefined;
}
