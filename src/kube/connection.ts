import http from 'node:http';
import https from 'node:https';
import { messageOf } from '../text/printable.ts';
import { ApiError } from './api-error.ts';
import { agentFor, forwarding } from './login/agent.ts';
import { credentialsOf, type Credentials } from './login/credentials.ts';
import type { Kubeconfig } from './login/kubeconfig-file.ts';
import { hostOf, portOf } from './login/proxy-rules.ts';

/**
 * Credentials are read again this often, because the kubelet and other tools replace token and
 * certificate files before they expire.
 */
const CREDENTIALS_MAX_AGE_MS = 60_000;

interface Session {
  credentials: Credentials;
  agent: http.Agent;
}

export interface WebSocketTarget {
  url: string;
  agent: http.Agent;
  headers: Record<string, string>;
}

export interface Call {
  method: string;
  path: string;
  headers: Record<string, string>;
  watch: boolean;
}

/** No credentials could be had, so the request was never sent. The message says what to mend. */
export class LoginError extends ApiError {
  override readonly name: string = 'LoginError';
}

/** Authenticated, kept-alive connections to the API server. */
export class Connection {
  readonly server: URL;
  readonly #reload: () => Kubeconfig;
  #config: Kubeconfig;
  #refused = false;
  #session: Session | undefined;
  #refresh: Promise<Session> | undefined;
  #rereadAt = 0;

  constructor(config: Kubeconfig, reload: () => Kubeconfig) {
    this.#reload = reload;
    this.#config = config;
    this.server = config.server;
  }

  /**
   * Makes a request that is ready to send. This may wait for a person to log in through a
   * credential plugin, so start the request's deadline only afterwards.
   */
  async open({ method, path, headers }: Call): Promise<http.ClientRequest> {
    const session = this.#freshSession() ?? (await this.#authenticateOnce());
    const forward = forwarding(this.#config);
    const request = (this.server.protocol === 'https:' ? https : http).request({
      method,
      host: hostOf(this.server),
      port: portOf(this.server),
      path: forward.origin + this.server.pathname.replace(/\/+$/, '') + path,
      headers: {
        'User-Agent': 'licenselock',
        ...forward.headers,
        ...session.credentials.headers,
        ...headers,
      },
      agent: session.agent,
    });
    return request.once('response', ({ statusCode }) => {
      if (statusCode !== 401) return;
      session.credentials.forget?.();
      if (session === this.#session) this.forgetCredentials();
    });
  }

  /** What a WebSocket needs to reach `path` with the same login and through the same proxy. */
  async webSocketTarget(path: string): Promise<WebSocketTarget> {
    const { agent, credentials } = this.#freshSession() ?? (await this.#authenticateOnce());
    const url = this.server.origin + this.server.pathname.replace(/\/+$/, '') + path;
    return { url, agent, headers: { 'User-Agent': 'licenselock', ...credentials.headers } };
  }

  /** After a 401: the token may have been rotated on disk. */
  forgetCredentials(): void {
    this.#refused = true;
  }

  /**
   * Closes the idle connections. Call it after a timeout: if the network has silently dropped one
   * connection, it has probably dropped the idle ones too.
   */
  dropIdleSockets(): void {
    for (const socket of Object.values(this.#session?.agent.freeSockets ?? {}).flat())
      socket?.destroy();
  }

  close(): void {
    this.#session?.agent.destroy();
  }

  #freshSession(): Session | undefined {
    const expired = Date.now() >= (this.#session?.credentials.expiresAt ?? 0);
    return expired || this.#refused || performance.now() >= this.#rereadAt
      ? undefined
      : this.#session;
  }

  #authenticateOnce(): Promise<Session> {
    return (this.#refresh ??= this.#authenticate()
      .catch((cause: unknown) => {
        throw new LoginError(messageOf(cause), {});
      })
      .finally(() => (this.#refresh = undefined)));
  }

  async #authenticate(): Promise<Session> {
    if (this.#refused) {
      // Someone may have logged in again. But after `kubectl config use-context`, the file's
      // credentials are another cluster's, and must not be sent to this one.
      const latest = this.#reload();
      if (latest.server.href === this.server.href) this.#config = latest;
    }
    const credentials = await credentialsOf(this.#config);
    const { certificates } = credentials;
    if (JSON.stringify(this.#session?.credentials.certificates) === JSON.stringify(certificates)) {
      this.#session &&= { ...this.#session, credentials };
    } else {
      this.#retireAgent();
    }
    this.#session ??= { credentials, agent: agentFor(this.#config, certificates) };
    this.#refused = false;
    this.#rereadAt = performance.now() + CREDENTIALS_MAX_AGE_MS;
    return this.#session;
  }

  /**
   * Stops using the present pool of connections, because the certificates have changed. Requests
   * that are under way may finish, and their sockets are then closed.
   */
  #retireAgent(): void {
    this.dropIdleSockets();
    if (this.#session) this.#session.agent.maxFreeSockets = 0;
    this.#session = undefined;
  }
}
