import type { Lock } from '../../marketplace/license-manager.ts';
import { isLive } from '../../model/license/records.ts';
import { printFields, type Columns } from '../output/table.ts';
import type { Owners } from '../../doctor/locks/owners.ts';

/**
 * A lock as the commands print it. Its `endTime` is left out, because readers would take it for the
 * end of the subscription, which it is not.
 */
export interface LockReport extends Omit<Lock, 'endTime'> {
  binding: string | undefined;
}

export const LOCK_COLUMNS: Columns<Omit<LockReport, 'binding'>> = {
  LOCK: (it) => it.id,
  SUBSCRIPTION: (it) => it.instanceId,
  RESOURCE: (it) => it.resourceId,
  STATE: (it) => it.state,
};

export function reportLock(lock: Lock, owners?: Owners): LockReport {
  const { id, instanceId, resourceId, state } = lock;
  const binding = isLive(lock) ? owners?.nameOf(lock) : undefined;
  return { id, instanceId, resourceId, state, binding };
}

export const LOCK_LISTING = {
  columns: { ...LOCK_COLUMNS, BINDING: (it: LockReport) => it.binding },
  nameOf: (it: LockReport): string => it.id,
  describe: printLock,
};

function printLock({ id, instanceId, resourceId, state, binding }: LockReport): void {
  printFields({
    Lock: id,
    Subscription: instanceId,
    Resource: resourceId,
    State: state,
    Binding: binding,
  });
}
