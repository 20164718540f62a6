import type { V1Probe } from '@kubernetes/client-node';
import { once } from 'node:events';
import { connect } from 'node:net';

/** Runs an HTTP or TCP probe once. With no probe, a running container is ready. */
export async function passes(
  probe: V1Probe | undefined,
  ports: Record<string, number>,
): Promise<boolean> {
  try {
    if (probe?.httpGet) {
      const url = `http://127.0.0.1:${ports[probe.httpGet.port]}${probe.httpGet.path}`;
      const response = await fetch(url, { signal: AbortSignal.timeout(5000) });
      await response.arrayBuffer();
      return response.ok;
    }
    if (probe?.tcpSocket) {
      const socket = connect(ports[probe.tcpSocket.port]!, '127.0.0.1');
      await once(socket, 'connect').finally(() => socket.destroy());
    }
    return true;
  } catch {
    return false;
  }
}
