import type { Subscription } from '../../marketplace/license-manager.ts';
import { byAge, isPerPod, isTerminating, type Binding } from '../model/binding.ts';
import { pairKey, seatOf, withoutSeat, type Pair } from '../model/identity.ts';
import { acceptsPlan } from '../model/problems.ts';
import type { Records } from '../model/records.ts';
import type { Neighbour } from './situation.ts';

/** Who has the better right to a lock that several bindings point at. */

interface Parties {
  binding: Binding;
  records: Records;
  neighbours: Neighbour[];
}

export function ownsId(binding: Binding, resourceId: string): boolean {
  if (!isPerPod(binding)) return resourceId === binding.resourceId;
  return seatOf(resourceId) !== undefined && withoutSeat(resourceId) === binding.resourceId;
}

export function drawsOn(
  binding: Binding,
  instanceId: string,
  subscription?: Subscription,
): boolean {
  const source = binding.spec.subscription;
  if (source.instanceId) return source.instanceId === instanceId;
  if (!subscription || source.folderId !== subscription.folderId) return false;
  return acceptsPlan(binding, subscription.templateId);
}

export function wants(binding: Binding, pair: Pair, subscription?: Subscription): boolean {
  return ownsId(binding, pair.resourceId) && drawsOn(binding, pair.instanceId, subscription);
}

const isOlder = (other: Binding, binding: Binding): boolean =>
  (byAge(other, binding) || other.namespace.localeCompare(binding.namespace)) < 0;

/** The binding that this lock belongs to, when that is not ours. */
export function ownerOf(
  parties: Parties,
  pair: Pair,
  subscription?: Subscription,
): Binding | undefined {
  const { binding, records, neighbours } = parties;
  const ours = records.get(pairKey(pair));
  const derivedHere =
    ours?.target ?? (!binding.spec.resourceId && ownsId(binding, pair.resourceId));

  return neighbours.find(({ binding: other, records: theirRecords }) => {
    const theirs = theirRecords.has(pairKey(pair));
    if (other.namespace !== binding.namespace) {
      return theirs && !derivedHere && (!ours || !other.spec.resourceId || isOlder(other, binding));
    }
    if (!wants(other, pair, subscription)) return false;
    if (isOlder(other, binding) && sharePool(other, binding)) return true;
    if (!theirs && !other.spec.subscription.instanceId) return false;
    // A pool can take another subscription, so it leaves a younger binding's alone.
    return isOlder(other, binding) || (!ours && !binding.spec.subscription.instanceId);
  })?.binding;
}

/** The binding that keeps this one from locking anything at all. */
export function rivalOf(parties: Parties): Binding | undefined {
  const { binding, neighbours } = parties;
  const { resourceId, spec } = binding;
  const rival = neighbours.find(({ binding: other }) => {
    if (other.namespace === binding.namespace)
      return isOlder(other, binding) && sharePool(other, binding);
    // An ID that was chosen gives way to the workload that it derives from.
    return (
      spec.resourceId && !other.spec.resourceId && withoutSeat(resourceId) === other.resourceId
    );
  });
  const { instanceId } = spec.subscription;
  return rival?.binding ?? (instanceId ? ownerOf(parties, { instanceId, resourceId }) : undefined);
}

/** The binding that takes a lock over once our own spec no longer asks for it. */
export function heirOf(
  parties: Parties,
  pair: Pair,
  subscription?: Subscription,
): Binding | undefined {
  const { binding, neighbours } = parties;
  if (!isTerminating(binding) && wants(binding, pair, subscription)) return undefined;
  return neighbours.find(({ binding: other }) => {
    // A class that no operator has served would never release what it was given.
    const served =
      other.spec.className === binding.spec.className || other.status.observedGeneration > 0;
    return served && other.namespace === binding.namespace && wants(other, pair, subscription);
  })?.binding;
}

function sharePool(a: Binding, b: Binding): boolean {
  const { folderId, templateIds = [] } = a.spec.subscription;
  const sameSeats = a.resourceId === b.resourceId && a.spec.lockPer === b.spec.lockPer;
  const sameFolder = folderId !== undefined && folderId === b.spec.subscription.folderId;
  return sameSeats && sameFolder && templateIds.some((id) => acceptsPlan(b, id));
}
