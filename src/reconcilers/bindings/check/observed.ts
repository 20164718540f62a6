import type { Code, MarketplaceError } from '../../../marketplace/errors.ts';
import type { Lock, Subscription } from '../../../marketplace/license-manager.ts';
import type { FolderList } from './folder-list.ts';

/** How old an answer may be when a lock or a release is decided on it. */
const FRESH_MS = 5000;

/** What the service said about one subscription. */
export interface Answer {
  instanceId: string;
  /** Absent when the service does not know it. */
  subscription: Subscription | undefined;
  /** The locks that have not been released. */
  locks: Lock[];
  askedAt: number;
  /** When it came back. Absent for one from a shared list, which can confirm a lock and no more. */
  receivedAt?: number;
  list?: FolderList;
  /** No other binding of this process can have locked the subscription since. Only then may we. */
  reserved: boolean;
}

/** What one check has learnt and done so far. */
export class Observed {
  readonly answers = new Map<string, Answer>();
  /** Subscriptions that could not be read, and that must not hold up the others. */
  readonly unreadable = new Map<string, MarketplaceError>();
  pool:
    | {
        /** Best first, without those that other bindings here are known to hold. */
        subscriptions: Subscription[];
        /** Those that another binding here names. They are not ours to take. */
        named: Set<string>;
        list: FolderList;
        /** Recent enough to call the pool exhausted. */
        conclusive: boolean;
      }
    | undefined;
  /** The subscriptions that a search by resource ID turned up, by that ID. */
  readonly searches = new Map<string, string[]>();
  /** By `pairKey`, the cluster's earlier locks that no binding holds, whatever `adoptionPolicy` says. */
  readonly earlierLocks = new Set<string>();
  /** Subscriptions that another binding of this process is about to lock. */
  readonly contended = new Set<string>();
  /** Subscriptions that the service would not lock. */
  readonly rejected = new Map<string, Code>();
  /** How often each lock has been deleted, by `pairKey`. */
  readonly deletions = new Map<string, number>();
  /** By `pairKey`. */
  readonly done = new Map<string, 'intended' | 'locked' | 'released' | 'handed-over' | 'adopted'>();

  hasAsked(instanceId: string): boolean {
    return this.answers.has(instanceId) || this.unreadable.has(instanceId);
  }
}

/** The same, for code that may only look. */
export type ReadonlyObserved = { readonly [Field in keyof Observed]: Frozen<Observed[Field]> };
type Frozen<T> =
  T extends Map<infer K, infer V> ? ReadonlyMap<K, V> : T extends Set<infer V> ? ReadonlySet<V> : T;

export function isFresh({ receivedAt = -Infinity }: Answer, elapsed: number): boolean {
  return elapsed - receivedAt < FRESH_MS;
}
