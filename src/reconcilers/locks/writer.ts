import { sideBySide } from '../../async/side-by-side.ts';
import { keyOf } from '../../controller/resources.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import type { Lock, WriteOptions } from '../../marketplace/license-manager.ts';
import { StaleError } from '../cluster/editor.ts';
import { isTerminating, type Binding } from '../model/binding.ts';
import { isObjection, UnknownStateError } from '../model/failure.ts';
import { pairKey, type Pair } from '../model/identity.ts';
import { recordsOf, type Records } from '../model/records.ts';
import type { CheckContext } from './context.ts';
import type { Holding } from './holdings.ts';
import { writeIntents } from './intents.ts';
import { EXTEND_WITHIN_MS } from './leases.ts';
import type { SeatPair, Survey } from './situation.ts';
import { guardWrite } from './write-guard.ts';

const JUST_NOW_MS = 1000;

/** Carries out the steps that change something, each behind its guards. */
export class Writer {
  readonly #context: CheckContext;
  readonly #survey: Survey;
  readonly #deletions = new Map<string, number>();
  #anticipatedAt = -Infinity;

  constructor(context: CheckContext, survey: Survey) {
    this.#context = context;
    this.#survey = survey;
  }

  /** Records an intent before it is known whether the lock can be taken. */
  async anticipate(pair: Pair): Promise<void> {
    this.#anticipatedAt = this.#context.now();
    await this.#intend([pair], new Map());
    this.#survey.done.set(pairKey(pair), 'anticipated');
  }

  async lock(pairs: SeatPair[], records: Records): Promise<void> {
    await this.#intend(pairs, records);
    await sideBySide(pairs, async (pair) => {
      if (!(await this.#ensure(pair))) return;
      this.#survey.done.set(pairKey(pair), 'locked');
      this.#log(pair, 'locked');
    });
  }

  async renew(holdings: Holding[]): Promise<void> {
    const { editor, leases, now } = this.#context;
    const sendBy = now() + EXTEND_WITHIN_MS;
    await editor.confirm();
    await sideBySide(holdings, async (holding) => {
      await this.#ensure(holding, sendBy, () => leases.renewed(pairKey(holding)));
    });
  }

  async move(from: Holding, to: SeatPair, records: Records): Promise<void> {
    await this.#context.confirmTarget();
    // Keeps this process's pools off the subscription while it is free.
    this.#context.reservation.tryTake(from.instanceId);
    await this.#intend([to], records);
    await this.#delete(from);
  }

  async release(holdings: Holding[]): Promise<void> {
    const { editor, confirmTarget } = this.#context;
    await Promise.all([editor.confirm(), isTerminating(editor.binding) || confirmTarget()]);
    await sideBySide(holdings, (holding) => this.#delete(holding));
  }

  /** The heir records the lock before we forget it, so at no moment does nobody answer for it. */
  async handOver(holding: Holding, heir: Binding): Promise<void> {
    const { view, editorOf, doubts, now } = this.#context;
    const { clusterId } = view.installation;
    const editor = editorOf(view.bindings.get(keyOf(heir)) ?? heir);
    if (editor.binding.generation !== heir.generation || editor.binding.uid !== heir.uid) {
      throw new StaleError(`LicenseBinding ${heir.name}`);
    }
    // The lock may be the heir's own work, with a call of ours still on its way.
    const { inDoubt, stored } = holding.record ?? {};
    const repeated = inDoubt === true || stored?.leased === true || doubts.mayEcho(holding, now());
    if (recordsOf(editor.binding, clusterId).has(pairKey(holding)) && !repeated)
      await editor.confirm();
    else await writeIntents(editor, clusterId, [{ ...holding, repeated }], now());
    this.#survey.done.set(pairKey(holding), 'handed-over');
    this.#log(holding, 'handed a lock over');
  }

  /** Ends with the API server confirming the binding's version: by the write, or else by a read. */
  async #intend(pairs: SeatPair[], records: Records): Promise<void> {
    const { editor, doubts, view, now } = this.#context;
    const at = now();
    const fresh = pairs
      .map((pair) => ({ ...pair, repeated: at < doubts.settlesAt(pair) }))
      .filter((pair) => {
        const record = records.get(pairKey(pair));
        return !doubts.isOwn(record) || (pair.repeated && !record?.repeated);
      });
    const before = editor.binding;
    for (const pair of fresh) doubts.intend(pair, at, records.has(pairKey(pair)));
    await writeIntents(editor, view.installation.clusterId, fresh, at);
    const justWritten = editor.binding !== before || at - this.#anticipatedAt < JUST_NOW_MS;
    if (!justWritten) await editor.confirm();
    for (const pair of pairs) this.#survey.done.set(pairKey(pair), 'intended');
  }

  /** Returns whether the lock is held. After an objection, a new reading has to say why. */
  async #ensure(pair: Pair, sendBy?: number, onAnswer?: () => void): Promise<boolean> {
    const { service, doubts, bursts, now, log } = this.#context;
    const { instanceId, resourceId } = pair;
    let lock: Lock;
    try {
      lock = await service.ensureLock(instanceId, resourceId, this.#guard(instanceId, sendBy));
    } catch (error) {
      if (!(error instanceof MarketplaceError && error.refused)) doubts.sent(pair, now());
      if (!isObjection(error)) throw error;
      log().info(
        { instanceId, resourceId, err: error, requestId: error.requestId },
        'lock refused',
      );
      onAnswer?.();
      this.#survey.objections.set(instanceId, error.code);
      this.#survey.readings.delete(instanceId);
      return false;
    } finally {
      bursts.noteLockCall(instanceId);
    }
    doubts.sent(pair);
    onAnswer?.();
    if (lock.state !== 'LOCKED')
      throw new UnknownStateError(`The new lock on subscription ${instanceId}`);
    this.#replaceLocks(instanceId, [lock]);
    return true;
  }

  async #delete(holding: Holding): Promise<void> {
    const { instanceId, lock, reading } = holding;
    const key = pairKey(holding);
    const attempt = (this.#deletions.get(key) ?? 0) + 1;
    this.#deletions.set(key, attempt);
    if (attempt > 2) {
      const message = `the lock ${lock.id} is still held after it was deleted twice`;
      throw new MarketplaceError(message, { code: 'ABORTED', call: 'Lock.Delete', refused: false });
    }
    try {
      await this.#context.service.deleteLock(lock.id, this.#guard(instanceId));
    } catch (error) {
      // It may be gone already. Only a new reading can tell.
      if (!isObjection(error)) throw error;
      this.#survey.readings.delete(instanceId);
      return;
    }
    this.#replaceLocks(
      instanceId,
      reading.locks.filter((other) => other !== lock),
    );
    this.#survey.done.set(key, 'released');
    this.#log(holding, 'released');
  }

  #replaceLocks(instanceId: string, locks: Lock[]): void {
    const before = this.#survey.readings.get(instanceId);
    if (!before) return;
    const reading = { ...before, locks, source: 'get' as const };
    this.#survey.readings.set(instanceId, reading);
    this.#context.leases.observe(reading, this.#context.now());
  }

  #guard(instanceId: string, sendBy?: number): WriteOptions {
    const askedAt = this.#survey.readings.get(instanceId)?.askedAt ?? -Infinity;
    return guardWrite(this.#context, askedAt, sendBy);
  }

  #log({ instanceId, resourceId }: Pair, message: string): void {
    this.#context.log().info({ instanceId, resourceId }, message);
  }
}
