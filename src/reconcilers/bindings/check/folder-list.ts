import type { Subscription } from '../../../marketplace/license-manager.ts';
import { PAGE_SIZE } from '../../../marketplace/pages.ts';
import { fingerprint } from '../../../model/objects/identity.ts';
import { counts } from '../../../model/license/problems.ts';
import { isLive } from '../../../model/license/records.ts';

/**
 * A cloud folder's subscriptions at one moment. Many bindings share one list, so the free
 * subscriptions and their ranking are worked out once, and not for each binding.
 */
export class FolderList {
  readonly folderId: string;
  readonly askedAt: number;
  /**
   * Whether any entry has a lock. The License Manager may leave locks out of its lists, and then a
   * locked subscription looks free.
   */
  readonly showsLocks: boolean;
  readonly #byId: Map<string, Subscription>;
  readonly #free: Subscription[];
  #ranked: Subscription[] | undefined;

  /** `products` maps a plan's ID to its product's ID, as far as earlier answers have named it. */
  constructor(
    subscriptions: Subscription[],
    asked: { folderId: string; askedAt: number; now: number },
    private readonly products: ReadonlyMap<string, string>,
  ) {
    this.folderId = asked.folderId;
    this.askedAt = asked.askedAt;
    this.showsLocks = subscriptions.some((it) => it.locks.length > 0);
    this.#byId = new Map(subscriptions.map((it) => [it.id, it]));
    this.#free = subscriptions.filter((it) => !it.locks.some(isLive) && counts(it, asked.now));
  }

  get pages(): number {
    return Math.ceil(this.#byId.size / PAGE_SIZE);
  }

  get(instanceId: string): Subscription | undefined {
    const entry = this.#byId.get(instanceId);
    return entry && this.withProduct(entry);
  }

  /** The subscriptions that are paid for, and that show no lock. */
  free(): Subscription[] {
    return this.#free.map(this.withProduct);
  }

  /** Every plan in the folder, with the IDs of its free subscriptions. */
  freeByPlan(): Map<string, string[]> {
    const plans = new Map<string, string[]>();
    for (const { templateId } of this.#byId.values()) plans.set(templateId, []);
    for (const { templateId, id } of this.#free) plans.get(templateId)?.push(id);
    return plans;
  }

  /**
   * All subscriptions, best first: those that renew, then those that end last. Ties are broken by a
   * hash of the cluster's ID, so that clusters which share a folder seldom reach for the same
   * subscription.
   */
  ranked(clusterId: string): Subscription[] {
    this.#ranked ??= [...this.#byId.values()]
      .map((it) => ({
        it,
        end: it.endTime ?? Number.MAX_SAFE_INTEGER,
        tie: parseInt(fingerprint(clusterId + it.id, 8), 16),
      }))
      .sort(
        (a, b) => Number(b.it.autoRenew) - Number(a.it.autoRenew) || b.end - a.end || a.tie - b.tie,
      )
      .map(({ it }) => it);
    return this.#ranked.map(this.withProduct);
  }

  /**
   * Fills in the product's ID where the list left it out, if another answer has named the plan's
   * product.
   */
  readonly withProduct = (entry: Subscription): Subscription => {
    entry.productId ||= this.products.get(entry.templateId) ?? '';
    return entry;
  };
}
