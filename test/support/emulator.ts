import { EmulatorCore, type EmulatorOptions } from '../../src/emulator/core.ts';
import type { TlsIdentity } from '../../src/emulator/http-server.ts';
import { serve } from '../../src/emulator/serve.ts';
import { createClient } from '../../src/marketplace/client.ts';
import {
  connectMarketplace,
  type ConnectOptions,
  type Marketplace,
} from '../../src/marketplace/connect.ts';
import { jwtAudience } from '../../src/marketplace/endpoints.ts';
import type { LicenseManager } from '../../src/marketplace/license-manager.ts';
import { RateLimiter } from '../../src/marketplace/rate-limiter.ts';
import { DEFAULT_TIMING } from '../../src/marketplace/timing.ts';
import type { Transport } from '../../src/marketplace/transport.ts';
import { createLogger } from '../../src/telemetry/log.ts';

export { EmulatorCore };
export { SWITCH_SETTINGS, SWITCHES, type Switches } from '../../src/emulator/switches.ts';

export interface TestEmulator {
  core: EmulatorCore;
  /** For `--endpoint`. */
  grpcUrl: string;
  /** For `--endpoint` with `--transport rest`, and for the admin API. */
  httpUrl: string;
  /** A client with short pauses and no rate limit. The caller closes it. */
  connect(options?: Partial<ConnectOptions>): Marketplace;
  stop(): Promise<void>;
  /** Stops if need be, then listens again on the same ports with the same state. */
  restart(): Promise<void>;
}

const log = createLogger('silent');

/** An emulator in this process, on free loopback ports. */
export async function startEmulator(
  options: EmulatorOptions & { tls?: TlsIdentity } = {},
): Promise<TestEmulator> {
  const core = new EmulatorCore(options);
  const listen = (grpcPort: number, httpPort: number) =>
    serve(core, {
      grpc: { host: '127.0.0.1', port: grpcPort },
      http: { host: '127.0.0.1', port: httpPort },
      tls: options.tls,
    });
  let serving = await listen(0, 0);
  const { grpcUrl, httpUrl } = serving;
  return {
    core,
    grpcUrl,
    httpUrl,
    connect: ({ transport = 'grpc', timing, ...rest } = {}) =>
      connectMarketplace({
        region: 'ru',
        transport,
        endpoint: transport === 'grpc' ? grpcUrl : httpUrl,
        maxCallsPerSecond: 0,
        log,
        timing: { backoffMs: 1, ...timing },
        ...rest,
      }),
    stop: () => serving.stop(),
    async restart() {
      await serving.stop();
      serving = await listen(Number(new URL(grpcUrl).port), Number(new URL(httpUrl).port));
    },
  };
}

/**
 * The real client wired straight to a core: no sockets, retries or timers, so every call settles
 * in microtasks. A hang is a timeout at once. Faults know this client by the name `account`.
 */
export function directClient(core: EmulatorCore, account = 'direct-client'): LicenseManager {
  const transport: Transport = {
    async send(method, request, { headers }) {
      const context = { header: (name: string) => headers[name], instant: true };
      return { message: await core.call(method, request, context), header: () => undefined };
    },
    close: () => undefined,
  };
  const connection = {
    transport,
    limiter: new RateLimiter(0),
    audience: jwtAudience('ru'),
    timing: { ...DEFAULT_TIMING, retries: 0, backoffMs: 0 },
    log,
    signal: new AbortController().signal,
  };
  return createClient(connection, { kind: 'token', token: account });
}
