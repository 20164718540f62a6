// Why a container cannot start, and how a real kubelet tells the API server.
import type { V1Pod } from '@kubernetes/client-node';
import type { Access } from '../access.ts';
import { reportWaiting } from './pod-status.ts';

export const CONFIG_ERROR = 'CreateContainerConfigError';

export class StartFault extends Error {
  constructor(
    readonly reason: 'FailedMount' | typeof CONFIG_ERROR,
    cause: Error,
  ) {
    super(cause.message, { cause });
  }

  /** For `catch`. */
  static as(reason: StartFault['reason']): (cause: Error) => never {
    return (cause) => {
      throw new StartFault(reason, cause);
    };
  }

  /** A missing variable shows in the pod's status. A missing volume shows only in an event. */
  async report(access: Access, pod: V1Pod): Promise<void> {
    const { reason, message } = this;
    if (reason === CONFIG_ERROR) return reportWaiting(access, pod, { reason, message });
    await reportWaiting(access, pod, { reason: 'ContainerCreating' });
    const { namespace, name, uid } = pod.metadata!;
    await access.request('POST', `/api/v1/namespaces/${namespace}/events`, {
      metadata: { generateName: `${name}.` },
      involvedObject: { apiVersion: 'v1', kind: 'Pod', namespace, name, uid },
      type: 'Warning',
      reason,
      message,
    });
  }
}
