import type { V1Pod } from '@kubernetes/client-node';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Access } from './access.ts';
import { NODE_NAME, registerNode } from './node.ts';
import { finishDeletion, reportRunning } from './pod-status.ts';

export interface Kubelet {
  stop(): Promise<void>;
}

/** Stands in for a node's kubelet: marks placed pods Running and Ready, and finishes deletions. */
export async function startKubelet(access: Access): Promise<Kubelet> {
  await registerNode(access);
  const stopping = new AbortController();

  async function sync(pod: V1Pod): Promise<void> {
    if (pod.metadata?.deletionTimestamp) await finishDeletion(access, pod);
    else if (pod.status?.phase === 'Pending') await reportRunning(access, pod);
  }

  async function watchPods(): Promise<void> {
    const broken = new AbortController();
    const path = `/api/v1/pods?fieldSelector=spec.nodeName=${NODE_NAME}`;
    const signal = AbortSignal.any([stopping.signal, broken.signal]);
    for await (const { type, object } of access.watch(path, signal)) {
      if (type === 'ADDED' || type === 'MODIFIED') sync(object).catch(() => broken.abort());
    }
  }

  // Each new watch replays every pod, which retries whatever failed under the last one.
  const watching = (async () => {
    while (!stopping.signal.aborted) await watchPods().catch(() => sleep(100));
  })();

  return {
    async stop() {
      stopping.abort();
      await watching;
    },
  };
}
