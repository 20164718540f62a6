import type { Command } from 'commander';
import { listBindings, operatorsClusterId } from '../../cluster/bindings.ts';
import { findOrphans } from '../../doctor/locks/orphans.ts';
import { allOwners, Owners } from '../../doctor/locks/owners.ts';
import { hasStatus } from '../../kube/api-error.ts';
import { openCluster } from '../../kube/cluster.ts';
import { someOf } from '../../text/names.ts';
import { messageOf } from '../../text/printable.ts';
import { foldersOf, listedFoldersOption, type FolderOptions } from '../folders.ts';
import { isForPeople, remark } from '../output/format.ts';
import { printList } from '../list.ts';
import { serviceCommand, withService, type ServiceOptions } from '../service.ts';
import { quotedCommand, runsInChartPod } from '../../text/command-line.ts';
import { LOCK_COLUMNS, LOCK_LISTING, reportLock } from './report.ts';

type OrphansOptions = ServiceOptions & FolderOptions;

const HELP = `
It reads the bindings of every class in every namespace, and changes nothing. Locks under a
spec.resourceId are never reported, since nothing shows whose they are.

Examples:
  licenselock locks orphans --folder-id b1g0example0folder --service-account-key-file key.json
  licenselock locks orphans --folder-id b1g0example0folder --cluster-id cat0example0cluster -o json --iam-token-file token`;

export function orphansCommand(): Command {
  return serviceCommand('orphans', "find this cluster's locks that no binding owns", HELP)
    .addOption(listedFoldersOption())
    .action(orphans);
}

function orphans(options: OrphansOptions): Promise<void> {
  return withService(options, async (service) => {
    const seen: Seen = {};
    const readOwners = (): Promise<Owners> => prove(options, seen);
    const folders = foldersOf(options, options.folderId ? [] : (await readOwners()).bindings);
    const found = await findOrphans(service, folders, readOwners);
    const { clusterId } = found;
    const items = found.orphans.map((lock) => reportLock(lock));
    const adoptable = found.adoptable.map((lock) => reportLock(lock));
    const scope = `of cluster ${clusterId} in folder ${folders.join(', ')}`;
    const { onlyNamespace } = seen;
    // A script may release whatever `items` or `-o name` lists, so those hold only proven orphans.
    const report =
      onlyNamespace && !isForPeople(options)
        ? { clusterId, folders, items: [], adoptable, unproven: items, onlyNamespace }
        : { clusterId, folders, items, adoptable };
    printList(options, report, {
      ...LOCK_LISTING,
      columns: LOCK_COLUMNS,
      none: `No orphaned locks ${scope}.`,
    });
    if (onlyNamespace && items.length > 0) {
      remark(
        `warning: no binding in the namespace ${onlyNamespace} owns the lock of ${someOf(items.map((it) => it.instanceId))}, but this operator may not see other namespaces. Before you release a lock, make sure that \`kubectl get licensebindings -A -o yaml\` does not show its subscription.`,
      );
    }
    if (!isForPeople(options)) return;
    if (items.length > 0 && !onlyNamespace)
      remark(
        `No binding owns these locks ${scope}. To free one, add its ID to ${quotedCommand('locks release')}.`,
      );
    if (adoptable.length > 0) {
      remark(
        `Locked to this cluster by Marketplace or by a product's own licence check, and perhaps in use: ${someOf(adoptable.map((it) => it.instanceId))}. A binding with adoptionPolicy: SameCluster takes such a lock over.`,
      );
    }
  });
}

interface Seen {
  /** Set if the bindings of only this namespace could be read. */
  onlyNamespace?: string;
}

async function prove(options: OrphansOptions, seen: Seen): Promise<Owners> {
  try {
    const { client, namespace } = openCluster(options);
    return await allOwners(client, options).catch(async (error: unknown) => {
      // An admin can get more rights, but the pod of an operator without a ClusterRole cannot.
      if (!runsInChartPod() || !hasStatus(error, 403)) throw error;
      seen.onlyNamespace = namespace;
      const found = (await listBindings(client, namespace)) ?? [];
      return new Owners(found, await operatorsClusterId(client, options, found));
    });
  } catch (cause) {
    throw new Error(
      `telling orphans takes the cluster's ID and the bindings of all namespaces, but ${messageOf(cause)}`,
      { cause },
    );
  }
}
