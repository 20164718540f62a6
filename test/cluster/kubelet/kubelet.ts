import type { V1Pod } from '@kubernetes/client-node';
import { setMaxListeners } from 'node:events';
import { freePort } from '../ports.ts';
import { followCollection } from './follow.ts';
import { serveLogs } from './log-server.ts';
import { createNode, NODE_NAME } from './node.ts';
import { PodProcess, usesOurImage } from './pod-process.ts';
import { finishDeletion, ignoreOutdated, reportRunning, reportSucceeded } from './pod-status.ts';
import { servePortForwarding } from './port-forward.ts';
import type { Host } from './sandbox.ts';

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
      if (!usesOurImage(pod))
        await ((await isHook(pod)) ? reportSucceeded : reportRunning)(access, pod);
      else if (!processes.has(uid)) processes.set(uid, new PodProcess(host, pod));
    }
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
