import { sideBySide } from '../../../async/side-by-side.ts';
import { keyOf } from '../../../kube/resources.ts';
import { MarketplaceError } from '../../../marketplace/errors.ts';
import type { Lock, WriteOptions } from '../../../marketplace/license-manager.ts';
import { isCurrent } from '../../../cluster/live.ts';
import { StaleError } from '../../../cluster/editor.ts';
import { isTerminating, type Binding } from '../../../model/objects/binding.ts';
import { isRejection, toFailure, UnknownStateError } from '../../../model/license/failure.ts';
import { pairKey, type Pair, type SeatPair } from '../../../model/objects/identity.ts';
import { factsOf, type Check } from '../check/check.ts';
import { EXTEND_WITHIN_MS } from '../check/leases.ts';
import type { OwnLock } from './match.ts';
import { deadlineOf, mayLockAgain, needsIntent } from '../check/record.ts';
import { toLockStatus } from './close.ts';
import { saveIntents, saveLock } from '../check/store.ts';
import { recordsOf } from '../../../model/license/records.ts';
import { guardWrite } from '../check/write-guard.ts';

/**
 * The actions of a check that lock, release or hand over. Each first makes sure that what it relies
 * on is still true.
 */

export async function lock(check: Check, pairs: SeatPair[]): Promise<void> {
  await intend(check, pairs);
  await sideBySide(pairs, async (pair) => {
    if (await ensure(check, pair)) done(check, pair, 'locked');
  });
}

export async function extend(check: Check, locks: OwnLock[]): Promise<void> {
  const sendBy = check.env.elapsed() + EXTEND_WITHIN_MS;
  await check.editor.confirm();
  await sideBySide(locks, async (lock) => {
    await ensure(check, lock, sendBy, () => check.leases.extended(pairKey(lock)));
  });
}

export async function move(check: Check, from: OwnLock, to: SeatPair): Promise<void> {
  const { observed, reservation } = check;
  await confirmTarget(check);
  // The subscription is free for a moment between the release and the new lock. Keep this
  // operator's other bindings from taking it then.
  reservation.tryTake(from.instanceId);
  await intend(check, [to]);
  if (observed.earlierLocks.has(pairKey(from))) return adopt(check, from);
  await keepCounting(check, from);
  await remove(check, from);
}

/**
 * Releases the lock that the cluster had before this binding, so that the binding can lock in its
 * place. The old lock starts to count as ours only once the release has worked, or has met an
 * outage. Seeing the lock proves no right to it, since a key that may only read sees it too.
 */
async function adopt(check: Check, earlier: OwnLock): Promise<void> {
  const isGone = await remove(check, earlier).catch(async (error: unknown) => {
    const isOutage =
      error instanceof MarketplaceError &&
      toFailure(error, 'buyer').reason === 'ServiceUnavailable';
    if (isOutage) await keepCounting(check, earlier);
    throw error;
  });
  if (!isGone) return;
  check.observed.done.set(pairKey(earlier), 'adopted');
  // guard: an adopted lock is stored before its successor is taken
  await keepCounting(check, earlier);
}

export async function release(check: Check, locks: OwnLock[]): Promise<void> {
  await Promise.all([
    // guard: a release confirms the binding
    check.editor.confirm(),
    // guard: a release confirms the target
    isTerminating(check.editor.binding) || confirmTarget(check),
  ]);
  await sideBySide(locks, async (lock) => {
    await remove(check, lock);
  });
}

/**
 * Passes a lock to another binding that has the same resource ID. That binding records the lock
 * before this one forgets it, so a crash in between cannot leak it.
 */
export async function handOver(check: Check, lock: OwnLock, peer: Binding): Promise<void> {
  const { env, store } = check;
  const { clusterId } = env.view.installation;
  const editor = check.editor.of(env.view.bindings.get(keyOf(peer)) ?? peer);
  if (editor.binding.generation !== peer.generation || editor.binding.uid !== peer.uid) {
    throw new StaleError(`LicenseBinding ${peer.name}`);
  }
  // A lock call of ours may still be on its way, and could lock again after the other binding has
  // released. `repeated` tells that binding to wait for it.
  const { record } = lock;
  // guard: a peer is told of the calls that may still arrive
  const repeated =
    record.intent !== undefined ||
    record.lastSeen?.leased === true ||
    mayLockAgain(record, check.env.elapsed());
  if (recordsOf(editor.binding, clusterId).has(pairKey(lock)) && !repeated) {
    await editor.confirm();
  } else {
    // guard: a peer records a lock before we forget it
    await saveIntents(editor, clusterId, [{ ...lock, repeated }], check.env.elapsed());
  }
  store.apply(lock, { type: 'disowned' }, check.env.elapsed());
  done(check, lock, 'handed-over');
}

/**
 * Stores the intent to take these locks. It also proves that our copy of the binding is current:
 * the write fails on a stale copy, and with nothing to write the binding is read.
 */
async function intend(check: Check, pairs: SeatPair[]): Promise<void> {
  const { env, editor, store, observed } = check;
  const [before, at] = [editor.binding, env.elapsed()];
  const unsaved = pairs.flatMap((pair) => {
    const record = store.records.get(pairKey(pair));
    const isNew = needsIntent(record, at);
    store.apply(pair, { type: 'intended', isNew }, at);
    return isNew ? { ...pair, repeated: at < deadlineOf(record) } : [];
  });
  // guard: the intent is durable before the call
  await saveIntents(editor, env.view.installation.clusterId, unsaved, at);
  // guard: a retry confirms the binding
  if (editor.binding === before) await editor.confirm();
  for (const pair of pairs) observed.done.set(pairKey(pair), 'intended');
}

/**
 * Writes a lock that this check has only just found into the status, so that the workload stays
 * licensed while the lock is moved.
 */
async function keepCounting(check: Check, own: OwnLock): Promise<void> {
  if (own.record.lastSeen) return;
  const lock = toLockStatus(factsOf(check), own);
  await saveLock(check.editor, lock);
  check.store.apply(own, { type: 'confirmed', lock }, check.env.elapsed());
}

async function confirmTarget({ env, editor: { binding }, workload }: Check): Promise<void> {
  if (!(await isCurrent(env.client, binding, workload))) throw new StaleError(binding.identity);
}

/**
 * Calls `Ensure`, and returns whether we have the lock. If the service refuses, the subscription is
 * read again to find out why.
 */
async function ensure(
  check: Check,
  pair: SeatPair,
  sendBy?: number,
  onAnswer?: () => void,
): Promise<boolean> {
  const { service, store, observed, log } = check;
  const { instanceId, resourceId } = pair;
  let lock: Lock;
  try {
    lock = await service.ensureLock(instanceId, resourceId, guardOf(check, instanceId, sendBy));
    onAnswer?.();
    if (lock.state !== 'LOCKED')
      throw new UnknownStateError(`The new lock on subscription ${instanceId}`);
  } catch (error) {
    const didNothing = error instanceof MarketplaceError && error.refused;
    // guard: a timeout is not a refusal
    if (!didNothing) store.apply(pair, { type: 'unanswered' }, check.env.elapsed());
    if (!isRejection(error)) throw error;
    log().info({ instanceId, resourceId, err: error, requestId: error.requestId }, 'lock refused');
    onAnswer?.();
    observed.rejected.set(instanceId, error.code);
    observed.answers.delete(instanceId);
    return false;
  }
  store.apply(pair, { type: 'found', byPeer: false }, check.env.elapsed());
  replaceLocks(check, instanceId, [lock]);
  return true;
}

/** Returns whether the lock is known to be gone. */
async function remove(check: Check, own: OwnLock): Promise<boolean> {
  const { service, observed } = check;
  const { instanceId, lock, answer } = own;
  const attempt = (observed.deletions.get(pairKey(own)) ?? 0) + 1;
  observed.deletions.set(pairKey(own), attempt);
  if (attempt > 2) {
    const message = `the lock ${lock.id} is still there after it was deleted twice`;
    throw new MarketplaceError(message, { code: 'ABORTED', call: 'Lock.Delete', refused: false });
  }
  try {
    await service.deleteLock(lock.id, guardOf(check, instanceId));
  } catch (error) {
    // The service refused the deletion, perhaps because the lock is gone already. Forget the
    // answer, so that the subscription is read again.
    if (!isRejection(error)) throw error;
    observed.answers.delete(instanceId);
    return false;
  }
  replaceLocks(
    check,
    instanceId,
    answer.locks.filter((other) => other !== lock),
  );
  done(check, own, 'released');
  return true;
}

function replaceLocks({ observed, leases, env }: Check, instanceId: string, locks: Lock[]): void {
  const before = observed.answers.get(instanceId);
  if (!before) return;
  const answer = { ...before, locks, reserved: false };
  observed.answers.set(instanceId, answer);
  leases.observe(answer, env.now());
}

function guardOf({ env, observed }: Check, instanceId: string, sendBy?: number): WriteOptions {
  // guard: a read's age counts from when it was asked for
  const askedAt = observed.answers.get(instanceId)?.askedAt;
  return guardWrite(env, askedAt ?? -Infinity, sendBy);
}

function done(check: Check, pair: Pair, what: 'locked' | 'released' | 'handed-over'): void {
  const { instanceId, resourceId } = pair;
  check.observed.done.set(pairKey(pair), what);
  check
    .log()
    .info({ instanceId, resourceId }, what === 'handed-over' ? 'handed a lock over' : what);
}
