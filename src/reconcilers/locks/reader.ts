import { sideBySide } from '../../async/side-by-side.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import type { Subscription } from '../../marketplace/license-manager.ts';
import { accountKey } from '../cluster/view.ts';
import { isTerminating, type Binding } from '../model/binding.ts';
import { UnknownStateError } from '../model/failure.ts';
import { pairKey, withoutSeat, type Pair } from '../model/identity.ts';
import { stateProblem, subscriptionProblem } from '../model/problems.ts';
import { recordsOf, type LockRecord, type Records } from '../model/records.ts';
import type { CheckContext } from './context.ts';
import type { ListRequest } from './folders.ts';
import { readLocks } from './read-locks.ts';
import { wants } from './rivals.ts';
import { isLive, toReading, type Reading, type Survey } from './situation.ts';

/** How old a shared list may be when a pool is drawn from. The chosen one is read again anyway. */
const POOL_LIST_MS = 3000;
/** The next check is timed from the list, so sharing an old one delays no news past the interval. */
const SHARED_PART = 0.75;
const MAX_SHARE_MS = 300_000;

/** Carries out the steps that only ask, and notes the answers in the survey. */
export class Reader {
  readonly #context: CheckContext;
  readonly #survey: Survey;
  readonly #beganAt: number;
  /** When the oldest list that stood in for a direct call was made. */
  listedAt: number | undefined;

  constructor(context: CheckContext, survey: Survey) {
    this.#context = context;
    this.#survey = survey;
    this.#beganAt = context.now();
  }

  /** Takes from shared lists the locks that they show to be held and valid. */
  async confirmFromLists(records: Records, lastCheckAt: number): Promise<void> {
    const { folders, intervalMs } = this.#context;
    const stored = [...records.values()].flatMap((record) =>
      record.inDoubt ? [] : (record.stored ?? []),
    );
    const notBefore = Math.max(this.#beganAt - intervalMs * SHARED_PART, lastCheckAt + 1);
    for (const folderId of new Set(stored.flatMap((lock) => lock.folderId ?? []))) {
      const listing = await folders.listForCheck(this.#listRequest(folderId, notBefore));
      if (!listing) continue;
      for (const { instanceId, resourceId } of stored) {
        const listed = listing.byId.get(instanceId);
        if (!listed || !this.#confirms(listed, resourceId)) continue;
        this.#note(toReading(listed, 'list', listing.at));
        this.listedAt = Math.min(this.listedAt ?? Infinity, listing.at);
      }
    }
  }

  read(instanceIds: string[], records: Records, source: Reading['source'] = 'get'): Promise<void> {
    return sideBySide(instanceIds, async (instanceId) => {
      const { service, editor, now } = this.#context;
      const recorded = [...records.values()].filter((record) => record.instanceId === instanceId);
      try {
        const askedAt = now();
        const { subscription, locks } = await readLocks(service, instanceId, recorded);
        const reading = { instanceId, subscription, locks, askedAt, at: now(), source };
        if (recorded.length > 0 || instanceId === editor.binding.spec.subscription.instanceId) {
          this.#refuseUnknown(reading);
        }
        this.#note(reading);
      } catch (error) {
        const outgoing = recorded.some((record) => isOutgoing(editor.binding, record));
        if (!outgoing || !concernsOneSubscription(error)) throw error;
        this.#survey.readings.delete(instanceId);
        this.#survey.unreadable.set(instanceId, error);
      }
    });
  }

  async examine(candidates: string[], count: number, records: Records): Promise<void> {
    const { reservation, editor } = this.#context;
    const named = editor.binding.spec.subscription.instanceId;
    if (named) return this.#examineNamed(named, records);
    const reserved: string[] = [];
    for (const instanceId of candidates) {
      if (reserved.length === count) break;
      if (reservation.tryTake(instanceId)) reserved.push(instanceId);
      else this.#survey.contended.add(instanceId);
    }
    await this.read(reserved, records, 'reserved');
  }

  async list(): Promise<void> {
    const { folders, view, editor, intervalMs, periodic } = this.#context;
    const { uid, spec } = editor.binding;
    const age = this.#survey.pool ? 0 : Math.min(POOL_LIST_MS, intervalMs / 2);
    const listing = await folders.list(
      this.#listRequest(spec.subscription.folderId ?? '', this.#beganAt - age),
    );
    this.#survey.pool = {
      subscriptions: listing
        .ranked(view.installation.clusterId)
        .filter(({ id }) => view.bindings.find('holds', id).every((holder) => holder.uid === uid)),
      showsLocks: listing.showsLocks,
      conclusive: periodic || listing.at >= this.#beganAt,
    };
  }

  search(resourceIds: string[]): Promise<void> {
    const { service, editor } = this.#context;
    return sideBySide(resourceIds, async (resourceId) => {
      const locks = await service.listLocks(
        editor.binding.spec.subscription.folderId ?? '',
        resourceId,
      );
      this.#survey.searches.set(
        resourceId,
        locks.filter(isLive).map((lock) => lock.instanceId),
      );
    });
  }

  async #examineNamed(instanceId: string, records: Records): Promise<void> {
    const { reservation, bursts, service, editor } = this.#context;
    const account = accountKey(editor.binding);
    await reservation.take(instanceId);
    const listed = records.size > 0 ? undefined : await bursts.lookUp(account, service, instanceId);
    // Bad news is never taken from a list.
    if (listed && this.#showsFree(listed.subscription)) {
      this.#note(toReading(listed.subscription, 'reserved', listed.at));
      return;
    }
    await this.read([instanceId], records, 'reserved');
    const folderId = this.#survey.readings.get(instanceId)?.subscription?.folderId;
    if (folderId) bursts.noteRead(account, folderId);
  }

  #listRequest(folderId: string, notBefore: number): ListRequest {
    const { editor, service, intervalMs } = this.#context;
    const shareForMs = Math.min(intervalMs * SHARED_PART, MAX_SHARE_MS);
    return { binding: editor.binding, service, folderId, notBefore, shareForMs };
  }

  #confirms(listed: Subscription, resourceId: string): boolean {
    const held = listed.locks.some(
      (lock) => lock.state === 'LOCKED' && lock.resourceId === resourceId,
    );
    return held && this.#isWhole(listed) && !stateProblem(listed, this.#context.now());
  }

  #showsFree(listed: Subscription): boolean {
    const { editor, now } = this.#context;
    const usable = this.#isWhole(listed) && !subscriptionProblem(editor.binding, listed, now());
    return usable && !listed.locks.some(isLive);
  }

  /** A list that leaves out the activation key must not be taken for the key's removal. */
  #isWhole({ id, entitlement }: Subscription): boolean {
    return entitlement !== undefined || !this.#context.needsEntitlement(id);
  }

  #refuseUnknown({ instanceId, subscription, locks }: Reading): void {
    if (locks.some((lock) => lock.state === 'UNKNOWN')) {
      throw new UnknownStateError(`A lock on subscription ${instanceId}`);
    }
    // A deletion does not rest on the subscription's state.
    if (subscription?.state === 'UNKNOWN' && !isTerminating(this.#context.editor.binding)) {
      throw new UnknownStateError(`Subscription ${instanceId}`);
    }
  }

  #note(reading: Reading): void {
    const { doubts, leases, now } = this.#context;
    this.#survey.readings.set(reading.instanceId, reading);
    leases.observe(reading, now());
    for (const { resourceId } of reading.locks) {
      const pair = { instanceId: reading.instanceId, resourceId };
      doubts.seen(pair, () => this.#mayBeAnothers(pair, reading));
    }
  }

  /** A binding that no longer wants a lock does not keep others from taking the very same one. */
  #mayBeAnothers(pair: Pair, { subscription }: Reading): boolean {
    const { view, editor } = this.#context;
    const { binding } = editor;
    if (!isTerminating(binding) && wants(binding, pair, subscription)) return false;
    return view.bindings
      .find('resource', withoutSeat(pair.resourceId))
      .filter((other) => other.uid !== binding.uid)
      .some((other) => recordsOf(other, view.installation.clusterId).has(pairKey(pair)));
  }
}

function isOutgoing(binding: Binding, { instanceId, stored }: LockRecord): boolean {
  const { instanceId: named, folderId } = binding.spec.subscription;
  const inPool = folderId !== undefined && (stored?.folderId ?? folderId) === folderId;
  return isTerminating(binding) || (instanceId !== named && !inPool);
}

function concernsOneSubscription(error: unknown): error is MarketplaceError {
  const denied = error instanceof MarketplaceError && error.code === 'PERMISSION_DENIED';
  return denied || error instanceof UnknownStateError;
}
