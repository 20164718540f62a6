import { sideBySide } from '../../../async/side-by-side.ts';
import { MarketplaceError } from '../../../marketplace/errors.ts';
import type { LicenseManager, Lock, Subscription } from '../../../marketplace/license-manager.ts';
import { isReplacement, isTerminating, type Binding } from '../../../model/objects/binding.ts';
import {
  NoProductError,
  UnclearAnswerError,
  UnknownStateError,
} from '../../../model/license/failure.ts';
import { baseId, pairKey, type Pair, type SeatPair } from '../../../model/objects/identity.ts';
import { counts, lacksProduct, subscriptionProblem } from '../../../model/license/problems.ts';
import { BATCH } from './actions.ts';
import { factsOf, type Check, type Facts } from '../check/check.ts';
import { isEarlierLock, mayAdopt } from './adoption.ts';
import { intervalOf } from '../../environment.ts';
import { isOurs, pairFor } from './match.ts';
import { ownPlansFirst } from './preference.ts';
import { isReplaced } from './source.ts';
import type { Answer } from '../check/observed.ts';
import { isLive, recordsOf } from '../../../model/license/records.ts';
import { sharersOf, wants } from '../../../model/license/peers.ts';
import { deadlineOf, type LockRecord } from '../check/record.ts';

/**
 * The actions of a check that only read from the License Manager. Each notes the answer in
 * `observed`, and updates the record of each lock of ours that the answer shows.
 */

/**
 * How old a folder's list may be when a check first chooses a subscription from it. The chosen
 * subscription is read directly before it is locked.
 */
const POOL_MS = 3000;

export async function verify(check: Check, instanceIds: string[]): Promise<void> {
  await takeFromLists(check, new Set(instanceIds));
  await read(
    check,
    instanceIds.filter((id) => !check.observed.hasAsked(id)),
  );
}

export function read(check: Check, instanceIds: string[], reserved = false): Promise<void> {
  return sideBySide(instanceIds, (id) => readOne(check, id, reserved), BATCH);
}

export async function reserve(check: Check, candidates: string[], count: number): Promise<void> {
  const { editor, observed, reservation } = check;
  const reserved: string[] = [];
  for (const instanceId of candidates) {
    if (reserved.length === count) break;
    // If another binding has reserved this subscription, a pool tries the next. The subscription
    // that the spec names has no alternative, so we wait for it.
    const isNamed = instanceId === editor.binding.spec.subscription.instanceId;
    if (isNamed) await reservation.take(instanceId);
    if (isNamed || reservation.tryTake(instanceId)) reserved.push(instanceId);
    else observed.contended.add(instanceId);
  }
  await read(check, reserved, true);
}

export async function list(check: Check, folderId: string): Promise<void> {
  const { env, service, observed, lists, listsSince, beganAt } = check;
  const { binding } = check.editor;
  const { bindings, installation } = env.view;
  const maxAgeMs = observed.pool ? 0 : Math.min(POOL_MS, intervalOf(binding, env.policy) / 2);
  const list = await lists.get({ binding, service }, folderId, beganAt - maxAgeMs);
  const isOthers = (other: Binding): boolean => other.uid !== binding.uid;
  const subscriptions = ownPlansFirst(factsOf(check), list.ranked(installation.clusterId)).filter(
    ({ id }) => !bindings.find('locked', id).some(isOthers),
  );
  const named = subscriptions.filter(({ id }) =>
    // guard: nothing is taken that another binding names
    bindings.find('names', id).some((other) => isOthers(other) && !isTerminating(other)),
  );
  const conclusive = listsSince !== undefined || list.askedAt >= beganAt;
  observed.pool = { subscriptions, named: new Set(named.map(({ id }) => id)), list, conclusive };
}

export function search(check: Check, folderId: string, resourceIds: string[]): Promise<void> {
  return sideBySide(resourceIds, async (resourceId) => {
    const locks = await check.service.listLocks(folderId, resourceId);
    const found = locks.filter(isLive).map((lock) => lock.instanceId);
    check.observed.searches.set(resourceId, found);
  });
}

/**
 * Confirms locks from a folder's list, to save a call for each. A list is believed only if it shows
 * that a lock is in place and paid for. Anything else is read directly, because a list may be stale
 * or incomplete.
 */
async function takeFromLists(check: Check, instanceIds: Set<string>): Promise<void> {
  const { editor, service, store, observed, lists, listsSince } = check;
  // After this check has locked or released something, an earlier list is out of date.
  if (listsSince === undefined || observed.done.size + observed.deletions.size > 0) return;
  const locks = [...store.records.values()]
    .filter((it) => !it.intent && instanceIds.has(it.instanceId))
    .flatMap((it) => it.lastSeen ?? []);
  for (const folderId of new Set(locks.flatMap((lock) => lock.folderId ?? []))) {
    const list = await lists.getIfCheaper(
      { binding: editor.binding, service },
      folderId,
      listsSince,
    );
    if (!list) continue;
    for (const { instanceId, resourceId } of locks) {
      const subscription = list.get(instanceId);
      if (!subscription || !confirms(check, subscription, resourceId)) continue;
      const found = { subscription, locks: subscription.locks.filter(isLive) };
      note(check, { instanceId, ...found, askedAt: list.askedAt, list, reserved: false });
    }
  }
}

/**
 * Whether a list's entry shows that the lock is in place and paid for, and has every field that the
 * binding needs.
 */
function confirms(check: Check, entry: Subscription, resourceId: string): boolean {
  const { binding, now } = factsOf(check);
  if (!entry.locks.some((it) => it.state === 'LOCKED' && it.resourceId === resourceId))
    return false;
  // A list that leaves out the activation key must not be taken for the key's removal.
  if (entry.entitlement === undefined && check.needsEntitlement(entry.id)) return false;
  return !lacksProduct(binding, entry) && !subscriptionProblem(binding, entry, now);
}

async function readOne(check: Check, instanceId: string, reserved: boolean): Promise<void> {
  const { observed, service, lists } = check;
  const { binding, records, elapsed: askedAt } = factsOf(check);
  const recorded = [...records.values()].filter((record) => record.instanceId === instanceId);
  const isCandidate = recorded.length === 0 && instanceId !== binding.spec.subscription.instanceId;
  try {
    // A record in the state Intended cannot have a lock, because no lock call went through.
    const maybeLocked = recorded.filter((it) => it.state.is !== 'Intended');
    const found = await readLocks(service, instanceId, maybeLocked);
    const answer = { instanceId, ...found, askedAt, receivedAt: check.env.elapsed(), reserved };
    if (found.subscription) lists.noteProduct(found.subscription);
    // The list may lack products. This read has named one plan's product, so fill it in for every
    // candidate with that plan. If it is another vendor's product, none of them has to be read.
    observed.pool?.subscriptions.forEach(observed.pool.list.withProduct);
    if (!isCandidate) refuseUnknownState(factsOf(check), answer);
    refuseUnknownProduct(factsOf(check), answer);
    note(check, answer);
  } catch (error) {
    const dispensable = isCandidate
      ? error instanceof NoProductError
      : isReplaced(binding, instanceId) || recorded.some((record) => isOutgoing(binding, record));
    if (!dispensable || !concernsOneSubscription(error)) throw error;
    observed.answers.delete(instanceId);
    observed.unreadable.set(instanceId, error);
  }
}

function refuseUnknownState({ binding }: Facts, { instanceId, subscription, locks }: Answer): void {
  if (locks.some((lock) => lock.state === 'UNKNOWN')) {
    throw new UnknownStateError(`A lock on subscription ${instanceId}`);
  }
  // A binding that is being deleted releases its locks whatever state the subscription is in.
  if (subscription?.state === 'UNKNOWN' && !isTerminating(binding)) {
    throw new UnknownStateError(`Subscription ${instanceId}`);
  }
}

function refuseUnknownProduct({ binding, goal, now }: Facts, answer: Answer): void {
  const { instanceId, subscription } = answer;
  if (!subscription || goal === 'release' || !lacksProduct(binding, subscription)) return;
  // The product of an ended subscription does not matter, since it licenses nothing. The exception
  // is replacementPolicy, which takes replacements from its folder only if it was for our product.
  const decides = counts(subscription, now) || binding.spec.replacementPolicy !== 'Never';
  if (decides) throw new NoProductError(instanceId);
}

function note(check: Check, answer: Answer): void {
  const { observed, store, leases } = check;
  observed.answers.set(answer.instanceId, answer);
  leases.observe(answer, check.env.now());
  for (const lock of answer.locks) {
    const facts = factsOf(check);
    const pair = pairFor(facts, answer.instanceId, lock);
    const record = facts.records.get(pairKey(pair));
    // guard: a stranger's lock is not ours
    if (!record && !isOurs(facts, answer, lock) && !adopts(check, answer, lock)) continue;
    // guard: a peer's lock does not prove that our call has arrived
    const byPeer =
      record !== undefined && deadlineOf(record) > 0 && mayBePeers(check, record, answer);
    store.apply(pair, { type: 'found', byPeer }, check.env.elapsed());
  }
}

function adopts(check: Check, answer: Answer, lock: Lock): boolean {
  const facts = factsOf(check);
  if (!isEarlierLock(check.env.view, facts.binding, answer, lock)) return false;
  check.observed.earlierLocks.add(pairKey(pairFor(facts, answer.instanceId, lock)));
  // The reservation keeps two bindings of this process from both adopting it.
  return mayAdopt(facts, answer) && check.reservation.tryTake(answer.instanceId);
}

/**
 * Whether another binding with the same resource ID may have taken this lock. That is possible only
 * once this binding no longer wants the lock.
 */
function mayBePeers(
  { env: { view }, editor: { binding } }: Check,
  pair: SeatPair,
  answer: Answer,
): boolean {
  if (!isTerminating(binding) && wants(binding, pair, answer.subscription)) return false;
  return sharersOf(view, binding, [baseId(pair)]).some((other) =>
    recordsOf(other, view.installation.clusterId).has(pairKey(pair)),
  );
}

/**
 * Reads a subscription and its live locks. If the subscription is not found, each lock in
 * `recorded` is still asked for by itself.
 */
export async function readLocks(
  service: LicenseManager,
  instanceId: string,
  recorded: Pair[],
): Promise<Pick<Answer, 'subscription' | 'locks'>> {
  const subscription = await service.getSubscription(instanceId);
  if (subscription) return { subscription, locks: subscription.locks.filter(isLive) };

  // "Not found" may come from a replica of the service that lags. If we believed it and dropped our
  // record, the lock would never be released.
  // guard: "not found" gets a second opinion
  const found = await Promise.all(
    recorded.map((it) => service.findLock(instanceId, it.resourceId)),
  );
  const locks = found.flatMap((lock) => (lock && isLive(lock) ? lock : []));
  const again = locks.length > 0 ? await service.getSubscription(instanceId) : undefined;
  return { subscription: again, locks: again?.locks.filter(isLive) ?? locks };
}

function isOutgoing(binding: Binding, { instanceId, lastSeen }: LockRecord): boolean {
  const { instanceId: named, folderId } = binding.spec.subscription;
  const inPool = folderId !== undefined && (lastSeen?.folderId ?? folderId) === folderId;
  return (
    isTerminating(binding) || (instanceId !== named && !inPool && !isReplacement(binding, lastSeen))
  );
}

function concernsOneSubscription(error: unknown): error is MarketplaceError {
  const denied = error instanceof MarketplaceError && error.code === 'PERMISSION_DENIED';
  return denied || error instanceof UnclearAnswerError;
}
