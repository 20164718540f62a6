import { setMaxListeners } from 'node:events';
import type { Logger } from '../telemetry/log.ts';
import type { CallRecord } from './caller.ts';
import { trustOnly } from './certificates.ts';
import { createClient } from './client.ts';
import type { Credentials } from './credentials.ts';
import { jwtAudience, resolveEndpoints, type EndpointOptions } from './endpoints.ts';
import { GrpcTransport } from './grpc-transport.ts';
import type { LicenseManager } from './license-manager.ts';
import type { Host } from './methods.ts';
import { RateLimiter } from './rate-limiter.ts';
import { RestTransport } from './rest-transport.ts';
import { DEFAULT_TIMING, type Timing } from './timing.ts';

export const TRANSPORTS = ['grpc', 'rest'] as const;

export interface ConnectOptions extends EndpointOptions {
  transport: (typeof TRANSPORTS)[number];
  caFile?: string;
  /** 0 is no limit. */
  maxCallsPerSecond: number;
  log: Logger;
  /** Told of each attempt that was sent. */
  onCall?: (call: CallRecord) => void;
  timing?: Partial<Timing>;
}

export interface Marketplace {
  /**
   * A client that calls with these credentials. Each client caches its own IAM token, so keep it
   * and reuse it: a new client would fetch a new token.
   */
  as(credentials: Credentials): LicenseManager;
  endpoints: Record<Host, string>;
  /** Fails every call, in flight or yet to come, with `CANCELLED`. */
  close(): void;
}

/**
 * Sets up the link to Yandex Cloud. No connection is opened until the first call. All credentials
 * share the connections and the rate limit.
 */
export function connectMarketplace(options: ConnectOptions): Marketplace {
  const endpoints = resolveEndpoints(options);
  const timing = { ...DEFAULT_TIMING, ...options.timing };
  const secureContext = options.caFile ? trustOnly(options.caFile) : undefined;
  const network = { endpoints, secureContext, idleMs: timing.idleMs };
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const connection = {
    transport:
      options.transport === 'grpc'
        ? new GrpcTransport(network, options.log)
        : new RestTransport(network, closing.signal),
    limiter: new RateLimiter(options.maxCallsPerSecond),
    audience: jwtAudience(options.region),
    timing,
    log: options.log,
    signal: closing.signal,
    onCall: options.onCall,
  };
  return {
    as: (credentials) => createClient(connection, credentials),
    endpoints: {
      marketplace: endpoints.marketplace.origin,
      iam: endpoints.iam.origin,
      operation: endpoints.operation.origin,
    },
    close() {
      closing.abort();
      connection.limiter.close();
      connection.transport.close();
    },
  };
}
