import { BindingEditor } from '../../cluster/editor.ts';
import type { Priority } from '../../controller/queue.ts';
import { unlessBlocked, type Writes } from '../../cluster/writes.ts';
import { keyOf } from '../../kube/resources.ts';
import { desiredState, type Desired } from '../../model/desired.ts';
import {
  isTerminating,
  isUndrained,
  protectedSecrets,
  refusesPods,
  type Binding,
} from '../../model/objects/binding.ts';
import { accountKey } from '../../model/objects/view.ts';
import type { Logger } from '../../telemetry/log.ts';
import { liftOnDeletion } from '../enforcement/lift.ts';
import type { Environment, Reconciler } from '../environment.ts';
import type { Accounts } from './accounts.ts';
import { ListCache } from './check/lists.ts';
import { Reservation } from './check/reservation.ts';
import type { CheckResult } from './check/result.ts';
import { Checker } from './checker.ts';
import { freeSecrets, secretInUse } from './credentials.ts';
import { announce, noticesOnDeletion } from './notices.ts';
import { Poller } from './poller.ts';
import { Reporter } from './report.ts';
import { Vanished } from './vanished.ts';

/**
 * Reconciles LicenseBindings: takes and releases locks as each spec asks, and writes what the
 * License Manager says into the status.
 */
export class BindingReconciler {
  readonly lists: ListCache;
  readonly poller: Poller;
  readonly vanished: Vanished;
  readonly #reservations = new Map<string, Reservation>();
  readonly #known = new Map<string, { uid: string; checker: Checker; reporter: Reporter }>();

  constructor(
    private readonly env: Environment,
    private readonly accounts: Accounts,
    wakePoller: (key: string) => void,
  ) {
    this.lists = new ListCache(env);
    this.poller = new Poller({ ...env, wake: wakePoller }, accounts, this.lists, (binding) =>
      this.recheck(binding, 'periodic'),
    );
    this.vanished = new Vanished(env, accounts);
  }

  readonly reconcile: Reconciler = async (key, writes, log) => {
    const { view } = this.env;
    const tidyAt = await this.vanished.tidy(key, writes, log);
    const binding = view.bindings.get(key);
    if (binding && view.serves(binding) && isUndrained(binding)) {
      const nextAt = await this.#reconcile(binding, writes, log).catch(unlessBlocked);
      return Math.min(tidyAt, nextAt ?? Infinity);
    }
    this.#known.delete(key);
    this.poller.forget(key);
    return tidyAt;
  };

  /** Asks for a check of the binding now, without waiting for its interval. */
  recheck(binding: Binding, priority?: Priority): void {
    this.#checkerOf(binding)?.ask();
    this.env.wake(keyOf(binding), priority);
  }

  /** The time of day at which a check of the binding last succeeded. */
  checkedAt(binding: Binding): number | undefined {
    return this.#timeOfDay(this.#checkerOf(binding)?.last?.verifiedAt);
  }

  /**
   * The time of day at which the binding's locks were last seen: by a check, or by the poller's
   * list if that is later.
   */
  verifiedAt(binding: Binding): number | undefined {
    const checkedAt = this.checkedAt(binding);
    return checkedAt && Math.max(checkedAt, this.#timeOfDay(this.poller.listedAt(binding)) ?? 0);
  }

  /**
   * Returns when the binding next needs a reconcile, on the monotonic clock. So do `#report` and
   * `#finalize`.
   */
  async #reconcile(binding: Binding, writes: Writes, log: () => Logger): Promise<number> {
    const { env } = this;
    await env.loadPods(binding);
    this.vanished.follow(binding);
    const { checker, reporter } = this.#stateOf(binding);
    const desired = desiredState(env.view, env.policy, binding, env.now());
    const editor = new BindingEditor(env, writes, binding);
    const reservation = new Reservation(this.#reservations, accountKey(binding));
    const check = (): Promise<CheckResult | undefined> =>
      checker.checkIfDue(desired, editor, reservation, log);
    try {
      if (isTerminating(binding)) return await this.#finalize(desired, editor, check);
      await reporter.publishEarly(editor);
      const checked = binding.spec.suspend ? undefined : await check();
      const inUse = secretInUse(env, editor.binding);
      const secrets = await freeSecrets(env, this.accounts, writes, editor.binding, inUse);
      await editor.writeLedger({ secrets, ...checked?.ledger }).catch(unlessBlocked);
      return await this.#report(desired, editor, checked, secrets);
    } finally {
      reservation.end();
      this.vanished.note(editor.binding);
    }
  }

  async #report(
    desired: Desired,
    editor: BindingEditor,
    checked: CheckResult | undefined,
    secrets: string[],
  ): Promise<number> {
    const { checker, reporter } = this.#stateOf(desired.binding);
    const result = checked ?? checker.lastResult(editor);
    const changesAt = await reporter.report(desired, editor, result, secrets);
    const last = checker.stored(desired, editor, result);

    const { binding } = editor;
    const waitsIn = last?.waitsIn;
    const podsWait = refusesPods(binding.status) || desired.pods.some((pod) => pod.gated);
    if (waitsIn) this.poller.follow(binding, waitsIn, podsWait ? 'pods-wait' : 'waits');
    else if (last?.listedIn) this.poller.follow(binding, last.listedIn, 'has-locks', result.list);
    else this.poller.forget(keyOf(binding));
    return Math.min(changesAt, last?.nextAt ?? Infinity);
  }

  async #finalize(
    desired: Desired,
    editor: BindingEditor,
    check: () => Promise<CheckResult | undefined>,
  ): Promise<number> {
    const { binding, records } = desired;
    const gatesDone = await liftOnDeletion(this.env, editor.writes, binding);
    const mustRelease = binding.spec.deletionPolicy === 'Release' && records.size > 0;
    const checked = mustRelease ? await check() : undefined;
    // guard: the finalizer waits for the release
    const isFree = !mustRelease || isReleased(checked);
    const finished = gatesDone && isFree;
    // Usually the binding disappears as soon as our finalizer is off, so its last status is not
    // written. It is written if the binding may stay: it has another finalizer, or a Secret's
    // finalizer has to be removed first.
    const lingers =
      checked && (protectedSecrets(binding).length > 0 || binding.finalizers.length > 1);
    if (finished && !lingers && (await this.#letGo(desired, editor, checked))) return Infinity;

    if (checked) await editor.writeLedger(checked.ledger).catch(unlessBlocked);
    const nextAt = await this.#report(desired, editor, checked, protectedSecrets(binding));
    return finished && lingers && (await this.#letGo(desired, editor)) ? Infinity : nextAt;
  }

  /**
   * Removes our finalizer from the binding's Secrets, and then from the binding. Returns whether
   * that worked.
   */
  async #letGo(
    desired: Desired,
    editor: BindingEditor,
    unreported?: CheckResult,
  ): Promise<boolean> {
    // Our copy of the binding may be stale, and lack a lock. Confirm it before the Secret goes,
    // because that lock could never be released without the key.
    if (protectedSecrets(editor.binding).length > 0) await editor.confirm();
    const stuck = await freeSecrets(this.env, this.accounts, editor.writes, editor.binding);
    if (stuck.length > 0) return false;
    const notices = [...(unreported?.notices ?? []), ...noticesOnDeletion(desired)];
    const removal = editor.removeFinalizer(() => announce(this.env, desired.binding, notices));
    return (await removal.then(() => true, unlessBlocked)) ?? false;
  }

  #stateOf(binding: Binding): { checker: Checker; reporter: Reporter } {
    const known = this.#known.get(keyOf(binding));
    if (known?.uid === binding.uid) return known;
    const checker = new Checker(this.env, this.accounts, this.lists);
    const state = { uid: binding.uid, checker, reporter: new Reporter(this.env) };
    this.#known.set(keyOf(binding), state);
    return state;
  }

  #checkerOf(binding: Binding): Checker | undefined {
    const known = this.#known.get(keyOf(binding));
    return known?.uid === binding.uid ? known.checker : undefined;
  }

  #timeOfDay(elapsed: number | undefined): number | undefined {
    return elapsed && elapsed - this.env.elapsed() + this.env.now();
  }
}

function isReleased(checked: CheckResult | undefined): boolean {
  if (!checked) return false;
  const { locks = [], intents = [], ledger } = checked;
  return (ledger?.locks?.length ?? 0) + intents.length === 0 && locks.every((it) => it.claimed);
}
