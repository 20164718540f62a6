import type { Command } from 'commander';
import { releaseIfUnchanged, warningAbout } from '../../doctor/locks/by-hand.ts';
import { findLock } from '../../doctor/locks/find.ts';
import type { LicenseManager, Lock } from '../../marketplace/license-manager.ts';
import { count } from '../../model/license/problems.ts';
import { isLive } from '../../model/license/records.ts';
import { dryRunOption } from '../flags.ts';
import { isForPeople, print, remark } from '../output/format.ts';
import { addCloudId, serviceCommand, withService, type ServiceOptions } from '../service.ts';
import { confirm, say, yesOption } from '../terminal.ts';
import { visibleOwners } from './owners.ts';

interface ReleaseOptions extends ServiceOptions {
  yes?: boolean;
  dryRun?: boolean;
}

const HELP = `
To end a binding's lock for good, delete the binding instead.

Examples:
  licenselock locks release f2e0example0instance --service-account-key-file key.json
  licenselock locks release f2e0example0instance f2e0example0other --yes --iam-token-file token`;

export function releaseCommand(): Command {
  return serviceCommand('release', 'release locks by hand, after a confirmation', HELP)
    .alias('delete')
    .argument('<id...>', "each lock's ID, or its subscription's", addCloudId)
    .addOption(yesOption())
    .addOption(dryRunOption('show what would be released, and change nothing'))
    .action(release);
}

function release(ids: string[], options: ReleaseOptions): Promise<void> {
  return withService(options, async (service) => {
    const locks = await liveLocks(service, ids);
    if (locks.length > 0) await agree(locks, options);
    for (const lock of locks) {
      if (!options.dryRun) await releaseIfUnchanged(service, lock);
      if (options.output === 'name') say(lock.id);
      if (isForPeople(options))
        say(`Released subscription ${lock.instanceId}${options.dryRun ? ' (dry run)' : ''}.`);
    }
    const released = locks.map(({ id, instanceId, resourceId }) => ({
      id,
      instanceId,
      resourceId,
    }));
    print(options, { released, dryRun: options.dryRun }, () => undefined);
  });
}

async function liveLocks(service: LicenseManager, ids: string[]): Promise<Lock[]> {
  const live = new Map<string, Lock>();
  for (const id of ids) {
    const lock = await findLock(service, id);
    if (lock && isLive(lock)) live.set(lock.id, lock);
    else remark(`${id} is not locked, so there is nothing to release.`);
  }
  return [...live.values()];
}

async function agree(locks: Lock[], options: ReleaseOptions): Promise<void> {
  const owners = await visibleOwners(options);
  for (const lock of locks) {
    remark(
      `This releases subscription ${lock.instanceId} from resource ${lock.resourceId} (lock ${lock.id}).`,
    );
    const warning = owners && warningAbout(lock, owners);
    if (warning) remark(`warning: ${warning}`);
  }
  if (options.dryRun) return;
  await confirm(`Release ${count(locks.length, 'lock')}?`, options);
  if (options.yes || !owners) return;

  // The user may have taken hours to confirm, and a binding may have adopted one of these locks
  // meanwhile. So the bindings are read again.
  const now = await visibleOwners(options);
  const [adopter] = locks.flatMap((lock) => (owners.of(lock) ? [] : (now?.nameOf(lock) ?? [])));
  if (adopter)
    throw new Error(`nothing was changed, since the binding ${adopter} has just adopted a lock`);
}
