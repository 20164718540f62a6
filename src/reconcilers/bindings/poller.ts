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
export type Need = 'has-locks' | 'waits' | 'pods-wait';

interface Follower {
  poll: Poll;
  need: Need;
  intervalMs: number;
  /** Its entries, as the last poll or check had them. */
  seen: string[];
}

/** Who follows one folder, and when it is next listed for them. The list itself is ListCache's. */
interface Poll {
  /** The `folderKey`: one account's view of the folder. */
  key: string;
  folderId: string;
  followers: Map<string, Follower>;
  /** The followers that wait for a subscription. */
  waiting: Set<string>;
  polledAt: number;
  /** When the list that the followers' entries were last compared with was asked for. */
  comparedAt: number | undefined;
  everyMs: number;
  /** At the last poll, pods were waiting for a subscription from this folder. */
  isHurried: boolean;
  /** A binding of this operator has released a lock in the folder since the last poll. */
  hasFreed: boolean;
}

/**
 * Stands in for the watch that the License Manager lacks. It lists each account's folders, and asks
 * for a check of the bindings whose entries have changed. It decides nothing else.
 */
export class Poller {
  readonly #polls = new Map<string, Poll>();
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
    if (before?.poll.key !== folderKey(binding, folderId)) this.forget(key);
    const poll = this.#pollOf(binding, folderId, list);
    const seen = list ? entriesOf(this.env.view, binding, need, list) : (before?.seen ?? []);
    const follower = { poll, need, seen, intervalMs: intervalOf(binding, this.env.policy) };
    this.#followers.set(key, follower);
    poll.followers.set(key, follower);
    poll.waiting[need === 'has-locks' ? 'delete' : 'add'](key);
    const isNew = before?.poll !== poll || before.need !== need;
    const wantsSooner = paceOf(follower, POLL_MS) < poll.everyMs;
    if (wantsSooner && (isNew || before.intervalMs !== follower.intervalMs))
      this.env.wake(poll.key);
  }

  forget(key: string): void {
    const poll = this.#followers.get(key)?.poll;
    this.#followers.delete(key);
    poll?.followers.delete(key);
    poll?.waiting.delete(key);
    if (poll?.followers.size === 0) this.#polls.delete(poll.key);
  }

  /** A binding here has given up a lock in the folder. */
  noteFreed(folderId: string): void {
    for (const poll of this.#polls.values()) {
      if (poll.folderId !== folderId || poll.waiting.size === 0) continue;
      poll.hasFreed = true;
      this.env.wake(poll.key);
    }
  }

  /** When a list last showed the binding's locks, if the poller answers for them. */
  listedAt(binding: Binding): number | undefined {
    const follower = this.#followers.get(keyOf(binding));
    return follower?.need === 'has-locks' ? follower.poll.comparedAt : undefined;
  }

  readonly reconcile: Reconciler = async (key) => {
    const poll = this.#polls.get(key);
    if (!poll) return Infinity;
    const pollMs = this.#pollMs();
    poll.everyMs = Infinity;
    for (const it of poll.followers.values())
      poll.everyMs = Math.min(poll.everyMs, paceOf(it, pollMs));
    const dueAt = (): number => poll.polledAt + (poll.hasFreed ? RELIST_MS : poll.everyMs);
    if (this.env.elapsed() >= dueAt()) await this.#poll(poll);
    return dueAt();
  };

  async #poll(poll: Poll): Promise<void> {
    const { view, elapsed } = this.env;
    // No earlier list can show what has just come free.
    const since = elapsed() - (poll.hasFreed ? 0 : poll.everyMs / 2);
    poll.hasFreed = false;
    const list = await this.#list(poll, since);
    poll.polledAt = list?.askedAt ?? elapsed();
    poll.comparedAt = list?.askedAt ?? poll.comparedAt;
    poll.isHurried = false;
    for (const [key, follower] of poll.followers) {
      const binding = view.bindings.get(key);
      if (!binding) continue;
      if (follower.need === 'pods-wait') poll.isHurried = true;
      const seen = new Set(follower.seen);
      follower.seen = entriesOf(view, binding, follower.need, list);
      // guard: a changed entry leads to a check
      if (follower.seen.some((entry) => !seen.has(entry))) this.recheck(binding);
    }
  }

  /** A failure changes every entry, so each binding's own check meets it and reports it. */
  async #list({ folderId, key, followers }: Poll, since: number): Promise<FolderList | undefined> {
    const binding = [...followers.keys()]
      .map((it) => this.env.view.bindings.get(it))
      .find((it) => it && folderKey(it, folderId) === key);
    if (!binding) return undefined;
    const { service } = await this.accounts.open(binding);
    return this.lists.get({ binding, service }, folderId, since).catch((error: unknown) => {
      if (!(error instanceof MarketplaceError)) throw error;
      return undefined;
    });
  }

  #pollMs(): number {
    const calls = [...this.#polls.values()]
      .filter((it) => it.isHurried)
      .reduce((sum, it) => sum + this.lists.pagesOf(it.key), 0);
    const perSecond = this.env.policy.maxCallsPerSecond * POLL_SHARE || POLLS_WITHOUT_LIMIT;
    return Math.max(POLL_MS, (1000 * calls) / perSecond);
  }

  #pollOf(binding: Binding, folderId: string, list: FolderList | undefined): Poll {
    const key = folderKey(binding, folderId);
    const poll = this.#polls.get(key) ?? {
      key,
      folderId,
      followers: new Map(),
      waiting: new Set(),
      polledAt: list?.askedAt ?? this.env.elapsed(),
      comparedAt: undefined,
      everyMs: Infinity,
      isHurried: false,
      hasFreed: false,
    };
    this.#polls.set(key, poll);
    return poll;
  }
}

/** A binding that waits has checks of its own, so polls serve it only where they come sooner. */
function paceOf({ need, intervalMs }: Follower, pollMs: number): number {
  if (need === 'has-locks') return intervalMs;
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
  if (need === 'has-locks' || (!folderId && spec.replacementPolicy === 'Never')) return entries;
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
