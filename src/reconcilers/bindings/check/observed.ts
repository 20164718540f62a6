import type { Code, MarketplaceError } from '../../../marketplace/errors.ts';
import type { Lock, Subscription } from '../../../marketplace/license-manager.ts';
import type { FolderList } from './folder-list.ts';

/**
 * How old the answer about a subscription may be when we decide to lock or release that
 * subscription.
 */
const FRESH_MS = 5000;

/** What the service said about one subscription. */
export interface Answer {
  instanceId: string;
  /** Absent when the License Manager says that there is no such subscription. */
  subscription: Subscription | undefined;
  /** The locks that have not been released. */
  locks: Lock[];
  askedAt: number;
  /**
   * When the answer arrived. It is absent for an answer that was taken from a folder's list, so
   * such an answer is never fresh enough to lock or release on.
   */
  receivedAt?: number;
  list?: FolderList;
  /**
   * The subscription was reserved before it was read, so no other binding of this operator can have
   * locked it since. We lock a subscription only after such a read.
   */
  reserved: boolean;
}

/** What one check has learnt and done so far. */
export class Observed {
  readonly answers = new Map<string, Answer>();
  /** Subscriptions that could not be read. The check goes on with the others all the same. */
  readonly unreadable = new Map<string, MarketplaceError>();
  pool:
    | {
        /**
         * The folder's subscriptions, best first, without those that other bindings in this cluster
         * have locked.
         */
        subscriptions: Subscription[];
        /**
         * The subscriptions that another binding's spec names by ID. This binding must not take
         * them.
         */
        named: Set<string>;
        list: FolderList;
        /** The list is recent enough to report PoolExhausted if it has no free subscription. */
        conclusive: boolean;
      }
    | undefined;
  /** For each resource ID that was searched for, the subscriptions that are locked to it. */
  readonly searches = new Map<string, string[]>();
  /**
   * Locks on this cluster's ID that belong to no binding, by `pairKey`. Marketplace may make one at
   * install. They are listed even if `adoptionPolicy` forbids taking them over, so that the message
   * can suggest it.
   */
  readonly earlierLocks = new Set<string>();
  /** Subscriptions that another binding of this process is about to lock. */
  readonly contended = new Set<string>();
  /** Subscriptions that the service would not lock. */
  readonly rejected = new Map<string, Code>();
  /** How often this check has tried to delete each lock, by `pairKey`. */
  readonly deletions = new Map<string, number>();
  /** What this check has last done about each lock, by `pairKey`. The events are made from it. */
  readonly done = new Map<string, 'intended' | 'locked' | 'released' | 'handed-over' | 'adopted'>();

  hasAsked(instanceId: string): boolean {
    return this.answers.has(instanceId) || this.unreadable.has(instanceId);
  }
}

/** `Observed` with read-only maps and sets, for the functions that only decide. */
export type ReadonlyObserved = { readonly [Field in keyof Observed]: Frozen<Observed[Field]> };
type Frozen<T> =
  T extends Map<infer K, infer V> ? ReadonlyMap<K, V> : T extends Set<infer V> ? ReadonlySet<V> : T;

export function isFresh({ receivedAt = -Infinity }: Answer, elapsed: number): boolean {
  return elapsed - receivedAt < FRESH_MS;
}
