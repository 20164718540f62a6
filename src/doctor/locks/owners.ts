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

/** Which binding, of any class, answers for a lock. In doubt, one does. */
export class Owners {
  readonly clusterId: string;
  readonly bindings: Binding[];
  readonly #byPair = new Map<string, Binding>();
  readonly #byResource = new Map<string, Binding[]>();
  /** Those with an `adoptionPolicy`, by the subscription that they name. */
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
    // Among chosen IDs, customer_1 is no seat of customer unless that binding has seats.
    const withSeats = seated?.filter((it) => isPerPod(it) || !it.spec.resourceId) ?? [];
    return [...(this.#byResource.get(resourceId) ?? []), ...withSeats];
  }

  /** Whether the resource ID was derived in this cluster. */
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

/** A binding that has all it needs never looks for a lock whose record was lost, as in a restore of etcd. */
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

/** Throws unless it has seen every binding in the cluster. */
export async function allOwners(
  client: KubeClient,
  operator: { class: string; clusterId?: string },
): Promise<Owners> {
  const found = await listBindings(client, undefined);
  if (!found && (await readCrd(client)))
    throw new Error('the CRD does not serve the version that this program reads');
  return new Owners(found ?? [], await operatorsClusterId(client, operator, found ?? []));
}
