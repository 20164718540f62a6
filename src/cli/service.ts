import { Command } from 'commander';
import type { KubeconfigOptions } from '../controller/kubeconfig.ts';
import { CredentialsError, MarketplaceError } from '../marketplace/errors.ts';
import type { LicenseManager, Subscription } from '../marketplace/license-manager.ts';
import { toFailure } from '../reconcilers/model/failure.ts';
import { createLogger } from '../telemetry/log.ts';
import * as cluster from './cluster.ts';
import { matching, UsageError } from './flags.ts';
import {
  addMarketplaceOptions,
  openMarketplace,
  type MarketplaceOptions,
} from './marketplace-options.ts';
import { outputOption, type OutputOptions } from './output/format.ts';

export interface ServiceOptions
  extends
    KubeconfigOptions,
    cluster.ScopeOptions,
    cluster.InstallationOptions,
    MarketplaceOptions,
    OutputOptions {}

export const CREDENTIAL_FLAGS = '--service-account-key-file, --iam-token-file or --metadata-auth';

export const cloudId = matching(/^[^\s\p{C}]{1,256}$/u, 'an ID, with no spaces');

/** For an option or an argument that may be given several times. */
export const addCloudId = (text: string, earlier: string[] = []): string[] => [
  ...earlier,
  cloudId(text),
];

/** A command that calls the License Manager, with the flags that all such commands share. */
export function serviceCommand(name: string, description: string, help: string): Command {
  const command = new Command(name)
    .description(description)
    .addOption(outputOption())
    .addHelpText('after', help);
  cluster.addInstallationOptions(cluster.addScopeOptions(cluster.addKubeconfigOptions(command)));
  return addMarketplaceOptions(command);
}

/** Runs `work` as the account that the flags name. A call that fails ends in what to do about it. */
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

export function remedyFor(
  error: MarketplaceError,
  account: 'buyer' | 'publisher' = 'buyer',
): string {
  switch (error.code) {
    case 'UNAUTHENTICATED':
    case 'PERMISSION_DENIED':
      return toFailure(error, account).message;
    case 'NOT_FOUND':
    case 'INVALID_ARGUMENT':
      return 'Check the IDs, and --region.';
    case 'FAILED_PRECONDITION':
    case 'ALREADY_EXISTS':
      return "See the subscription's state and lock with `licenselock subscriptions get`.";
    default:
      return 'Check the network, --region and the endpoint flags. Behind a proxy that breaks gRPC, pass --transport rest.';
  }
}

export async function requireSubscription(
  service: LicenseManager,
  instanceId: string,
): Promise<Subscription> {
  const subscription = await service.getSubscription(instanceId);
  if (subscription) return subscription;
  throw new Error(`there is no subscription ${instanceId}: check the ID, and --region`);
}
