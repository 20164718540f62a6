import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { WebSocket } from 'ws';
import type { Connection } from './connection.ts';
import { pathOf, PODS, type Named } from './resources.ts';

/** In this protocol, the first byte of each message says which channel it belongs to. */
const PROTOCOL = 'v4.channel.k8s.io';
const DATA_CHANNEL = 0;
const HANDSHAKE_MS = 10_000;

/**
 * Opens one TCP connection to a port of a pod, as `kubectl port-forward` does. The kubelet dials from
 * inside the pod, so this needs no Service, and no NetworkPolicy can block it.
 */
export async function connectToPod(
  connection: Connection,
  pod: Named,
  port: number,
): Promise<Duplex> {
  const path = `${pathOf(PODS, pod)}/portforward?ports=${port}`;
  const { url, ...login } = await connection.webSocketTarget(path);
  const socket = new WebSocket(url, PROTOCOL, { ...login, handshakeTimeout: HANDSHAKE_MS });
  const stream = new Duplex({
    read: () => undefined,
    write: (chunk: Buffer, _, done) =>
      socket.send(Buffer.concat([Buffer.from([DATA_CHANNEL]), chunk]), done),
    destroy: (error, done) => {
      socket.terminate();
      done(error);
    },
  });

  const opened = new Set<number | undefined>();
  socket.on('message', (message: Buffer) => {
    const [channel] = message;
    // The first message on each channel begins with the port's number, in two bytes.
    const data = message.subarray(opened.has(channel) ? 1 : 3);
    opened.add(channel);
    if (data.length === 0) return;
    if (channel === DATA_CHANNEL) stream.push(data);
    else stream.destroy(new Error(data.toString()));
  });
  socket.on('close', () => stream.push(null));
  await once(socket, 'open');
  socket.on('error', (error: Error) => stream.destroy(error));
  return stream;
}
