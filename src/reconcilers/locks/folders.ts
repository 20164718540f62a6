import { MarketplaceError } from '../../marketplace/errors.ts';
import type { LicenseManager, Subscription } from '../../marketplace/license-manager.ts';
import { PAGE_SIZE } from '../../marketplace/pages.ts';
import { folderKey, type ClusterView } from '../cluster/view.ts';
import type { Binding } from '../model/binding.ts';
import { fingerprint } from '../model/identity.ts';
import { stateProblem } from '../model/problems.ts';
import { isLive } from './situation.ts';

/** Below this many locks in a folder, a call for each is cheap, and says more. */
const MIN_LOCKS_TO_LIST = 8;
const RETRY_USELESS_LIST_MS = 3_600_000;
const FORGET_FOLDER_MS = 86_400_000;

export class Listing {
  readonly at: number;
  readonly byId: Map<string, Subscription>;
  readonly showsLocks: boolean;
  #ranked: Subscription[] | undefined;

  constructor(subscriptions: Subscription[], at: number) {
    this.at = at;
    this.byId = new Map(subscriptions.map((it) => [it.id, it]));
    this.showsLocks = subscriptions.some((it) => it.locks.length > 0);
  }

  get pages(): number {
    return Math.ceil(this.byId.size / PAGE_SIZE);
  }

  /** Those that renew, then the latest end. Each cluster breaks ties its own way, so few collide. */
  ranked(clusterId: string): Subscription[] {
    return (this.#ranked ??= [...this.byId.values()]
      .map((it) => ({
        it,
        end: it.endTime ?? Number.MAX_SAFE_INTEGER,
        tie: parseInt(fingerprint(clusterId + it.id, 8), 16),
      }))
      .sort(
        (a, b) => Number(b.it.autoRenew) - Number(a.it.autoRenew) || b.end - a.end || a.tie - b.tie,
      )
      .map(({ it }) => it));
  }
}

interface Folder {
  listedAt: number;
  /** Dropped once too old to share: it is as large as the folder. */
  listing?: Promise<Listing>;
  pages: number;
  uselessUntil: number;
  /** For pools: the subscriptions that looked free, by plan. */
  free?: Map<string, string[]>;
}

export interface ListRequest {
  binding: Binding;
  service: LicenseManager;
  folderId: string;
  /** A list that began before this will not do. */
  notBefore: number;
  shareForMs: number;
}

/** Lists of folders, shared by the bindings that have the same credentials. */
export class Folders {
  readonly #folders = new Map<string, Folder>();
  readonly #view: ClusterView;
  readonly #now: () => number;

  constructor(view: ClusterView, now: () => number) {
    this.#view = view;
    this.#now = now;
  }

  list(request: ListRequest): Promise<Listing> {
    const key = folderKey(request.binding, request.folderId);
    const folder = this.#folders.get(key) ?? { listedAt: 0, pages: 1, uselessUntil: 0 };
    if (folder.listing && folder.listedAt >= request.notBefore) return folder.listing;

    const at = (folder.listedAt = this.#now());
    for (const [other, { listedAt }] of this.#folders) {
      if (at - listedAt > FORGET_FOLDER_MS) this.#folders.delete(other);
    }
    this.#folders.set(key, folder);
    setTimeout(() => {
      if (folder.listedAt === at) folder.listing = undefined;
    }, request.shareForMs).unref();
    return (folder.listing = this.#fetch(request, folder));
  }

  /** A list to check many locks at once, if that takes fewer calls. A failure is left to the direct call. */
  async listForCheck(request: ListRequest): Promise<Listing | undefined> {
    const { binding, folderId } = request;
    const key = folderKey(binding, folderId);
    const { pages = 1, uselessUntil = 0 } = this.#folders.get(key) ?? {};
    const locks =
      this.#view.bindings.count('folder', key) + (binding.status.locks?.length ?? 0) - 1;
    const pays = locks >= Math.max(MIN_LOCKS_TO_LIST, 2 * pages) && this.#now() >= uselessUntil;
    // A pool is listed anyway, to count what is free in it.
    if (!pays && binding.spec.subscription.folderId !== folderId) return undefined;

    const listing = await this.list(request).catch((error: unknown) => {
      if (!(error instanceof MarketplaceError)) throw error;
      if (error.code === 'PERMISSION_DENIED') this.#giveUpOn(key);
    });
    if (listing?.showsLocks === false) this.#giveUpOn(key);
    return listing ?? undefined;
  }

  /** How many subscriptions to a plan were free in a binding's pool when it was last listed. */
  freeIn(binding: Binding, templateId: string): number | undefined {
    const free = this.#folders.get(folderKey(binding, binding.spec.subscription.folderId))?.free;
    if (!free) return undefined;
    return (free.get(templateId) ?? []).filter((id) => this.#view.bindings.count('holds', id) === 0)
      .length;
  }

  #giveUpOn(key: string): void {
    const folder = this.#folders.get(key);
    if (folder) folder.uselessUntil = this.#now() + RETRY_USELESS_LIST_MS;
  }

  async #fetch({ binding, service, folderId }: ListRequest, folder: Folder): Promise<Listing> {
    const at = folder.listedAt;
    const subscriptions = await service.listSubscriptions(folderId);
    const listing = new Listing(subscriptions, at);
    folder.pages = listing.pages;
    if (folder.free ?? binding.spec.subscription.folderId)
      folder.free = freeByPlan(subscriptions, at);
    return listing;
  }
}

function freeByPlan(subscriptions: Subscription[], now: number): Map<string, string[]> {
  const free = new Map<string, string[]>();
  for (const subscription of subscriptions) {
    if (subscription.locks.some(isLive) || stateProblem(subscription, now)) continue;
    const ids = free.get(subscription.templateId) ?? [];
    ids.push(subscription.id);
    free.set(subscription.templateId, ids);
  }
  return free;
}
