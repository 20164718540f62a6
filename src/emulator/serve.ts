import { once } from 'node:events';
import { createServer, isIPv6, type AddressInfo, type Server } from 'node:net';
import { ServerCredentials } from '@grpc/grpc-js';
import type { BindAddress } from '../telemetry/endpoints.ts';
import type { EmulatorCore } from './core.ts';
import { createGrpcServer } from './grpc-server.ts';
import { createHttpServer, type TlsIdentity } from './http-server.ts';

export interface ServeOptions {
  grpc: BindAddress;
  http: BindAddress;
  tls?: TlsIdentity;
}

export interface Serving {
  grpcUrl: string;
  httpUrl: string;
  /** Drops every connection, as a crash would. The core keeps its state. */
  stop(): Promise<void>;
}

export async function serve(core: EmulatorCore, options: ServeOptions): Promise<Serving> {
  const grpc = createGrpcServer(core);
  // We open the port ourselves and hand its connections to grpc-js. If the port is taken, grpc-js
  // would log that and hide the error code that we need for a clear message.
  const injector = grpc.createConnectionInjector(grpcCredentials(options.tls));
  const grpcListener = createServer({ noDelay: true }, (socket) =>
    injector.injectConnection(socket),
  );
  const listeners = [grpcListener, createHttpServer(core, options.tls)] as const;
  const closers = listeners.map(closerOf);
  const stop = async (): Promise<void> => {
    const closed = Promise.all(closers.map((close) => close()));
    grpc.forceShutdown();
    core.releaseCalls();
    await closed;
  };
  const scheme = options.tls ? 'https' : 'http';
  try {
    const grpcUrl = `${scheme}://${await listen(listeners[0], options.grpc, 'grpc')}`;
    const httpUrl = `${scheme}://${await listen(listeners[1], options.http, 'http')}`;
    return { grpcUrl, httpUrl, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function grpcCredentials(tls: TlsIdentity | undefined): ServerCredentials {
  if (!tls) return ServerCredentials.createInsecure();
  const pair = { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
  return ServerCredentials.createSsl(null, [pair]);
}

async function listen(server: Server, { host, port }: BindAddress, name: string): Promise<string> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const { code = 'unknown error' } = cause as NodeJS.ErrnoException;
    const reason = code === 'EADDRINUSE' ? 'the port is in use' : code;
    const fix = `choose another --${name}-bind-address`;
    throw new Error(`cannot listen on ${host ?? ''}:${port} (${reason}): ${fix}`, { cause });
  }
  const bound = server.address() as AddressInfo;
  return `${isIPv6(bound.address) ? `[${bound.address}]` : bound.address}:${bound.port}`;
}

/**
 * Returns a function that stops the server at once. `server.close` alone would wait for clients to
 * close their connections.
 */
function closerOf(server: Server): () => Promise<void> {
  const sockets = new Set<{ destroy(): void }>();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
  });
  return () =>
    new Promise((resolve) => {
      server.close(() => resolve());
      for (const socket of sockets) socket.destroy();
    });
}
