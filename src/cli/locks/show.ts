import { Option, type Command } from 'commander';
import type { LicenseManager, Lock } from '../../marketplace/license-manager.ts';
import { isLive } from '../../model/license/records.ts';
import { selectorOption } from '../cluster.ts';
import { printList, printNamed } from '../list.ts';
import {
  addCloudId,
  cloudId,
  serviceCommand,
  showEach,
  withService,
  type ServiceOptions,
} from '../service.ts';
import { NotFound, listFolders, findLock, liveLocksOf } from '../../doctor/locks/find.ts';
import { foldersOf, listedFoldersOption, type FolderOptions } from '../folders.ts';
import { selectedOwners, visibleOwners } from './owners.ts';
import { LOCK_LISTING, reportLock } from './report.ts';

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
    .addOption(selectorOption('only the locks of the bindings with these labels'))
    .action(list);
}

export function getCommand(): Command {
  return serviceCommand('get', 'show locks by their IDs', GET_HELP)
    .argument('<id...>', "each lock's ID, or its subscription's", addCloudId)
    .action(get);
}

function list(options: ListOptions): Promise<void> {
  return withService(options, async (service) => {
    const owners = await visibleOwners(options);
    const folders = foldersOf(options, owners?.bindings);
    const locks = await locksIn(service, folders, options.resourceId);
    const isSelected = await selectedOwners(options);
    const items = locks
      .map((lock) => reportLock(lock, owners))
      .filter((it) => isSelected(it.binding));
    const none = `No ${options.selector ? 'such ' : ''}locks in folder ${folders.join(', ')}.`;
    printList(options, { items }, { ...LOCK_LISTING, none });
  });
}

async function locksIn(
  service: LicenseManager,
  folders: string[],
  resourceId: string | undefined,
): Promise<Lock[]> {
  if (!resourceId) return liveLocksOf(await listFolders(service, folders));
  const lists = await Promise.all(folders.map((folder) => service.listLocks(folder, resourceId)));
  return lists.flat().filter(isLive);
}

function get(ids: string[], options: ServiceOptions): Promise<void> {
  return withService(options, (service) => {
    const find = async (id: string): Promise<Lock> => {
      const lock = await findLock(service, id);
      if (!lock) throw new NotFound(`subscription ${id} is not locked`);
      return lock;
    };
    return showEach(ids, find, async (locks) => {
      const owners = await visibleOwners(options);
      const items = locks.map((lock) => reportLock(lock, owners));
      printNamed(options, { items, asked: ids.length }, LOCK_LISTING);
    });
  });
}
