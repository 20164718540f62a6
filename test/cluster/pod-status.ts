// What a kubelet tells the API server about a pod.
import type { V1Pod } from '@kubernetes/client-node';
import { ApiError, type Access } from './access.ts';

const pathOf = ({ metadata }: V1Pod) =>
  `/api/v1/namespaces/${metadata!.namespace}/pods/${metadata!.name}`;

/** The pod is gone, or another has taken its name: nothing is left to report on. */
function ignoreGone(error: unknown): void {
  if (!(error instanceof ApiError) || ![404, 409].includes(error.status)) throw error;
}

export async function reportRunning({ request }: Access, pod: V1Pod): Promise<void> {
  const now = new Date().toISOString();
  const status = {
    phase: 'Running',
    startTime: now,
    conditions: ['Initialized', 'ContainersReady', 'Ready'].map((type) => ({
      type,
      status: 'True',
      lastTransitionTime: now,
    })),
  };
  await request(
    'PATCH',
    `${pathOf(pod)}/status`,
    { metadata: { resourceVersion: pod.metadata!.resourceVersion }, status },
    'application/strategic-merge-patch+json',
  ).catch(ignoreGone);
}

export async function finishDeletion({ request }: Access, pod: V1Pod): Promise<void> {
  const options = { gracePeriodSeconds: 0, preconditions: { uid: pod.metadata!.uid } };
  await request('DELETE', pathOf(pod), options).catch(ignoreGone);
}
