import { listBindings, operatorsClusterId } from '../../cluster/bindings.ts';
import { readCrd } from '../../cluster/crd.ts';
import type { KubeClient } from '../../kube/client.ts';
import { keyOf } from '../../kube/resources.ts';
import { purchasesOf } from '../../model/license/purchases.ts';
import { recordsOf } from '../../model/license/records.ts';
import { isPerPod, toBinding, type Binding, type RawBinding } from '../../model/objects/binding.ts';
import {
  deriveResourceId,
  isClusterLock,
  isDerivedId,
  pairKey,
  seatUnder,
  type Pair,
} from '../../model/objects/identity.ts';
import { summarize } from '../status/summary.ts';

/**
 * Tells which binding, of any class, a lock belongs to. In a doubtful case it names a binding,
 * because a lock that is wrongly called an orphan might be released while it is in use.
 */
export class Owners {
  readonly clusterId: string;
  readonly bindings: Binding[];
  readonly #byPair = new Map<string, Binding>();
  readonly #byResource = new Map<string, Binding[]>();
  /**
   * The bindings that may adopt a lock that someone else took, by the ID of the subscription that
   * each names.
   */
  readonly #adopters = new Map<string | undefined, Binding>();

  constructor(found: RawBinding[], clusterId: string) {
    this.clusterId = clusterId;
    this.bindings = found.map((raw) => toBinding(raw, { clusterId, className: '' }));
    for (const binding of this.bindings) {
      const pairs = [...recordsOf(binding, clusterId).values(), ...(binding.status.locks ?? [])];
      for (const pair of pairs) this.#byPair.set(pairKey(pair), binding);
      for (const id of new Set(wantedIds(binding, clusterId)))
        this.#byResource.set(id, [binding, ...(this.#byResource.get(id) ?? [])]);
      const { adoptionPolicy, subscription } = binding.spec;
      if (adoptionPolicy !== 'Never') this.#adopters.set(subscription.instanceId, binding);
    }
  }

  /** The binding that has recorded the lock, or else one that wants its resource ID or will adopt it. */
  of(lock: Pair): Binding | undefined {
    return (
      this.#byPair.get(pairKey(lock)) ??
      this.#wanting(lock).find((it) => !this.isOurs(lock) || mayTakeUp(it, lock)) ??
      (this.isAdoptable(lock) ? this.#adopters.get(lock.instanceId) : undefined)
    );
  }

  #wanting({ resourceId }: Pair): Binding[] {
    const stem = resourceId.slice(0, resourceId.lastIndexOf('_'));
    const seated = seatUnder(stem, resourceId) === undefined ? [] : this.#byResource.get(stem);
    // With `spec.resourceId`, users choose IDs freely. So "customer_1" counts as seat 1 of the
    // binding with the ID "customer" only if that binding has a lock per pod.
    const withSeats = seated?.filter((it) => isPerPod(it) || !it.spec.resourceId) ?? [];
    return [...(this.#byResource.get(resourceId) ?? []), ...withSeats];
  }

  /** Whether the lock's resource ID has the form that our operator gives it in this cluster. */
  isOurs({ resourceId }: Pair): boolean {
    return isDerivedId(this.clusterId, resourceId);
  }

  /** Whether Marketplace, or a product's own licence check, locked it to this cluster. */
  isAdoptable({ resourceId }: Pair): boolean {
    return isClusterLock(this.clusterId, resourceId);
  }

  nameOf(lock: Pair): string | undefined {
    const binding = this.of(lock);
    return binding && keyOf(binding);
  }
}

/**
 * Whether a binding that has no record of this lock could still come to use it. A binding that is
 * Ready with another subscription never will, so the lock is an orphan. This happens after etcd is
 * restored from a backup that is older than the lock.
 */
function mayTakeUp(binding: Binding, { instanceId }: Pair): boolean {
  const { spec, status } = binding;
  if (spec.subscription.instanceId === instanceId || spec.subscription.claim || status.claim)
    return true;
  return spec.suspend || !summarize(binding).ready;
}

function wantedIds(binding: Binding, clusterId: string): string[] {
  const { namespace, identity, status, ledger, resourceId } = binding;
  const targets = [
    identity,
    ...[...ledger.claims, ...(ledger.purchases ?? [])].map((claim) => claim.target),
  ];
  const derived = targets.map((target) => deriveResourceId(clusterId, namespace, target));
  const claimed = purchasesOf(status).map((it) => it.resourceId);
  return [resourceId, status.resourceId, ...claimed, ...derived].filter((id) => id !== undefined);
}

/**
 * Reads the bindings of all namespaces, and throws if it cannot. With only some of them, a lock
 * that is in use would look like an orphan.
 */
export async function allOwners(
  client: KubeClient,
  operator: { class: string; clusterId?: string },
): Promise<Owners> {
  const found = await listBindings(client, undefined);
  if (!found && (await readCrd(client)))
    throw new Error('the CRD does not serve the version that this program reads');
  return new Owners(found ?? [], await operatorsClusterId(client, operator, found ?? []));
}
