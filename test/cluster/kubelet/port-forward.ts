import type { Server } from 'node:https';
import { connect } from 'node:net';
import { WebSocketServer } from 'ws';
import type { Access } from '../access.ts';
import { PORTS_ANNOTATION } from './pod-status.ts';

/**
 * Forwards one port of a pod over a WebSocket, as a kubelet does. The API server passes such a
 * request on unchanged. `kubectl port-forward` speaks SPDY instead, and so does not work here.
 */
export function servePortForwarding(server: Server, { request }: Access): void {
  const sockets = new WebSocketServer({ noServer: true });
  server.on('upgrade', async (upgrade, socket, head) => {
    socket.on('error', () => socket.destroy());
    const url = new URL(upgrade.url!, 'https://kubelet');
    const [, verb, namespace, name] = url.pathname.split('/');
    const port = Number(url.searchParams.get('port'));
    const pod = await request('GET', `/api/v1/namespaces/${namespace}/pods/${name}`).catch(
      () => {},
    );
    const local = JSON.parse(pod?.metadata.annotations?.[PORTS_ANNOTATION] ?? '{}')[port];
    if (verb !== 'portForward' || !local) return void socket.end('HTTP/1.1 404 Not Found\r\n\r\n');

    sockets.handleUpgrade(upgrade, socket, head, (client) => {
      const send = (channel: number, data: Buffer) =>
        client.send(Buffer.concat([Buffer.from([channel]), data]));
      for (const channel of [0, 1]) send(channel, Buffer.from([port % 256, port >> 8]));
      const backend = connect(local, '127.0.0.1')
        .on('data', (data) => send(0, data))
        .on('error', (error) => send(1, Buffer.from(error.message)))
        .on('close', () => client.close());
      client
        .on('message', (data: Buffer) => backend.write(data.subarray(1)))
        .on('error', () => backend.destroy())
        .on('close', () => backend.destroy());
    });
  });
}
