import http from 'node:http';
import https from 'node:https';
import { messageOf } from '../text/printable.ts';
import { ipAddressCheck } from './certificates.ts';
import { CODES } from './errors.ts';
import { exchange, parseJsonObject, type HttpReply } from './http.ts';
import type { Method, Host } from './methods.ts';
import { proxyFor } from './proxy.ts';
import {
  headerMs,
  StatusError,
  type Attempt,
  type Reply,
  type Transport,
  type TransportOptions,
} from './transport.ts';

/**
 * An idle connection is closed after this long. Common load balancers drop one a little later
 * without telling us, and the next call on it would hang.
 */
const MAX_IDLE_MS = 30_000;

export class RestTransport implements Transport {
  private readonly agents: Record<Host, Promise<http.Agent>>;

  constructor(
    private readonly options: TransportOptions,
    private readonly signal: AbortSignal,
  ) {
    const { endpoints } = options;
    const agent = (host: Host): Promise<http.Agent> =>
      createAgent(endpoints[host], proxyFor(endpoints[host]), options, signal);
    this.agents = {
      marketplace: agent('marketplace'),
      iam: agent('iam'),
      operation: agent('operation'),
    };
  }

  async send<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    { headers, timeoutMs }: Attempt,
  ): Promise<Reply<Response>> {
    const origin = this.options.endpoints[method.host];
    const options = {
      ...encodeRequest(method, request),
      method: method.verb,
      headers: { ...headers, accept: 'application/json', 'content-type': 'application/json' },
      agent: await this.agents[method.host],
      secureContext: this.options.secureContext,
      ...ipAddressCheck(origin),
      signal: this.signal,
    };
    const reply = await exchange(origin, options, timeoutMs).catch((error: unknown) => {
      if (error instanceof StatusError) throw error;
      throw new StatusError('UNAVAILABLE', `cannot reach ${origin.origin}: ${reasonOf(error)}`);
    });
    return {
      message: decodeReply(method, reply),
      header: (name) => reply.headers[name]?.toString(),
    };
  }

  close(): void {
    for (const agent of Object.values(this.agents)) void agent.then((ready) => ready.destroy());
  }
}

async function createAgent(
  endpoint: URL,
  proxy: URL | undefined,
  { secureContext, idleMs }: TransportOptions,
  signal: AbortSignal,
): Promise<http.Agent> {
  const pooling = { keepAlive: true, timeout: Math.min(idleMs, MAX_IDLE_MS) };
  if (!proxy) return new (endpoint.protocol === 'https:' ? https : http).Agent(pooling);
  const { HttpsProxyAgent } = await import('https-proxy-agent');
  // The signal ends tunnels that are still being set up, which destroying the agent does not.
  const agent = new HttpsProxyAgent(proxy, { ...pooling, secureContext, signal });
  // HttpsProxyAgent does not pass the idle timeout on to Node's connection pool, so it is set again
  // here. Without it, an idle tunnel would stay open for ever.
  return Object.assign(agent, { options: { ...agent.options, ...pooling } });
}

/** When every address of a host fails, Node's error has a code and no message. */
function reasonOf(error: unknown): string {
  return messageOf(error) || String((error as NodeJS.ErrnoException).code);
}

function encodeRequest<Request, Response>(
  method: Method<Request, Response>,
  request: Request,
): { path: string; body?: string } {
  const json = method.request.toJSON(request) as Record<string, string | undefined>;
  const fields = new Map(Object.entries(json).filter(([, value]) => value));
  const path = method.path.replace(/\{(\w+)\}/, (_match, name: string) => {
    const id = fields.get(name) ?? '';
    fields.delete(name);
    // An empty ID, "." and ".." have no escaped form in a URL. The server would read `/locks/..` as
    // a different path.
    if (/^\.{0,2}$/.test(id)) throw new StatusError('INVALID_ARGUMENT', `${name} is not an ID`);
    return encodeURIComponent(id);
  });
  if (method.verb === 'POST') return { path, body: JSON.stringify(Object.fromEntries(fields)) };
  const query = new URLSearchParams(Object.fromEntries(fields) as Record<string, string>);
  return { path: fields.size > 0 ? `${path}?${query.toString()}` : path };
}

function decodeReply<Request, Response>(
  method: Method<Request, Response>,
  { status, headers, body }: HttpReply,
): Response {
  const json = parseJsonObject(body);
  if (status === 200 && json) return method.response.fromJSON(json);
  const hints = {
    requestId: headers['x-request-id']?.toString(),
    retryAfterMs: headerMs(headers['retry-after']),
  };
  const code = typeof json?.code === 'number' ? CODES[json.code] : undefined;
  if (code && code !== 'OK') {
    throw new StatusError(code, typeof json?.message === 'string' ? json.message : '', hints);
  }
  // This reply is not in the service's error format, so it came from something in between, such as
  // a proxy. Its 404 must not be read as "no such subscription", nor its 403 as "no permission".
  throw new StatusError(
    status === 429 ? 'RESOURCE_EXHAUSTED' : 'UNAVAILABLE',
    `HTTP ${status} did not come from the service: check the endpoint and any proxy`,
    hints,
  );
}
