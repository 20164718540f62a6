import { MarketplaceError } from '../../../marketplace/errors.ts';
import type { LicenseManager, Subscription } from '../../../marketplace/license-manager.ts';
import { acceptsSubscription, lacksProduct } from '../../../model/license/problems.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import { folderKey } from '../../../model/objects/view.ts';
import { intervalOf, type Environment } from '../../environment.ts';
import { FolderList } from './folder-list.ts';

/** Below this many locks in a folder, a call for each is cheap, and says more. */
const MIN_LOCKS_TO_LIST = 8;
const RETRY_USELESS_LIST_MS = 3_600_000;
const FORGET_FOLDER_MS = 86_400_000;
/** The next check is timed from the list, so sharing an old one delays no news past the interval. */
const SHARED_PART = 0.75;
const MAX_SHARE_MS = 300_000;

/** A binding, and the service as its credentials see it. */
interface Account {
  binding: Binding;
  service: LicenseManager;
}

interface CachedFolder {
  askedAt: number;
  /** Dropped once too old to share: it is as large as the folder. */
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
  /** Products by plan. */
  readonly #products = new Map<string, string>();

  constructor(private readonly env: Pick<Environment, 'view' | 'policy' | 'now' | 'elapsed'>) {}

  /** A list that was asked for at `since` or later. */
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

  /** The same, if it saves calls. A failure is left to the direct read that follows. */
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
    // A pool is listed anyway, to count what is free in it.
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

  /** A list may leave a plan's product out. What any other answer says of it then fills the gap. */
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
      (free.get(plan) ?? []).filter((id) => this.env.view.bindings.count('holds', id) === 0).length;
    return new Map([...templateIds, ...accepted].map((plan) => [plan, count(plan)]));
  }

  #folderOf(binding: Binding, folderId: string): CachedFolder {
    const key = folderKey(binding, folderId);
    const folder = this.#folders.get(key) ?? { askedAt: 0, pages: 1, uselessUntil: 0 };
    this.#folders.set(key, folder);
    return folder;
  }
}
