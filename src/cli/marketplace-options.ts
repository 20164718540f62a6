import { statSync } from 'node:fs';
import type { Command, Option } from 'commander';
import {
  connectMarketplace,
  TRANSPORTS,
  type ConnectOptions,
  type Marketplace,
} from '../marketplace/connect.ts';
import { readKeyFile, readTokenFile, type Credentials } from '../marketplace/credentials.ts';
import { parseHttpUrl, REGIONS } from '../marketplace/endpoints.ts';
import { CredentialsError } from '../marketplace/errors.ts';
import { METADATA_URL } from '../marketplace/metadata.ts';
import { InputError } from '../text/decode.ts';
import { booleanFlag, flag, UsageError, wholeNumber } from './flags.ts';

export interface MarketplaceOptions extends Omit<ConnectOptions, 'log' | 'onCall'> {
  serviceAccountKeyFile?: string;
  iamTokenFile?: string;
  metadataAuth: boolean;
  metadataUrl?: string;
}

export function addMarketplaceOptions(command: Command): Command {
  for (const option of marketplaceFlags()) command.addOption(option.helpGroup('Marketplace:'));
  return command;
}

function marketplaceFlags(): Option[] {
  return [
    flag('--service-account-key-file <path>', 'an authorized key (JSON), re-read when it changes'),
    flag('--iam-token-file <path>', 'an IAM token, re-read when it changes'),
    booleanFlag('--metadata-auth', 'get tokens from the metadata service (workload identity)'),
    flag('--metadata-url <url>', "where --metadata-auth asks (default: the node's own service)"),
    flag('--region <name>', 'the Yandex Cloud region').choices(Object.keys(REGIONS)).default('ru'),
    flag('--transport <name>', 'rest is for proxies that break gRPC')
      .choices(TRANSPORTS)
      .default('grpc'),
    flag('--endpoint <address>', 'the address of every service; TLS unless it starts with http://'),
    flag('--marketplace-endpoint <address>', 'the address of the License Manager'),
    flag('--iam-endpoint <address>', 'the address of IAM'),
    flag('--operation-endpoint <address>', 'the address of the operation service'),
    flag('--ca-file <path>', 'trust these PEM certificates in place of the built-in ones'),
    flag('--max-calls-per-second <n>', 'the limit on calls to Marketplace; 0 is no limit')
      .argParser(wholeNumber(0, 100_000))
      .default(50),
  ];
}

interface Opening extends Pick<ConnectOptions, 'log' | 'onCall'> {
  /** A bad key or token file fails each call that needs it, rather than the command. */
  forgiveBadFile?: boolean;
}

/** Checks the flags and their files, and contacts nothing. */
export function openMarketplace(
  options: MarketplaceOptions,
  { forgiveBadFile = false, ...hooks }: Opening,
): { marketplace: Marketplace; credentials: Credentials } {
  checkOneWayToAuthenticate(options);
  const credentials = checkedCredentials(options, forgiveBadFile);
  return { marketplace: connectMarketplace({ ...options, ...hooks }), credentials };
}

function checkedCredentials(options: MarketplaceOptions, forgiveBadFile: boolean): Credentials {
  try {
    return credentialsOf(options);
  } catch (error) {
    if (!(error instanceof CredentialsError)) throw error;
    if (!forgiveBadFile) throw new InputError(error.message);
    const { serviceAccountKeyFile: keyFile, iamTokenFile = '' } = options;
    return { kind: keyFile ? 'key-file' : 'token-file', path: keyFile || iamTokenFile };
  }
}

function checkOneWayToAuthenticate(options: MarketplaceOptions): void {
  const given = [
    options.serviceAccountKeyFile && '--service-account-key-file',
    options.iamTokenFile && '--iam-token-file',
    options.metadataAuth && '--metadata-auth',
  ].filter(Boolean);
  if (given.length > 1) {
    throw new UsageError(`${given.join(' and ')} exclude each other: pass only one`);
  }
  if (options.metadataUrl && !options.metadataAuth) {
    throw new UsageError('--metadata-url has no effect alone: add --metadata-auth');
  }
}

/** A pipe, such as `<(yc iam create-token)`, can be read only once, so its content is kept. */
function credentialsOf(options: MarketplaceOptions): Credentials {
  const { serviceAccountKeyFile: keyFile, iamTokenFile: tokenFile } = options;
  if (keyFile) {
    const key = readKeyFile(keyFile);
    return statSync(keyFile).isFile() ? { kind: 'key-file', path: keyFile } : { kind: 'key', key };
  }
  if (tokenFile) {
    const token = readTokenFile(tokenFile);
    const isFile = statSync(tokenFile).isFile();
    return isFile ? { kind: 'token-file', path: tokenFile } : { kind: 'token', token };
  }
  if (!options.metadataAuth) return { kind: 'none' };
  const url = options.metadataUrl?.trim() || METADATA_URL;
  if (!parseHttpUrl(url)) throw new UsageError('--metadata-url must be a URL: add http://');
  return { kind: 'metadata', url };
}
