import {
  Client,
  credentials,
  Metadata,
  setLogger,
  type ChannelCredentials,
  type ChannelOptions,
  type ClientUnaryCall,
  type ServiceError,
} from '@grpc/grpc-js';
import type { SecureContext } from 'node:tls';
import type { Logger } from '../telemetry/log.ts';
import { InputError } from '../text/decode.ts';
import { ipAddressCheck } from './certificates.ts';
import { hostAndPort, type Endpoints } from './endpoints.ts';
import { codeOf } from './errors.ts';
import type { Method } from './methods.ts';
import { proxyFor } from './proxy.ts';
import {
  MAX_REPLY_BYTES,
  StatusError,
  type Attempt,
  type Reply,
  type Transport,
  type TransportOptions,
} from './transport.ts';

const CHANNEL_OPTIONS: ChannelOptions = {
  // We retry calls ourselves. If grpc-js retried a write unseen, the first attempt could succeed
  // and the second be refused, and we would wrongly conclude that nothing had changed.
  'grpc.enable_retries': 0,
  'grpc.enable_channelz': 0,
  'grpc.service_config_disable_resolution': 1,
  // grpc-js reads the lower-case proxy variables only, so we choose the proxy ourselves.
  'grpc.enable_http_proxy': 0,
  // grpc-js shares connections between channels by default. A channel that we open to replace a
  // stalled one would then get the same stalled connection.
  'grpc.use_local_subchannel_pool': 1,
  'grpc.keepalive_time_ms': 30_000,
  'grpc.keepalive_timeout_ms': 10_000,
  'grpc.initial_reconnect_backoff_ms': 100,
  'grpc.max_reconnect_backoff_ms': 1000,
  'grpc.max_receive_message_length': MAX_REPLY_BYTES,
};

interface Route {
  target: string;
  options: ChannelOptions;
}

interface Channel {
  client: Client;
  /**
   * How many calls the server has answered. If this does not rise while a call times out, the
   * connection is taken for dead.
   */
  answers: number;
  pending: number;
  /**
   * The timer that closes the channel when it is idle, before Yandex Cloud silently drops it. Pings
   * would keep it alive instead, but gRPC servers by default disconnect a client that pings between
   * calls.
   */
  idle: NodeJS.Timeout;
}

export class GrpcTransport implements Transport {
  private readonly routes: Record<keyof Endpoints, Route>;
  private readonly channels = new Map<string, Channel>();
  private readonly inFlight = new Set<ClientUnaryCall>();

  constructor(
    private readonly options: TransportOptions,
    log: Logger,
  ) {
    // grpc-js would print plain lines, such as a proxy's refusal, among our JSON.
    setLogger({ error: (detail: unknown) => log.warn({ detail }, 'gRPC reports a problem') });
    const { marketplace, iam, operation } = options.endpoints;
    this.routes = { marketplace: route(marketplace), iam: route(iam), operation: route(operation) };
  }

  send<Request, Response>(
    { host, grpc }: Method<Request, Response>,
    request: Request,
    { headers, timeoutMs }: Attempt,
  ): Promise<Reply<Response>> {
    const { origin } = this.options.endpoints[host];
    const channel = this.channels.get(origin) ?? this.open(host);
    channel.pending++;
    const answersBefore = channel.answers;
    return new Promise((resolve, reject) => {
      let received: Metadata | undefined;
      const header = (name: string): string | undefined => received?.get(name)[0]?.toString();
      const call = channel.client.makeUnaryRequest(
        grpc.path,
        grpc.requestSerialize,
        grpc.responseDeserialize,
        request,
        toMetadata(headers),
        { deadline: Date.now() + timeoutMs },
        (error, message) => {
          this.inFlight.delete(call);
          channel.pending--;
          channel.idle.refresh();
          const failure = error && toStatusError(error, origin, header('x-request-id'));
          if (failure?.code !== 'DEADLINE_EXCEEDED') channel.answers++;
          else if (channel.answers === answersBefore) this.discard(origin, channel);
          if (failure) reject(failure);
          else resolve({ message: message as Response, header });
        },
      );
      call.on('metadata', (metadata: Metadata) => (received = metadata));
      this.inFlight.add(call);
    });
  }

  close(): void {
    for (const call of this.inFlight) call.cancel();
    for (const [origin, channel] of this.channels) this.discard(origin, channel);
  }

  private open(host: keyof Endpoints): Channel {
    const endpoint = this.options.endpoints[host];
    const { target, options } = this.routes[host];
    const client = new Client(target, security(endpoint, this.options.secureContext), options);
    const idle = setTimeout(() => {
      if (channel.pending === 0) this.discard(endpoint.origin, channel);
    }, this.options.idleMs);
    const channel: Channel = { client, answers: 0, pending: 0, idle: idle.unref() };
    this.channels.set(endpoint.origin, channel);
    return channel;
  }

  /**
   * Closes a channel, so that the next call opens a new one. grpc-js has no timeout for connecting,
   * so this is the only way out of a connection that stalls.
   */
  private discard(origin: string, channel: Channel): void {
    if (this.channels.get(origin) !== channel) return;
    this.channels.delete(origin);
    clearTimeout(channel.idle);
    channel.client.close();
  }
}

function security(endpoint: URL, secureContext: SecureContext | undefined): ChannelCredentials {
  if (endpoint.protocol === 'http:') return credentials.createInsecure();
  return secureContext
    ? credentials.createFromSecureContext(secureContext, ipAddressCheck(endpoint))
    : credentials.createSsl(null, null, null, ipAddressCheck(endpoint));
}

function route(endpoint: URL): Route {
  const direct = {
    ...CHANNEL_OPTIONS,
    'grpc.default_authority': endpoint.host,
    // grpc-js would send an IP address as the TLS server name, which Node objects to.
    ...(ipAddressCheck(endpoint) && { 'grpc.ssl_target_name_override': 'address.invalid' }),
  };
  const target = `dns:${hostAndPort(endpoint)}`;
  const proxy = proxyFor(endpoint);
  if (!proxy) return { target, options: direct };
  if (proxy.protocol === 'https:') {
    throw new InputError('gRPC cannot use an https:// proxy: pass --transport rest');
  }
  const login = decodeURIComponent(`${proxy.username}:${proxy.password}`);
  const options = {
    ...direct,
    'grpc.http_connect_target': target,
    ...(proxy.username && { 'grpc.http_connect_creds': login }),
  };
  return { target: `dns:${hostAndPort(proxy)}`, options };
}

function toMetadata(headers: Record<string, string>): Metadata {
  const metadata = new Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  return metadata;
}

function toStatusError(error: ServiceError, origin: string, requestId?: string): StatusError {
  const hints = { requestId: requestId ?? error.metadata.get('x-request-id')[0]?.toString() };
  return new StatusError(codeOf(error.code), plainWords(error.details, origin), hints);
}

/** grpc-js describes its own failures by its internals, and does not name the address. */
function plainWords(details: string, origin: string): string {
  if (details.startsWith('Deadline exceeded after')) return `no answer from ${origin}`;
  const unreachable = /^No connection established\. Last error: (.*?)\.? Resolution note:/s;
  const reason = unreachable.exec(details)?.[1];
  return reason ? `cannot reach ${origin}: ${reason}` : details;
}
