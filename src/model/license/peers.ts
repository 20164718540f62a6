import type { Subscription } from '../../marketplace/license-manager.ts';
import type { ClusterView } from '../objects/view.ts';
import { byAge, isPerPod, isReplacement, isTerminating, type Binding } from '../objects/binding.ts';
import { baseId, pairKey, seatUnder, type Pair } from '../objects/identity.ts';
import { acceptsSubscription } from './problems.ts';
import { recordsOf, type StoredRecord } from './records.ts';

/** Another live binding that has one of our resource IDs. */
export interface Peer {
  binding: Binding;
  records: ReadonlyMap<string, StoredRecord>;
}

/** A binding among its peers, which is what decides who has the better right to a lock. */
type Among = Peer & { peers: Peer[] };

export function peersOf(view: ClusterView, { binding, records }: Peer): Peer[] {
  const claimed = binding.status.claim?.resourceId ?? [];
  return sharersOf(view, binding, [...records.values()].map(baseId).concat(claimed))
    .filter((other) => !isTerminating(other))
    .map((other) => ({ binding: other, records: recordsOf(other, view.installation.clusterId) }));
}

/** The other bindings that have one of this one's resource IDs, or one of its `earlierIds`. */
export function sharersOf(
  view: ClusterView,
  binding: Binding,
  earlierIds: string[] = [],
): Binding[] {
  const ids = new Set([binding.resourceId, ...earlierIds]);
  // Another binding's `spec.resourceId` may be the ID of one of this binding's seats.
  const chosen = isPerPod(binding) ? view.bindings.find('seatBase', binding.resourceId) : [];
  const found = new Set([...[...ids].flatMap((id) => view.bindingsWithId(id)), ...chosen]);
  return [...found].filter((other) => other.uid !== binding.uid);
}

export function ownsId(binding: Binding, resourceId: string): boolean {
  return isPerPod(binding)
    ? seatUnder(binding.resourceId, resourceId) !== undefined
    : resourceId === binding.resourceId;
}

export function wants(binding: Binding, pair: Pair, subscription?: Subscription): boolean {
  return ownsId(binding, pair.resourceId) && drawsOn(binding, pair.instanceId, subscription);
}

const isOlder = (other: Binding, binding: Binding): boolean =>
  (byAge(other, binding) || other.namespace.localeCompare(binding.namespace)) < 0;

/** The peer that this lock belongs to, when it is not ours. */
export function ownerOf(
  { binding, records, peers }: Among,
  pair: Pair,
  subscription?: Subscription,
): Binding | undefined {
  if (peers.length === 0) return undefined;
  const ours = records.get(pairKey(pair));
  const derivedHere =
    ours?.identity ?? (!binding.spec.resourceId && ownsId(binding, pair.resourceId));

  return peers.find(({ binding: other, records: theirRecords }) => {
    const theirs = theirRecords.has(pairKey(pair));
    if (other.namespace !== binding.namespace) {
      return theirs && !derivedHere && (!ours || !other.spec.resourceId || isOlder(other, binding));
    }
    if (!wants(other, pair, subscription)) return false;
    if (isOlder(other, binding) && sharePool(other, binding)) return true;
    if (!theirs && !other.spec.subscription.instanceId) return false;
    // A pool can take another subscription, so it leaves a younger binding's alone.
    return (
      isOlder(other, binding) || (!ours && binding.spec.subscription.instanceId !== pair.instanceId)
    );
  })?.binding;
}

/** The peer that keeps this binding from locking anything at all. */
export function conflictOf(among: Among): Binding | undefined {
  const { binding, peers } = among;
  const { resourceId, spec } = binding;
  const peer = peers.find(({ binding: other }) => {
    if (other.namespace === binding.namespace)
      return isOlder(other, binding) && sharePool(other, binding);
    // An ID that was chosen gives way to the workload that it derives from.
    return (
      spec.resourceId &&
      !other.spec.resourceId &&
      (resourceId === other.resourceId || ownsId(other, resourceId))
    );
  });
  const { instanceId } = spec.subscription;
  return peer?.binding ?? (instanceId ? ownerOf(among, { instanceId, resourceId }) : undefined);
}

/** The peer that takes a lock over once our own spec no longer asks for it. */
export function successorOf(
  { binding, peers }: Among,
  pair: Pair,
  subscription?: Subscription,
): Binding | undefined {
  if (!isTerminating(binding) && wants(binding, pair, subscription)) return undefined;
  return peers.find(({ binding: other }) => {
    // A class that no operator has served would never release what it was given.
    const served =
      other.spec.className === binding.spec.className || other.status.observedGeneration > 0;
    return served && other.namespace === binding.namespace && wants(other, pair, subscription);
  })?.binding;
}

function sharePool(a: Binding, b: Binding): boolean {
  const [ours, theirs] = [a.spec.subscription, b.spec.subscription];
  const sameSeats = a.resourceId === b.resourceId && a.spec.lockPer === b.spec.lockPer;
  const sameFolder = ours.folderId !== undefined && ours.folderId === theirs.folderId;
  const overlap = (['templateIds', 'productIds'] as const).some((list) =>
    ours[list]?.some((id) => theirs[list]?.includes(id)),
  );
  return sameSeats && sameFolder && overlap;
}

/** Whether a binding may lock it, by its spec and status alone, which is all that a peer can go by. */
export function drawsOn(
  binding: Binding,
  instanceId: string,
  subscription?: Subscription,
): boolean {
  const source = binding.spec.subscription;
  if (!source.instanceId) return isIn(binding, source.folderId, subscription);
  return source.instanceId === instanceId || servesInstead(binding, instanceId);
}

export function servesInstead(binding: Binding, instanceId: string): boolean {
  const { locks = [] } = binding.status;
  return locks.some((lock) => lock.instanceId === instanceId && isReplacement(binding, lock));
}

export function isIn(
  binding: Binding,
  folderId: string | undefined,
  subscription?: Subscription,
): boolean {
  if (!subscription || subscription.folderId !== folderId) return false;
  return acceptsSubscription(binding, subscription);
}
