import { MarketplaceError } from '../../../marketplace/errors.ts';
import type { LicenseManager, Subscription } from '../../../marketplace/license-manager.ts';
import { acceptsSubscription, lacksProduct } from '../../../model/license/problems.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import { folderKey } from '../../../model/objects/view.ts';
import { intervalOf, type Environment } from '../../environment.ts';
import { FolderList } from './folder-list.ts';

/**
 * With fewer locks than this in a folder, each subscription is read directly. That is cheap, and a
 * direct read has fields that a list may leave out.
 */
const MIN_LOCKS_TO_LIST = 8;
const RETRY_USELESS_LIST_MS = 3_600_000;
const FORGET_FOLDER_MS = 86_400_000;
/**
 * A list is reused for this part of the check interval. A binding's next check is timed from when
 * its list was fetched, so an old list never delays news by more than the interval.
 */
const SHARED_PART = 0.75;
const MAX_SHARE_MS = 300_000;

/** A binding, with a client of the License Manager that uses the binding's credentials. */
interface Account {
  binding: Binding;
  service: LicenseManager;
}

interface CachedFolder {
  askedAt: number;
  /** Dropped once it is too old to reuse, because it may have thousands of subscriptions. */
  list?: Promise<FolderList>;
  pages: number;
  uselessUntil: number;
  /** For pools: the subscriptions that looked free, by plan. */
  free?: Map<string, string[]>;
}

/**
 * The only caller of `LicenseManager.listSubscriptions`, and the only keeper of what it answered.
 * Checks and the poller share each folder's list, as long as they use the same credentials.
 */
export class ListCache {
  readonly #folders = new Map<string, CachedFolder>();
  /** The product's ID for each plan's ID. */
  readonly #products = new Map<string, string>();

  constructor(private readonly env: Pick<Environment, 'view' | 'policy' | 'now' | 'elapsed'>) {}

  /**
   * The folder's list: the cached one if it was asked for at `since` or later, or else a new one.
   */
  get({ binding, service }: Account, folderId: string, since: number): Promise<FolderList> {
    const [now, askedAt] = [this.env.now(), this.env.elapsed()];
    const shareMs = Math.min(intervalOf(binding, this.env.policy) * SHARED_PART, MAX_SHARE_MS);
    const folder = this.#folderOf(binding, folderId);
    if (folder.list && folder.askedAt >= Math.max(since, askedAt - shareMs)) return folder.list;

    folder.askedAt = askedAt;
    for (const [key, other] of this.#folders)
      if (askedAt - other.askedAt > FORGET_FOLDER_MS) this.#folders.delete(key);
    setTimeout(() => {
      if (folder.askedAt === askedAt) folder.list = undefined;
    }, shareMs).unref();
    return (folder.list = service.listSubscriptions(folderId).then((subscriptions) => {
      for (const subscription of subscriptions) this.noteProduct(subscription);
      const list = new FolderList(subscriptions, { folderId, askedAt, now }, this.#products);
      folder.pages = list.pages;
      if (folder.free ?? binding.spec.subscription.folderId) folder.free = list.freeByPlan();
      return list;
    }));
  }

  /**
   * Like `get`, but only if listing the folder takes fewer calls than reading each locked
   * subscription. If the list fails, this returns nothing, and the caller's direct read reports the
   * failure.
   */
  async getIfCheaper(
    account: Account,
    folderId: string,
    since: number,
  ): Promise<FolderList | undefined> {
    const { view, elapsed } = this.env;
    const { spec, status } = account.binding;
    const key = folderKey(account.binding, folderId);
    const { pages = 1, uselessUntil = 0 } = this.#folders.get(key) ?? {};
    const locks = view.bindings.count('folder', key) + (status.locks?.length ?? 0) - 1;
    const pays = locks >= Math.max(MIN_LOCKS_TO_LIST, 2 * pages) && elapsed() >= uselessUntil;
    // A pool's folder is always listed, because a metric counts the free subscriptions in it.
    if (!pays && spec.subscription.folderId !== folderId) return undefined;

    const folder = this.#folderOf(account.binding, folderId);
    try {
      const list = await this.get(account, folderId, since);
      if (!list.showsLocks) folder.uselessUntil = elapsed() + RETRY_USELESS_LIST_MS;
      return list;
    } catch (error) {
      if (!(error instanceof MarketplaceError)) throw error;
      if (error.code === 'PERMISSION_DENIED')
        folder.uselessUntil = elapsed() + RETRY_USELESS_LIST_MS;
      return undefined;
    }
  }

  /** How many calls it took to list a folder the last time. `key` is its `folderKey`. */
  pagesOf(key: string): number {
    return Math.max(1, this.#folders.get(key)?.pages ?? 1);
  }

  /** Remembers which product a plan belongs to, to fill in lists that leave the product out. */
  noteProduct({ templateId, productId }: Subscription): void {
    if (productId) this.#products.set(templateId, productId);
  }

  /** By plan, how many subscriptions were free in a binding's pool when it was last listed. */
  freeIn(binding: Binding): Map<string, () => number> {
    const { folderId, templateIds = [] } = binding.spec.subscription;
    const free = folderId && this.#folders.get(folderKey(binding, folderId))?.free;
    if (!free) return new Map();
    const accepted = [...free.keys()].filter((templateId) => {
      const plan = { templateId, productId: this.#products.get(templateId) };
      return acceptsSubscription(binding, plan) && !lacksProduct(binding, plan);
    });
    const count = (plan: string) => (): number =>
      (free.get(plan) ?? []).filter((id) => this.env.view.bindings.count('locked', id) === 0)
        .length;
    return new Map([...templateIds, ...accepted].map((plan) => [plan, count(plan)]));
  }

  #folderOf(binding: Binding, folderId: string): CachedFolder {
    const key = folderKey(binding, folderId);
    const folder = this.#folders.get(key) ?? { askedAt: 0, pages: 1, uselessUntil: 0 };
    this.#folders.set(key, folder);
    return folder;
  }
}
