// What a kubelet tells the API server about a pod.
import type { V1Pod } from '@kubernetes/client-node';
import { ApiError, type Access } from '../access.ts';

/** Says where a pod's container ports really listen, as JSON: `{"metrics": 12345}`. */
export const PORTS_ANNOTATION = 'test.licenselock.dev/ports';

export interface ProcessState {
  pid: number;
  restartCount: number;
  ports: Record<string, number>;
  ready: boolean;
  exitCode?: number;
}

const pathOf = ({ metadata }: V1Pod) =>
  `/api/v1/namespaces/${metadata!.namespace}/pods/${metadata!.name}`;

/** The pod is gone, has changed, or another has taken its name. The watch will say which. */
export function ignoreOutdated(error: unknown): void {
  if (!(error instanceof ApiError) || ![404, 409].includes(error.status)) throw error;
}

function readiness(ready: boolean): object[] {
  const lastTransitionTime = new Date().toISOString();
  const status = ready ? 'True' : 'False';
  return ['ContainersReady', 'Ready'].map((type) => ({ type, status, lastTransitionTime }));
}

async function patchStatus({ request }: Access, pod: V1Pod, patch: object): Promise<void> {
  const type = 'application/strategic-merge-patch+json';
  await request('PATCH', `${pathOf(pod)}/status`, patch, type).catch(ignoreOutdated);
}

/** For a pod in which nothing really runs. */
export function reportRunning(access: Access, pod: V1Pod, ready = true): Promise<void> {
  return patchStatus(access, pod, {
    metadata: { resourceVersion: pod.metadata!.resourceVersion },
    status: {
      phase: 'Running',
      startTime: new Date(),
      conditions: readiness(ready),
      containerStatuses: null,
    },
  });
}

export function reportSucceeded(access: Access, pod: V1Pod): Promise<void> {
  return patchStatus(access, pod, {
    metadata: { resourceVersion: pod.metadata!.resourceVersion },
    status: { phase: 'Succeeded', startTime: new Date(), conditions: readiness(false) },
  });
}

export function reportWaiting(access: Access, pod: V1Pod, waiting: object): Promise<void> {
  const containerStatuses = pod.spec!.containers.map(({ name, image }) => ({
    ...{ name, image, ready: false, restartCount: 0 },
    state: { waiting },
  }));
  return patchStatus(access, pod, { status: { containerStatuses } });
}

export function reportProcess(access: Access, pod: V1Pod, process: ProcessState): Promise<void> {
  const { pid, restartCount, ports, ready, exitCode } = process;
  const { name, image } = pod.spec!.containers[0]!;
  const state = exitCode === undefined ? { running: {} } : { terminated: { exitCode } };
  const finished = exitCode !== undefined && !restartsAfter(pod, exitCode);
  return patchStatus(access, pod, {
    metadata: { annotations: { [PORTS_ANNOTATION]: JSON.stringify(ports) } },
    status: {
      phase: !finished ? 'Running' : exitCode === 0 ? 'Succeeded' : 'Failed',
      conditions: readiness(ready),
      containerStatuses: [{ name, image, containerID: `pid://${pid}`, ready, restartCount, state }],
    },
  });
}

export function restartsAfter({ spec }: V1Pod, exitCode: number): boolean {
  return (
    spec!.restartPolicy === 'Always' || (spec!.restartPolicy === 'OnFailure' && exitCode !== 0)
  );
}

export async function deletePod({ request }: Access, pod: V1Pod, options = {}): Promise<void> {
  const preconditions = { uid: pod.metadata!.uid };
  await request('DELETE', pathOf(pod), { ...options, preconditions }).catch(ignoreOutdated);
}

export function finishDeletion(access: Access, pod: V1Pod): Promise<void> {
  return deletePod(access, pod, { gracePeriodSeconds: 0 });
}
