import type { Subscription } from '../../marketplace/license-manager.ts';
import type { ClusterView } from '../objects/view.ts';
import { byAge, isPerPod, isReplacement, isTerminating, type Binding } from '../objects/binding.ts';
import { baseId, pairKey, seatUnder, type Pair } from '../objects/identity.ts';
import { acceptsSubscription } from './problems.ts';
import { recordsOf, type StoredRecord } from './records.ts';

/**
 * Another binding with one of this binding's resource IDs, as when two bindings name the same
 * workload. Their locks look alike to the License Manager, so they have to settle whose each is.
 */
export interface Peer {
  binding: Binding;
  records: ReadonlyMap<string, StoredRecord>;
}

/** A binding with its own records and its peers: all that is needed to decide whose a lock is. */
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

/**
 * The other binding that has the better right to this lock, if any. Within a namespace, that is as
 * a rule the older one. Across namespaces, a binding whose resource ID is derived beats one that
 * chose the same ID.
 */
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
    // A binding with a pool can take another subscription. So it leaves this one to a younger
    // binding that has recorded or named it.
    return (
      isOlder(other, binding) || (!ours && binding.spec.subscription.instanceId !== pair.instanceId)
    );
  })?.binding;
}

/**
 * The other binding that has the better right to all that this one could lock, if any. This binding
 * then reports Conflict.
 */
export function conflictOf(among: Among): Binding | undefined {
  const { binding, peers } = among;
  const { resourceId, spec } = binding;
  const peer = peers.find(({ binding: other }) => {
    if (other.namespace === binding.namespace)
      return isOlder(other, binding) && sharePool(other, binding);
    // A binding that chose its `spec.resourceId` gives way to a binding in another namespace whose
    // derived ID is the same. Otherwise a tenant could take another's lock by copying the ID.
    return (
      spec.resourceId &&
      !other.spec.resourceId &&
      (resourceId === other.resourceId || ownsId(other, resourceId))
    );
  });
  const { instanceId } = spec.subscription;
  return peer?.binding ?? (instanceId ? ownerOf(among, { instanceId, resourceId }) : undefined);
}

/**
 * The other binding in this namespace that wants a lock which this binding no longer wants. The
 * lock is handed to it, and not released.
 */
export function successorOf(
  { binding, peers }: Among,
  pair: Pair,
  subscription?: Subscription,
): Binding | undefined {
  if (!isTerminating(binding) && wants(binding, pair, subscription)) return undefined;
  return peers.find(({ binding: other }) => {
    // Hand a lock to a binding of another class only if some operator has written its status. With
    // no operator, nothing would ever release the lock.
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

/**
 * Whether a binding's spec and status allow it to lock this subscription. This asks nothing of the
 * binding's own check, so it can be used to judge other bindings too.
 */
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
