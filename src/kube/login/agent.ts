import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { connect as connectTcp, isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { checkServerIdentity, connect, type ConnectionOptions } from 'node:tls';
import { messageOf } from '../../text/printable.ts';
import { secureContextOf, systemAuthorities, type Certificates } from './certificates.ts';
import type { Kubeconfig } from './kubeconfig-file.ts';
import { hostOf, portOf } from './proxy-rules.ts';

/**
 * How long a proxy may take to open a tunnel. A request's own deadline cannot cover this, because
 * Node cannot abort a request that has no socket yet.
 */
const TUNNEL_MS = 10_000;

type Route = Pick<Kubeconfig, 'server' | 'proxy' | 'cluster'>;

/**
 * The pool of connections to the API server, through the proxy if there is one. The pool has no
 * size limit, because watches and hung writes would fill it and block all other requests. The class
 * `Turns` limits the requests instead.
 */
export function agentFor(config: Route, certificates: Certificates): http.Agent {
  const { server, proxy } = config;
  const tls = server.protocol === 'https:' ? tlsOptions(config, certificates) : undefined;
  const options = { keepAlive: true };
  const agent = tls ? new https.Agent({ ...options, ...tls }) : new http.Agent(options);
  if (!proxy) return agent;
  if (isForwarded(config))
    return Object.assign(agent, { createConnection: () => dial(proxy, certificates) });
  const createConnection = (_: unknown, done: (error: unknown, socket?: Duplex) => void): void =>
    void tunnel(proxy, server, certificates).then(
      (socket) => done(null, tls ? connect({ ...tls, socket }) : socket),
      (error: unknown) => done(new Error(`through the proxy ${proxy.host}, ${messageOf(error)}`)),
    );
  return Object.assign(agent, { createConnection });
}

/**
 * An HTTP proxy forwards a plain HTTP request itself, with no tunnel. Such a request must carry the
 * server's origin in its path, and the proxy's login in a header. This returns both, and nothing
 * for any other route.
 */
export function forwarding(route: Route): { origin: string; headers?: Record<string, string> } {
  if (!route.proxy || !isForwarded(route)) return { origin: '' };
  return { origin: route.server.origin, headers: proxyHeaders(route.proxy) };
}

function isForwarded({ server, proxy }: Route): boolean {
  return server.protocol === 'http:' && Boolean(proxy?.protocol.startsWith('http'));
}

function proxyHeaders(proxy: URL): Record<string, string> {
  const authorization = basicOf(proxy);
  return authorization ? { 'Proxy-Authorization': authorization } : {};
}

/** The `Authorization` value for a name and a password. */
export function basic(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

export function basicOf({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return basic(decodeURIComponent(username), decodeURIComponent(password));
}

function tlsOptions({ server, cluster }: Route, certificates: Certificates): ConnectionOptions {
  const name = cluster['tls-server-name'] ?? hostOf(server);
  return {
    secureContext: secureContextOf(certificates),
    rejectUnauthorized: !cluster['insecure-skip-tls-verify'],
    // TLS forbids an IP address as the server name (SNI), so none is sent. The certificate is still
    // checked against the address, on the next line.
    servername: isIP(name) ? '' : name,
    checkServerIdentity: (_, certificate) => checkServerIdentity(name, certificate),
  };
}

function dial(proxy: URL, certificates: Certificates): Socket {
  const [host, port] = [hostOf(proxy), portOf(proxy)];
  if (proxy.protocol === 'http:') return connectTcp({ host, port });
  // kubectl uses the cluster's certificates for the proxy as well.
  const secureContext = secureContextOf(certificates, systemAuthorities());
  return connect({ host, port, secureContext, servername: isIP(host) ? '' : host });
}

async function tunnel(proxy: URL, server: URL, certificates: Certificates): Promise<Socket> {
  if (proxy.protocol.startsWith('socks')) {
    const { SocksClient } = await import('socks');
    const [userId, password] = [proxy.username, proxy.password].map(decodeURIComponent);
    const { socket } = await SocksClient.createConnection({
      command: 'connect',
      proxy: { host: hostOf(proxy), port: portOf(proxy), type: 5, userId, password },
      destination: { host: hostOf(server), port: portOf(server) },
      timeout: TUNNEL_MS,
    });
    return socket.setNoDelay();
  }

  const path = `${server.hostname}:${portOf(server)}`;
  const request = http.request({
    method: 'CONNECT',
    path,
    headers: { Host: path, ...proxyHeaders(proxy) },
    createConnection: () => dial(proxy, certificates),
  });
  const timer = setTimeout(() => request.destroy(new Error('no tunnel was opened')), TUNNEL_MS);
  const [response, socket] = (await once(request.end(), 'connect').finally(() =>
    clearTimeout(timer),
  )) as [IncomingMessage, Socket];
  if (response.statusCode === 200) return socket.setNoDelay();
  socket.destroy();
  throw new Error(`the tunnel was refused with ${response.statusCode ?? 0}`);
}
