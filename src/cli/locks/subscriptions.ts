import { Command } from 'commander';
import type { Subscription } from '../../marketplace/license-manager.ts';
import { counts } from '../../model/license/problems.ts';
import { selectorOption } from '../cluster.ts';
import { reportLock, type LockReport } from './report.ts';
import { liveLocksOf, requireSubscription, listFolders } from '../../doctor/locks/find.ts';
import { selectedOwners, visibleOwners } from './owners.ts';
import type { Owners } from '../../doctor/locks/owners.ts';
import { printList, printNamed } from '../list.ts';
import { printFields, type Cell, type Columns } from '../output/table.ts';
import { dated, timestampOf } from '../output/time.ts';
import {
  addCloudId,
  serviceCommand,
  showEach,
  withService,
  type ServiceOptions,
} from '../service.ts';
import { foldersOf, listedFoldersOption, type FolderOptions } from '../folders.ts';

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

const WIDE: Columns<SubscriptionReport> = {
  FOLDER: (it) => it.folderId,
  PRODUCT: (it) => it.productId,
  LOCK: (it) => joined(it, 'id'),
};

const LISTING = {
  columns: columnsOf(false),
  wide: WIDE,
  nameOf: (it: SubscriptionReport): string => it.id,
  describe,
};

export function subscriptionsCommand(): Command {
  return new Command('subscriptions')
    .alias('subscription')
    .description('show the subscriptions that the License Manager holds')
    .addHelpText('after', LIST_HELP)
    .addCommand(
      serviceCommand('list', "list a folder's subscriptions, and who holds each", LIST_HELP)
        .addOption(listedFoldersOption())
        .addOption(selectorOption('only those held by the bindings with these labels'))
        .action(list),
    )
    .addCommand(
      serviceCommand('get', 'show subscriptions by their IDs', GET_HELP)
        .argument('<subscription...>', "each subscription's ID", addCloudId)
        .action(get),
    );
}

function list(options: ServiceOptions & FolderOptions): Promise<void> {
  return withService(options, async (service) => {
    const owners = await visibleOwners(options);
    const folders = foldersOf(options, owners?.bindings);
    const isSelected = await selectedOwners(options);
    const items = (await listFolders(service, folders))
      .map((it) => report(it, owners))
      .filter(({ locks }) => isSelected(locks[0]?.binding));
    const none = `No ${options.selector ? 'such ' : ''}subscriptions in folder ${folders.join(', ')}.`;
    printList(options, { items }, { ...LISTING, columns: columnsOf(folders.length > 1), none });
  });
}

function get(ids: string[], options: ServiceOptions): Promise<void> {
  return withService(options, (service) =>
    showEach(
      ids,
      (id) => requireSubscription(service, id),
      async (found) => {
        const owners = await visibleOwners(options);
        const items = found.map((it) => report(it, owners));
        printNamed(options, { items, asked: ids.length }, LISTING);
      },
    ),
  );
}

function columnsOf(withFolder: boolean): Columns<SubscriptionReport> {
  return {
    SUBSCRIPTION: (it) => it.id,
    ...(withFolder && { FOLDER: (it) => it.folderId }),
    PLAN: (it) => it.templateId,
    STATE: stateCell,
    EXPIRES: (it) => it.expiresAt,
    RENEWS: (it) => (it.autoRenew ? 'yes' : 'no'),
    'LOCKED-TO': (it) => joined(it, 'resourceId'),
    BINDING: (it) => joined(it, 'binding'),
  };
}

function describe(it: SubscriptionReport): void {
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
  });
}

/**
 * Copies the fields to print one by one. The subscription also holds the vendor's confidential
 * payload, which a spread of the whole object would print.
 */
function report(subscription: Subscription, owners: Owners | undefined): SubscriptionReport {
  const { id, folderId, productId, templateId, templateVersionId, state, autoRenew } = subscription;
  return {
    id,
    folderId,
    productId,
    templateId,
    templateVersionId,
    state,
    valid: counts(subscription, Date.now()),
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
