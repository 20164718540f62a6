import { keyOf } from '../../kube/resources.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import type { Subscription } from '../../marketplace/license-manager.ts';
import { acceptsSubscription } from '../../model/license/problems.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { fingerprint } from '../../model/objects/identity.ts';
import { folderKey, type ClusterView } from '../../model/objects/view.ts';
import { intervalOf, type Environment, type Reconciler } from '../environment.ts';
import type { Accounts } from './accounts.ts';
import type { FolderList } from './check/folder-list.ts';
import type { ListCache } from './check/lists.ts';

/** How often a folder is listed while pods wait for a subscription from it. */
const POLL_MS = 5000;
/** The part of the call limit that those lists may use. With many folders, they come less often. */
const POLL_SHARE = 0.2;
const POLLS_WITHOUT_LIMIT = 10;
/** However many locks are released, a folder is listed no more often than this. */
const RELIST_MS = 500;

/** Why a binding follows a folder: its locks are there, or it, or even its pods, wait for one. */
export type Need = 'holds' | 'waits' | 'pods-wait';

interface Follower {
  folder: Folder;
  need: Need;
  intervalMs: number;
  /** Its entries, as the last poll or check had them. */
  seen: string[];
}

interface Folder {
  key: string;
  id: string;
  followers: Map<string, Follower>;
  /** The followers that want a subscription, as opposed to holding one. */
  waiting: Set<string>;
  polledAt: number;
  /** When the last list that came was asked for. */
  listedAt: number | undefined;
  everyMs: number;
  /** The calls that each poll takes, while pods wait. */
  hurriedCalls: number;
  hasFreed: boolean;
}

/**
 * Stands in for the watch that the License Manager lacks. It lists each account's folders, and asks
 * for a check of the bindings whose entries have changed. It decides nothing else.
 */
export class Poller {
  readonly #folders = new Map<string, Folder>();
  readonly #followers = new Map<string, Follower>();

  constructor(
    private readonly env: Environment,
    private readonly accounts: Accounts,
    private readonly lists: ListCache,
    private readonly recheck: (binding: Binding) => void,
  ) {}

  /** `list` is the one that has just confirmed the binding's locks, if any has. */
  follow(binding: Binding, folderId: string, need: Need, list?: FolderList): void {
    const key = keyOf(binding);
    const before = this.#followers.get(key);
    if (before?.folder.key !== folderKey(binding, folderId)) this.forget(key);
    const folder = this.#folderOf(binding, folderId, list);
    const seen = list ? entriesOf(this.env.view, binding, need, list) : (before?.seen ?? []);
    const follower = { folder, need, seen, intervalMs: intervalOf(binding, this.env.policy) };
    this.#followers.set(key, follower);
    folder.followers.set(key, follower);
    folder.waiting[need === 'holds' ? 'delete' : 'add'](key);
    const isNew = before?.folder !== folder || before.need !== need;
    const isSlower = paceOf(follower, POLL_MS) < folder.everyMs;
    if (isSlower && (isNew || before.intervalMs !== follower.intervalMs)) this.env.wake(folder.key);
  }

  forget(key: string): void {
    const folder = this.#followers.get(key)?.folder;
    this.#followers.delete(key);
    folder?.followers.delete(key);
    folder?.waiting.delete(key);
    if (folder?.followers.size === 0) this.#folders.delete(folder.key);
  }

  /** A binding here has given up a lock in the folder. */
  noteFreed(folderId: string): void {
    for (const folder of this.#folders.values()) {
      if (folder.id !== folderId || folder.waiting.size === 0) continue;
      folder.hasFreed = true;
      this.env.wake(folder.key);
    }
  }

  /** When a list last showed the binding's locks, if the poller answers for them. */
  listedAt(binding: Binding): number | undefined {
    const follower = this.#followers.get(keyOf(binding));
    return follower?.need === 'holds' ? follower.folder.listedAt : undefined;
  }

  readonly reconcile: Reconciler = async (key) => {
    const folder = this.#folders.get(key);
    if (!folder) return Infinity;
    const pollMs = this.#pollMs();
    folder.everyMs = Infinity;
    for (const it of folder.followers.values())
      folder.everyMs = Math.min(folder.everyMs, paceOf(it, pollMs));
    const dueAt = (): number => folder.polledAt + (folder.hasFreed ? RELIST_MS : folder.everyMs);
    if (this.env.elapsed() >= dueAt()) await this.#poll(folder);
    return dueAt();
  };

  async #poll(folder: Folder): Promise<void> {
    const { view, elapsed } = this.env;
    // No earlier list can show what has just come free.
    const since = elapsed() - (folder.hasFreed ? 0 : folder.everyMs / 2);
    folder.hasFreed = false;
    const list = await this.#list(folder, since);
    folder.polledAt = list?.askedAt ?? elapsed();
    folder.listedAt = list?.askedAt ?? folder.listedAt;
    folder.hurriedCalls = 0;
    for (const [key, follower] of folder.followers) {
      const binding = view.bindings.get(key);
      if (!binding) continue;
      if (follower.need === 'pods-wait') folder.hurriedCalls = Math.max(1, list?.pages ?? 1);
      const seen = new Set(follower.seen);
      follower.seen = entriesOf(view, binding, follower.need, list);
      // guard: a changed entry leads to a check
      if (follower.seen.some((entry) => !seen.has(entry))) this.recheck(binding);
    }
  }

  /** A failure changes every entry, so each binding's own check meets it and reports it. */
  async #list({ id, key, followers }: Folder, since: number): Promise<FolderList | undefined> {
    const binding = [...followers.keys()]
      .map((it) => this.env.view.bindings.get(it))
      .find((it) => it && folderKey(it, id) === key);
    if (!binding) return undefined;
    const { service } = await this.accounts.open(binding);
    return this.lists.get({ binding, service }, id, since).catch((error: unknown) => {
      if (!(error instanceof MarketplaceError)) throw error;
      return undefined;
    });
  }

  #pollMs(): number {
    const calls = [...this.#folders.values()].reduce((sum, it) => sum + it.hurriedCalls, 0);
    const perSecond = this.env.policy.maxCallsPerSecond * POLL_SHARE || POLLS_WITHOUT_LIMIT;
    return Math.max(POLL_MS, (1000 * calls) / perSecond);
  }

  #folderOf(binding: Binding, id: string, list: FolderList | undefined): Folder {
    const key = folderKey(binding, id);
    const folder = this.#folders.get(key) ?? {
      key,
      id,
      followers: new Map(),
      waiting: new Set(),
      polledAt: list?.askedAt ?? this.env.elapsed(),
      listedAt: undefined,
      everyMs: Infinity,
      hurriedCalls: 0,
      hasFreed: false,
    };
    this.#folders.set(key, folder);
    return folder;
  }
}

/** A binding that waits has checks of its own, so polls serve it only where they come sooner. */
function paceOf({ need, intervalMs }: Follower, pollMs: number): number {
  if (need === 'holds') return intervalMs;
  return need === 'pods-wait' && pollMs < intervalMs ? pollMs : Infinity;
}

/** What a list says that matters to a binding: of its own subscriptions, and which it could take. */
function entriesOf(
  { bindings }: ClusterView,
  binding: Binding,
  need: Need,
  list: FolderList | undefined,
): string[] {
  const { spec, status } = binding;
  const { instanceId: named, folderId } = spec.subscription;
  const own = new Set([named ?? [], (status.locks ?? []).map((it) => it.instanceId)].flat());
  // A list may leave locks out, so who holds a subscription here counts too.
  const entries = [...own].map((id) => `${digestOf(list?.get(id))} ${bindings.count('holds', id)}`);
  if (need === 'holds' || (!folderId && spec.replacementPolicy === 'Never')) return entries;
  const free = (list?.free() ?? []).filter(
    (it) => acceptsSubscription(binding, it) && bindings.count('holds', it.id) === 0,
  );
  return [...entries, ...(list ? free.map(({ id }) => id) : ['no list'])];
}

function digestOf(entry: Subscription | undefined): string {
  const { payload, properties = {}, ...rest } = entry?.entitlement ?? {};
  // A protobuf map comes in no fixed order.
  const entitlement = [
    rest,
    payload && fingerprint(payload, 16),
    Object.entries(properties).sort(),
  ];
  return fingerprint(JSON.stringify({ ...entry, entitlement }), 16);
}
