import { Command } from 'commander';
import type { KubeconfigOptions } from '../kube/kubeconfig.ts';
import { CredentialsError, MarketplaceError } from '../marketplace/errors.ts';
import type { LicenseManager } from '../marketplace/license-manager.ts';
import { NotFound } from '../doctor/locks/find.ts';
import { CREDENTIAL_FLAGS, remedyFor } from '../doctor/remedy.ts';
import { createLogger } from '../telemetry/log.ts';
import * as cluster from './cluster.ts';
import { matching, UsageError } from './flags.ts';
import {
  addMarketplaceOptions,
  openMarketplace,
  type MarketplaceOptions,
} from './marketplace-options.ts';
import { outputOption } from './output/format.ts';
import { addNoHeadersOption, type ListOptions } from './list.ts';

export interface ServiceOptions
  extends
    KubeconfigOptions,
    cluster.ScopeOptions,
    cluster.InstallationOptions,
    MarketplaceOptions,
    ListOptions {}

export const cloudId = matching(/^[^\s\p{C}]{1,256}$/u, 'an ID, with no spaces');

/** For an option or an argument that may be given several times. */
export const addCloudId = (text: string, earlier: string[] = []): string[] => [
  ...earlier,
  cloudId(text),
];

/** A command that calls the License Manager, with the flags that all such commands share. */
export function serviceCommand(
  name: string,
  description: string,
  help: string,
  { listsObjects = true } = {},
): Command {
  const command = new Command(name)
    .description(description)
    .addOption(listsObjects ? outputOption('name') : outputOption())
    .addHelpText('after', help);
  if (listsObjects) addNoHeadersOption(command);
  cluster.addInstallationOptions(
    cluster.addScopeOptions(cluster.addKubeconfigOptions(command), { readOnly: true }),
  );
  return addMarketplaceOptions(command);
}

/**
 * Runs `work` with the cloud credentials that the flags give. If a call to the service fails,
 * advice on how to mend that is added to the error's message.
 */
export async function withService(
  options: MarketplaceOptions,
  work: (service: LicenseManager) => Promise<void>,
): Promise<void> {
  const { marketplace, credentials } = openMarketplace(options, { log: createLogger('silent') });
  try {
    if (credentials.kind === 'none')
      throw new UsageError(`no credentials for Yandex Cloud: pass ${CREDENTIAL_FLAGS}`);
    await work(marketplace.as(credentials));
  } catch (cause) {
    if (!(cause instanceof MarketplaceError) || cause instanceof CredentialsError) throw cause;
    throw new Error(`${cause.message.replace(/\.$/, '')}. ${remedyFor(cause)}`, { cause });
  } finally {
    marketplace.close();
  }
}

/** Looks each ID up. One that is not found is reported once the others have been shown. */
export async function showEach<T>(
  ids: string[],
  find: (id: string) => Promise<T>,
  show: (found: T[]) => Promise<void>,
): Promise<void> {
  const found: T[] = [];
  const missing: string[] = [];
  for (const id of ids) {
    try {
      found.push(await find(id));
    } catch (error) {
      if (!(error instanceof NotFound)) throw error;
      missing.push(error.message);
    }
  }
  if (found.length > 0) await show(found);
  if (missing.length > 0) throw new NotFound(missing.join('; '));
}
