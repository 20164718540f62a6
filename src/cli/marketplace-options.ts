import { statSync } from 'node:fs';
import type { Command } from 'commander';
import {
  connectMarketplace,
  type ConnectOptions,
  type Marketplace,
} from '../marketplace/connect.ts';
import { readKeyFile, readTokenFile, type Credentials } from '../marketplace/credentials.ts';
import { parseHttpUrl } from '../marketplace/endpoints.ts';
import { CredentialsError } from '../marketplace/errors.ts';
import { METADATA_URL } from '../marketplace/metadata.ts';
import { dropOverruledVariables, marketplaceFlags } from '../settings/flags.ts';
import { InputError } from '../text/decode.ts';
import { UsageError } from './flags.ts';

export interface MarketplaceOptions extends Omit<ConnectOptions, 'log' | 'onCall'> {
  serviceAccountKeyFile?: string;
  iamTokenFile?: string;
  metadataAuth: boolean;
  metadataUrl?: string;
}

export function addMarketplaceOptions(command: Command): Command {
  for (const option of marketplaceFlags()) command.addOption(option.helpGroup('Marketplace:'));
  return command.hook('preAction', dropOverruledVariables);
}

interface Opening extends Pick<ConnectOptions, 'log' | 'onCall'> {
  /** If set, a bad key or token file does not stop the command. Only the calls that need it fail. */
  forgiveBadFile?: boolean;
}

/**
 * Checks the flags, reads the key or token file, and sets up the client. It makes no network call
 * yet.
 */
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

/**
 * A regular file is read again when it changes. A pipe, such as `<(yc iam create-token)`, can be
 * read only once, so its content is kept in memory.
 */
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
