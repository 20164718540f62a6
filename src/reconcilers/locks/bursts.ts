import { MarketplaceError } from '../../marketplace/errors.ts';
import type { LicenseManager, Subscription } from '../../marketplace/license-manager.ts';
import { Listing } from './folders.ts';

/** How old a list may be when it stands in for the read before a lock. */
const MAX_AGE_MS = 3000;
/** Earlier than that, so that the next list is there before this one is too old. */
const RENEW_MS = 2000;
/** A page of a list costs about as much CPU as this many reads. */
const READS_PER_PAGE = 50;
const REST_MS = 60_000;

/** One account's run of first locks in one folder. */
interface Burst {
  folderId: string;
  /** The look-ups since `at`. */
  reads: number;
  at: number;
  pages: number;
  nextListAt: number;
  listing?: Listing;
}

/**
 * When new bindings come by the hundred, their subscriptions are most likely in one folder, and a
 * list of it answers for them all.
 */
export class Bursts {
  readonly #bursts = new Map<string, Burst>();
  readonly #lockCalls = new Map<string, { at: number }>();
  readonly #now: () => number;

  constructor(now: () => number) {
    this.#now = now;
  }

  /** A direct read found a subscription in this folder, so the account's next may be there too. */
  noteRead(account: string, folderId: string): void {
    const known = this.#bursts.get(account);
    if (known?.folderId === folderId) return;
    const burst = { folderId, reads: 0, at: this.#now(), pages: 1, nextListAt: 0 };
    setRecent(this.#bursts, account, burst, REST_MS);
  }

  /** No list that began before now can speak for this subscription. */
  noteLockCall(instanceId: string): void {
    setRecent(this.#lockCalls, instanceId, { at: this.#now() }, MAX_AGE_MS);
  }

  /** The subscription as a recent list shows it, with its locks, if there is such a list. */
  async lookUp(
    account: string,
    service: LicenseManager,
    instanceId: string,
  ): Promise<{ subscription: Subscription; at: number } | undefined> {
    const burst = this.#bursts.get(account);
    if (!burst) return undefined;
    if (this.#now() - burst.at > MAX_AGE_MS) this.#countAnew(burst);
    const pays = ++burst.reads >= READS_PER_PAGE * burst.pages;
    if (pays && this.#now() >= burst.nextListAt) await this.#list(burst, service);

    const { listing } = burst;
    if (!listing?.showsLocks || this.#now() - listing.at > MAX_AGE_MS) return undefined;
    const outdated = (this.#lockCalls.get(instanceId)?.at ?? -Infinity) >= listing.at;
    const subscription = outdated ? undefined : listing.byId.get(instanceId);
    return subscription && { subscription, at: listing.at };
  }

  /** Only the look-up that calls this waits for it, so a slow list holds up one binding. */
  async #list(burst: Burst, service: LicenseManager): Promise<void> {
    const at = this.#countAnew(burst);
    burst.nextListAt = at + REST_MS;
    const subscriptions = await service.listSubscriptions(burst.folderId).catch(ignoreFailedCall);
    const listing = new Listing(subscriptions ?? [], at);
    burst.listing = listing;
    burst.pages = Math.max(1, listing.pages);
    if (listing.showsLocks && this.#now() < at + RENEW_MS) burst.nextListAt = at + RENEW_MS;
    setTimeout(() => {
      if (burst.listing?.at === at) burst.listing = undefined;
    }, MAX_AGE_MS).unref();
  }

  #countAnew(burst: Burst): number {
    burst.reads = 0;
    return (burst.at = this.#now());
  }
}

/** The direct read that follows will meet the failure, and report it. */
function ignoreFailedCall(error: unknown): undefined {
  if (error instanceof MarketplaceError) return undefined;
  throw error;
}

/** Adds an entry, and drops those at the front that are older by `keepMs`. */
function setRecent<T extends { at: number }>(
  map: Map<string, T>,
  key: string,
  entry: T,
  keepMs: number,
): void {
  for (const [old, { at }] of map) {
    if (entry.at - at <= keepMs) break;
    map.delete(old);
  }
  map.delete(key);
  map.set(key, entry);
}
