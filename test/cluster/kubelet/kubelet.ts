import type { V1Pod } from '@kubernetes/client-node';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../ports.ts';
import { serveLogs } from './log-server.ts';
import { NODE_NAME, registerNode } from './node.ts';
import { PodProcess, usesOurImage } from './pod-process.ts';
import { finishDeletion, reportRunning } from './pod-status.ts';
import type { Host } from './sandbox.ts';

export interface Kubelet {
  stop(): Promise<void>;
}

/**
 * Stands in for a node's kubelet. Pods of our own image run as local processes; any other is only
 * marked Running and Ready. No container runs, so security contexts and limits have no effect.
 */
export async function startKubelet(cluster: Omit<Host, 'signal'>): Promise<Kubelet> {
  const { access, directory } = cluster;
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const host = { ...cluster, signal: stopping.signal };
  const processes = new Map<string, PodProcess>();
  const logPort = await freePort();
  const logs = await serveLogs(directory, logPort);
  await registerNode(access, logPort);

  async function sync(pod: V1Pod): Promise<void> {
    const { uid = '', deletionTimestamp, deletionGracePeriodSeconds = 0 } = pod.metadata!;
    if (deletionTimestamp) {
      await processes.get(uid)?.terminate(deletionGracePeriodSeconds);
      await finishDeletion(access, pod);
    } else if (pod.status?.phase === 'Pending') {
      if (!usesOurImage(pod)) await reportRunning(access, pod);
      else if (!processes.has(uid)) processes.set(uid, new PodProcess(host, pod));
    }
  }

  async function forget({ metadata }: V1Pod): Promise<void> {
    await processes.get(metadata!.uid!)?.kill();
    processes.delete(metadata!.uid!);
  }

  async function watchPods(): Promise<void> {
    const broken = new AbortController();
    const path = `/api/v1/pods?fieldSelector=spec.nodeName=${NODE_NAME}`;
    const signal = AbortSignal.any([stopping.signal, broken.signal]);
    for await (const { type, object } of access.watch(path, signal)) {
      if (type === 'ERROR') return broken.abort();
      (type === 'DELETED' ? forget : sync)(object).catch(() => broken.abort());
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
      await Promise.all([...processes.values()].map((process) => process.kill()));
      logs.close().closeAllConnections();
    },
  };
}
