import type { V1Pod } from '@kubernetes/client-node';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../ports.ts';
import { followCollection } from './follow.ts';
import { serveLogs } from './log-server.ts';
import { createNode, NODE_NAME } from './node.ts';
import { valueOf } from './pod-inputs.ts';
import { PodProcess, RETRY_MS, usesOurImage } from './pod-process.ts';
import { finishDeletion, ignoreOutdated, reportRunning, reportSucceeded } from './pod-status.ts';
import { servePortForwarding } from './port-forward.ts';
import type { Host } from './sandbox.ts';
import { CONFIG_ERROR, StartFault } from './start-fault.ts';

export interface Kubelet {
  stop(): Promise<void>;
}

/**
 * Stands in for a node's kubelet. Pods of our own image run as local processes; any other is only
 * marked Running and Ready, or Succeeded if it is a Helm hook's. No container runs, so security
 * contexts and limits have no effect.
 */
export async function startKubelet(cluster: Omit<Host, 'signal'>): Promise<Kubelet> {
  const { access, directory } = cluster;
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const host = { ...cluster, signal: stopping.signal };
  const processes = new Map<string, PodProcess>();
  const logPort = await freePort();
  const logs = await serveLogs(directory, logPort);
  servePortForwarding(logs, access);
  await createNode(access, NODE_NAME, { logPort });

  async function sync(pod: V1Pod): Promise<void> {
    const { uid = '', deletionTimestamp, deletionGracePeriodSeconds = 0 } = pod.metadata!;
    if (deletionTimestamp) {
      await processes.get(uid)?.terminate(deletionGracePeriodSeconds);
      await finishDeletion(access, pod);
    } else if (pod.status?.phase === 'Pending') {
      if (!usesOurImage(pod)) await pretendToRun(pod);
      else if (!processes.has(uid)) processes.set(uid, new PodProcess(host, pod));
    }
  }

  /** As on a real node, a pod does not start while a Secret lacks a key that its variables need. */
  async function pretendToRun(pod: V1Pod): Promise<void> {
    const { containers, initContainers = [] } = pod.spec!;
    const variables = [...initContainers, ...containers].flatMap(({ env = [] }) => env);
    const fromSecrets = variables.filter(({ valueFrom }) => valueFrom?.secretKeyRef);
    try {
      await Promise.all(fromSecrets.map((it) => valueOf(access, pod, it)));
    } catch (error) {
      const isReported = pod.status!.containerStatuses?.[0]?.state?.waiting !== undefined;
      if (isReported) retryLater(pod);
      else await new StartFault(CONFIG_ERROR, error as Error).report(access, pod);
      return;
    }
    await ((await isHook(pod)) ? reportSucceeded : reportRunning)(access, pod);
  }

  /** Ends when the pod or the cluster has gone. */
  function retryLater({ metadata }: V1Pod): void {
    sleep(RETRY_MS, null, { signal: stopping.signal })
      .then(() =>
        access.request('GET', `/api/v1/namespaces/${metadata!.namespace}/pods/${metadata!.name}`),
      )
      .then(sync)
      .catch(() => undefined);
  }

  /** Helm waits for a hook's pod to end. */
  async function isHook({ metadata }: V1Pod): Promise<boolean> {
    const job = metadata!.ownerReferences?.find((owner) => owner.kind === 'Job');
    const path = `/apis/batch/v1/namespaces/${metadata!.namespace}/jobs/${job?.name}`;
    const hook = job ? await access.request('GET', path).catch(ignoreOutdated) : { metadata };
    return hook?.metadata.annotations?.['helm.sh/hook'] !== undefined;
  }

  async function forget({ metadata }: V1Pod): Promise<void> {
    await processes.get(metadata!.uid!)?.kill();
    processes.delete(metadata!.uid!);
  }

  const path = `/api/v1/pods?fieldSelector=spec.nodeName=${NODE_NAME}`;
  const unfollow = followCollection(access, path, (type, pod) =>
    type === 'DELETED' ? forget(pod) : sync(pod),
  );

  return {
    async stop() {
      stopping.abort();
      await unfollow();
      await Promise.all([...processes.values()].map((process) => process.kill()));
      logs.close().closeAllConnections();
    },
  };
}
