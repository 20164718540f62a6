import { Command } from 'commander';
import type { Subscription } from '../../marketplace/license-manager.ts';
import { stateProblem } from '../../reconcilers/model/problems.ts';
import { liveLocksOf, reportLock, type LockReport } from '../locks/report.ts';
import { visibleOwners, type Owners } from '../locks/owners.ts';
import { print, remark } from '../output/format.ts';
import { printFields, printTable, type Cell } from '../output/table.ts';
import { dated, timestampOf } from '../output/time.ts';
import {
  cloudId,
  requireSubscription,
  serviceCommand,
  withService,
  type ServiceOptions,
} from '../service.ts';
import { foldersOf, listedFoldersOption, listFolders, type FolderOptions } from './folders.ts';

interface SubscriptionReport extends Omit<Subscription, 'endTime' | 'locks' | 'entitlement'> {
  /** Whether its state lets it license a workload. */
  valid: boolean;
  expiresAt: string | undefined;
  locks: LockReport[];
}

const LIST_HELP = `
Examples:
  licenselock subscriptions list --folder-id b1g0example0folder --service-account-key-file key.json
  licenselock subscriptions list -o json --iam-token-file <(yc iam create-token)`;

const GET_HELP = `
Example:
  licenselock subscriptions get f2e0example0instance --service-account-key-file key.json`;

export function subscriptionsCommand(): Command {
  return new Command('subscriptions')
    .description('show the subscriptions that the License Manager holds')
    .addHelpText('after', LIST_HELP)
    .addCommand(
      serviceCommand('list', "list a folder's subscriptions, and who holds each", LIST_HELP)
        .addOption(listedFoldersOption())
        .action(list),
    )
    .addCommand(
      serviceCommand('get', 'show one subscription', GET_HELP)
        .argument('<subscription>', "the subscription's ID", cloudId)
        .action(get),
    );
}

function list(options: ServiceOptions & FolderOptions): Promise<void> {
  return withService(options, async (service) => {
    const owners = await visibleOwners(options);
    const folders = foldersOf(options, owners?.bindings);
    const items = (await listFolders(service, folders)).map((it) => report(it, owners));
    print(options, { items }, () => {
      if (items.length === 0) {
        remark(`No subscriptions in folder ${folders.join(', ')}.`);
        return;
      }
      printTable(items, {
        SUBSCRIPTION: (it) => it.id,
        ...(folders.length > 1 && { FOLDER: (it) => it.folderId }),
        PLAN: (it) => it.templateId,
        STATE: stateCell,
        EXPIRES: (it) => it.expiresAt,
        RENEWS: (it) => (it.autoRenew ? 'yes' : 'no'),
        'LOCKED-TO': (it) => joined(it, 'resourceId'),
        BINDING: (it) => joined(it, 'binding'),
      });
    });
  });
}

function get(instanceId: string, options: ServiceOptions): Promise<void> {
  return withService(options, async (service) => {
    const it = report(await requireSubscription(service, instanceId), await visibleOwners(options));
    print(options, it, () =>
      printFields({
        Subscription: it.id,
        Folder: it.folderId,
        Product: it.productId,
        Plan: it.templateId,
        'Plan version': it.templateVersionId,
        State: stateCell(it),
        Expires: dated(it.expiresAt),
        Renews: it.autoRenew ? 'yes' : 'no',
        'Locked to': joined(it, 'resourceId') || 'nothing',
        Lock: joined(it, 'id'),
        Binding: joined(it, 'binding'),
      }),
    );
  });
}

/** Names each field that may be shown, so that the entitlement can never slip through. */
function report(subscription: Subscription, owners: Owners | undefined): SubscriptionReport {
  const { id, folderId, productId, templateId, templateVersionId, state, autoRenew } = subscription;
  return {
    id,
    folderId,
    productId,
    templateId,
    templateVersionId,
    state,
    valid: !stateProblem(subscription, Date.now()),
    expiresAt: timestampOf(subscription.endTime),
    autoRenew,
    locks: liveLocksOf([subscription]).map((lock) => reportLock(lock, owners)),
  };
}

function stateCell({ state, valid }: SubscriptionReport): Cell {
  return { text: state, tone: valid ? 'good' : 'bad' };
}

function joined({ locks }: SubscriptionReport, field: keyof LockReport): string {
  return locks.flatMap((lock) => lock[field] ?? []).join(',');
}
