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
/**
 * Those frequent lists may use this part of the operator's limit on calls per second. With many
 * folders, each is listed less often.
 */
const POLL_SHARE = 0.2;
const POLLS_WITHOUT_LIMIT = 10;
/** However many locks are released, a folder is listed no more often than this. */
const RELIST_MS = 500;

/**
 * Why a binding needs news of a folder: its locks are there (`has-locks`), it waits for a
 * subscription to appear there (`waits`), or it waits and its pods cannot start meanwhile
 * (`pods-wait`).
 */
export type Need = 'has-locks' | 'waits' | 'pods-wait';

interface Follower {
  poll: Poll;
  need: Need;
  intervalMs: number;
  /**
   * What `entriesOf` gave for this binding at the last poll or check. A new entry means that
   * something has changed.
   */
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
 * The License Manager cannot be watched, so this lists each folder at intervals instead. When a
 * list differs from the last one in something that concerns a binding, it asks for a check of that
 * binding. It never changes a lock or a status itself.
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

  /**
   * Starts or updates the polling of a folder for a binding. `list` is given if the binding's check
   * has just used one, and the next poll is then compared with it.
   */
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

  /**
   * Lists the folder again soon, because a binding of this operator has released a subscription
   * there that a waiting binding could take.
   */
  noteFreed(folderId: string): void {
    for (const poll of this.#polls.values()) {
      if (poll.folderId !== folderId || poll.waiting.size === 0) continue;
      poll.hasFreed = true;
      this.env.wake(poll.key);
    }
  }

  /**
   * When a poll last listed the folder of the binding's locks. Absent if the binding is not polled
   * for its locks.
   */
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
    // After a release, ask for a new list: a cached one would still show the subscription as
    // locked.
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

  /**
   * Lists the folder, and returns nothing if that fails. Every follower's entries then look
   * changed, so each binding is checked, meets the failure itself, and reports it in its status.
   */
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

/**
 * How often a follower needs its folder listed. A binding that waits is checked at its own interval
 * anyway, so it needs polls only while pods wait, and only if they come sooner.
 */
function paceOf({ need, intervalMs }: Follower, pollMs: number): number {
  if (need === 'has-locks') return intervalMs;
  return need === 'pods-wait' && pollMs < intervalMs ? pollMs : Infinity;
}

/**
 * What a list says that concerns one binding, as strings to compare: a digest of each of its own
 * subscriptions, and, if it is waiting, the ID of each free subscription that it could take.
 */
function entriesOf(
  { bindings }: ClusterView,
  binding: Binding,
  need: Need,
  list: FolderList | undefined,
): string[] {
  const { spec, status } = binding;
  const { instanceId: named, folderId } = spec.subscription;
  const own = new Set([named ?? [], (status.locks ?? []).map((it) => it.instanceId)].flat());
  // A list may leave locks out. So the number of bindings in this cluster that have locked the
  // subscription is part of the entry, and a release changes it.
  const entries = [...own].map(
    (id) => `${digestOf(list?.get(id))} ${bindings.count('locked', id)}`,
  );
  if (need === 'has-locks' || (!folderId && spec.replacementPolicy === 'Never')) return entries;
  const free = (list?.free() ?? []).filter(
    (it) => acceptsSubscription(binding, it) && bindings.count('locked', it.id) === 0,
  );
  return [...entries, ...(list ? free.map(({ id }) => id) : ['no list'])];
}

function digestOf(entry: Subscription | undefined): string {
  const { payload, properties = {}, ...rest } = entry?.entitlement ?? {};
  // The properties are sorted, because a protobuf map comes in no fixed order, and a new order must
  // not look like a change.
  const entitlement = [
    rest,
    payload && fingerprint(payload, 16),
    Object.entries(properties).sort(),
  ];
  return fingerprint(JSON.stringify({ ...entry, entitlement }), 16);
}
