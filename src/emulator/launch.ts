/** Reads the files that the flags of `licenselock emulator` name, and starts the emulator. */
import { createSecureContext } from 'node:tls';
import { readCertificates } from '../marketplace/certificates.ts';
import { readKeyFile, readTokenFile } from '../marketplace/credentials.ts';
import { CredentialsError } from '../marketplace/errors.ts';
import { StatusError } from '../marketplace/transport.ts';
import type { BindAddress } from '../telemetry/endpoints.ts';
import { InputError, readTextFile } from '../text/decode.ts';
import { EmulatorCore } from './core.ts';
import type { TlsIdentity } from './http-server.ts';
import { parseInput } from './schemas.ts';
import { serve, type Serving } from './serve.ts';
import { readSubscriptionsFile } from './subscriptions-file.ts';
import { switchesSchema } from './switches.ts';

export interface LaunchOptions {
  grpcBindAddress: BindAddress;
  httpBindAddress: BindAddress;
  subscriptions?: string;
  switch?: Record<string, string>;
  delayMs: number;
  acceptKeyFile?: string[];
  acceptTokenFile?: string[];
  tokenLifetime?: number;
  tlsCertFile?: string;
  tlsKeyFile?: string;
}

export async function launch(options: LaunchOptions): Promise<Serving & { core: EmulatorCore }> {
  const core = createCore(options);
  const { grpcBindAddress: grpc, httpBindAddress: http } = options;
  return { core, ...(await serve(core, { grpc, http, tls: readTlsIdentity(options) })) };
}

function createCore(options: LaunchOptions): EmulatorCore {
  const switches = parseInput(switchesSchema, options.switch ?? {}, '--switch');
  const file = options.subscriptions ? readSubscriptionsFile(options.subscriptions) : undefined;
  try {
    return new EmulatorCore({
      subscriptions: file?.subscriptions,
      switches: { ...file?.switches, ...switches },
      delayMs: options.delayMs,
      keys: options.acceptKeyFile?.map(readKeyFile),
      tokens: options.acceptTokenFile?.map(readTokenFile),
      tokenLifetimeMs: options.tokenLifetime,
    });
  } catch (error) {
    const isInput = error instanceof CredentialsError || error instanceof StatusError;
    throw isInput ? new InputError(error.message) : error;
  }
}

function readTlsIdentity({ tlsCertFile, tlsKeyFile }: LaunchOptions): TlsIdentity | undefined {
  if (!tlsCertFile && !tlsKeyFile) return undefined;
  if (!tlsCertFile || !tlsKeyFile) {
    throw new InputError('--tls-cert-file and --tls-key-file go together: pass both');
  }
  const cert = readCertificates(tlsCertFile, 'the certificate file');
  const key = readTextFile(tlsKeyFile, 'the TLS key file', 64 * 1024);
  try {
    createSecureContext({ cert, key });
  } catch {
    throw new InputError(`${tlsKeyFile} is not the unencrypted PEM key of ${tlsCertFile}`);
  }
  return { cert, key };
}
