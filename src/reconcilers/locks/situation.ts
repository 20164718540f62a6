import type { Code, MarketplaceError } from '../../marketplace/errors.ts';
import type { Lock, Subscription } from '../../marketplace/license-manager.ts';
import type { Binding } from '../model/binding.ts';
import type { Pair } from '../model/identity.ts';
import type { Records } from '../model/records.ts';
import type { Seat } from '../model/seats.ts';

/** How old a reading may be when a lock or a release is decided on it. */
const FRESH_MS = 5000;

/** Whether to fill the seats, to verify what is held and change nothing, or to give it all up. */
export type Stance = 'acquire' | 'hold' | 'release';

/** Another live binding that has one of our resource IDs. */
export interface Neighbour {
  binding: Binding;
  records: Records;
}

/** What the cluster asks of the License Manager. */
export interface Demand {
  binding: Binding;
  stance: Stance;
  seats: Seat[];
  neighbours: Neighbour[];
}

export interface SeatPair extends Pair {
  seat?: number;
}

/** One answer about one subscription. */
export interface Reading {
  instanceId: string;
  /** Absent when the service does not know it. */
  subscription: Subscription | undefined;
  /** The locks that have not been released. */
  locks: Lock[];
  askedAt: number;
  /** When the answer was handled. For a list, when it was asked for. */
  at: number;
  /**
   * A periodic `list` can confirm that all is well, and nothing else. A lock may follow only a reading
   * that was `reserved`: no other binding of this process can have locked the subscription since.
   */
  source: 'list' | 'get' | 'reserved';
}

export interface Pool {
  /** Best first, without those that other bindings here are known to hold. */
  subscriptions: Subscription[];
  showsLocks: boolean;
  /** Recent enough to call the pool exhausted. */
  conclusive: boolean;
}

/** What one check has learnt and done so far. */
export class Survey {
  readonly readings = new Map<string, Reading>();
  /** Subscriptions on their way out that could not be read, which must not hold up the others. */
  readonly unreadable = new Map<string, MarketplaceError>();
  pool: Pool | undefined;
  /** The subscriptions that a search by resource ID turned up, by that ID. */
  readonly searches = new Map<string, string[]>();
  /** Subscriptions that another binding of this process is about to lock. */
  readonly contended = new Set<string>();
  readonly objections = new Map<string, Code>();
  /** By `pairKey`. */
  readonly done = new Map<
    string,
    'anticipated' | 'intended' | 'locked' | 'released' | 'handed-over'
  >();

  showsGone({ instanceId, resourceId }: Pair): boolean {
    const locks = this.readings.get(instanceId)?.locks;
    return locks?.every((lock) => lock.resourceId !== resourceId) ?? false;
  }

  hasAsked(instanceId: string): boolean {
    return this.readings.has(instanceId) || this.unreadable.has(instanceId);
  }
}

/** Everything that a decision is made from. Plain data, and the time. */
export interface Situation extends Demand {
  records: Records;
  survey: Survey;
  /** Locks whose short lease is due to be extended, by `pairKey`. */
  leasesDue: ReadonlySet<string>;
  now: number;
}

export function toReading(
  subscription: Subscription,
  source: Reading['source'],
  at: number,
): Reading {
  return {
    instanceId: subscription.id,
    subscription,
    locks: subscription.locks.filter(isLive),
    askedAt: at,
    at,
    source,
  };
}

/** A lock in a state that we do not know may well be held. */
export function isLive(lock: Lock): boolean {
  return lock.state === 'LOCKED' || lock.state === 'UNKNOWN';
}

export function isFresh(reading: Reading, now: number): boolean {
  return reading.source !== 'list' && now - reading.at < FRESH_MS;
}
