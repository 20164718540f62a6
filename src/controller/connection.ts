import type { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import http from 'node:http';
import https from 'node:https';
import { createSecureContext } from 'node:tls';
import { urlToHttpOptions } from 'node:url';

const CREDENTIALS_MAX_AGE_MS = 60_000;
const MAX_SOCKETS = 16;

interface Session {
  headers: Record<string, string>;
  /** For ordinary requests. Watches have their own, so they never use up these sockets. */
  agent: http.Agent;
  watchAgent: http.Agent;
  certificates: string;
}

export interface Call {
  method: string;
  path: string;
  headers: Record<string, string>;
  watch: boolean;
}

/**
 * Authenticated, kept-alive connections to the API server. The library knows every way to
 * authenticate, but makes a new agent for each call; this keeps the first one.
 */
export class Connection {
  readonly server: URL;
  readonly #reload: () => KubeConfig;
  readonly #address: http.RequestOptions;
  #config: KubeConfig | undefined;
  #session: Session | undefined;
  #refresh: Promise<Session> | undefined;
  #expiresAt = 0;

  constructor(config: KubeConfig, reload: () => KubeConfig) {
    this.#reload = reload;
    this.#config = config;
    this.server = new URL(config.getCurrentCluster()?.server.trim() ?? '');
    const { protocol, hostname, port } = urlToHttpOptions(this.server);
    this.#address = { protocol, hostname, port };
  }

  async open({ method, path, headers, watch }: Call): Promise<http.ClientRequest> {
    const fresh = performance.now() < this.#expiresAt ? this.#session : undefined;
    const session = fresh ?? (await this.#authenticateOnce());
    return (this.server.protocol === 'https:' ? https : http).request({
      method,
      path: this.server.pathname.replace(/\/$/, '') + path,
      headers: Object.assign({}, session.headers, headers),
      agent: watch ? session.watchAgent : session.agent,
      ...this.#address,
    });
  }

  /** After a 401: the token may have been rotated on disk. */
  forgetCredentials(): void {
    this.#config = undefined;
    this.#expiresAt = 0;
  }

  /** After a timeout: whatever stalled one socket has probably stalled the idle ones. */
  dropIdleSockets(): void {
    for (const agent of [this.#session?.agent, this.#session?.watchAgent]) {
      for (const socket of Object.values(agent?.freeSockets ?? {}).flat()) socket?.destroy();
    }
  }

  close(): void {
    this.#session?.agent.destroy();
    this.#session?.watchAgent.destroy();
  }

  #authenticateOnce(): Promise<Session> {
    return (this.#refresh ??= this.#authenticate().finally(() => (this.#refresh = undefined)));
  }

  async #authenticate(): Promise<Session> {
    const config = (this.#config ??= this.#reload());
    const options = await this.#optionsOf(config, MAX_SOCKETS);
    const headers: Record<string, string> = {
      'User-Agent': 'licenselock',
      ...(options.headers as Record<string, string> | undefined),
    };
    if (options.auth) headers.Authorization = `Basic ${btoa(options.auth)}`;
    // A token file usually ends in a newline.
    if (headers.Authorization) headers.Authorization = headers.Authorization.trim();

    const certificates = String([options.ca, options.cert]);
    this.#session =
      this.#session?.certificates === certificates
        ? { ...this.#session, headers }
        : {
            headers,
            certificates,
            agent: options.agent,
            watchAgent: (await this.#optionsOf(config, Infinity)).agent,
          };
    this.#expiresAt = performance.now() + CREDENTIALS_MAX_AGE_MS;
    return this.#session;
  }

  async #optionsOf(
    config: KubeConfig,
    maxSockets: number,
  ): Promise<https.RequestOptions & { agent: http.Agent }> {
    const options: https.RequestOptions = {};
    // The library refuses a plain-HTTP server, such as `kubectl proxy`, which needs no credentials.
    if (this.server.protocol === 'http:') options.agent = new http.Agent();
    else await config.applyToHTTPSOptions(options);
    const agent = Object.assign(options.agent as http.Agent, { keepAlive: true, maxSockets });
    // An agent turns its certificates into a string at every request. A context is made once.
    const { ca, cert, key } = options;
    const secureContext = createSecureContext({ ca, cert, key });
    if (agent instanceof https.Agent) {
      Object.assign(agent.options, {
        secureContext,
        ca: undefined,
        cert: undefined,
        key: undefined,
      });
    }
    return { ...options, agent };
  }
}
