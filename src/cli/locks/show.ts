import { Option, type Command } from 'commander';
import type { LicenseManager, Lock } from '../../marketplace/license-manager.ts';
import { isLive } from '../../reconcilers/locks/situation.ts';
import { print, remark } from '../output/format.ts';
import { cloudId, serviceCommand, withService, type ServiceOptions } from '../service.ts';
import {
  foldersOf,
  listedFoldersOption,
  listFolders,
  type FolderOptions,
} from '../subscriptions/folders.ts';
import { findLock } from './find.ts';
import { visibleOwners } from './owners.ts';
import { liveLocksOf, printLock, printLocks, reportLock } from './report.ts';

interface ListOptions extends ServiceOptions, FolderOptions {
  resourceId?: string;
}

const LIST_HELP = `
Examples:
  licenselock locks list --folder-id b1g0example0folder --service-account-key-file key.json
  licenselock locks list --resource-id customer-42 -o yaml --service-account-key-file key.json`;

const GET_HELP = `
Example:
  licenselock locks get f2e0example0instance --service-account-key-file key.json`;

export function listCommand(): Command {
  return serviceCommand('list', 'list the locks that are held in a folder', LIST_HELP)
    .addOption(listedFoldersOption())
    .addOption(new Option('--resource-id <id>', "only this resource's locks").argParser(cloudId))
    .action(list);
}

export function getCommand(): Command {
  return serviceCommand('get', 'show one lock', GET_HELP)
    .argument('<id>', "the lock's ID, or its subscription's", cloudId)
    .action(get);
}

function list(options: ListOptions): Promise<void> {
  return withService(options, async (service) => {
    const owners = await visibleOwners(options);
    const folders = foldersOf(options, owners?.bindings);
    const locks = await heldIn(service, folders, options.resourceId);
    const items = locks.map((lock) => reportLock(lock, owners));
    print(options, { items }, () =>
      items.length > 0 ? printLocks(items) : remark(`No locks in folder ${folders.join(', ')}.`),
    );
  });
}

async function heldIn(
  service: LicenseManager,
  folders: string[],
  resourceId: string | undefined,
): Promise<Lock[]> {
  if (!resourceId) return liveLocksOf(await listFolders(service, folders));
  const lists = await Promise.all(folders.map((folder) => service.listLocks(folder, resourceId)));
  return lists.flat().filter(isLive);
}

function get(id: string, options: ServiceOptions): Promise<void> {
  return withService(options, async (service) => {
    const lock = await findLock(service, id);
    if (!lock) throw new Error(`subscription ${id} is not locked`);
    const report = reportLock(lock, await visibleOwners(options));
    print(options, report, () => printLock(report));
  });
}
