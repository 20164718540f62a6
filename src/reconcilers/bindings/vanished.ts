import { keyOf, pathOf } from '../../kube/resources.ts';
import { isNewer } from '../../controller/store.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import type { Logger } from '../../telemetry/log.ts';
import type { Writes } from '../../cluster/writes.ts';
import type { Environment } from '../environment.ts';
import { SETTLE_MS } from './check/record.ts';
import { readLocks } from './locks/reader.ts';
import { whyNotLent } from '../../model/license/tenancy.ts';
import { wants } from '../../model/license/peers.ts';
import { guardWrite } from './check/write-guard.ts';
import {
  BINDINGS,
  hasFinalizer,
  isTerminating,
  protectedSecrets,
  toBinding,
  type Binding,
  type RawBinding,
} from '../../model/objects/binding.ts';
import { pairKey, type Pair } from '../../model/objects/identity.ts';
import { recordsOf } from '../../model/license/records.ts';
import type { Accounts } from './accounts.ts';
import { freeSecrets } from './credentials.ts';

/**
 * For how long after we add our finalizer a deletion that began earlier may still remove the
 * binding. No request to the API server runs for longer.
 */
const RACE_MS = 60_000;
const RETRY_MS = 10_000;
const GIVE_UP_MS = 3_600_000;

/**
 * Releases the locks of bindings that were removed in spite of our finalizer. The API server looks
 * for finalizers when a deletion begins, and not again before it removes the object. So a binding
 * that is deleted just as we add our finalizer vanishes, and its record of our locks with it. Those
 * locks are then released from this process's last copy of the binding.
 */
export class Vanished {
  readonly #env: Environment;
  readonly #accounts: Accounts;
  /** The last known version of each binding that has only just got our finalizer. */
  readonly #atRisk = new Map<string, { binding: Binding; until: number }>();
  readonly #withLocks = new Map<string, Set<{ binding: Binding; at: number; dueAt: number }>>();
  /** Bindings that are gone, and whose credentials Secret may still carry our finalizer. */
  readonly #withSecrets = new Map<string, Binding>();

  constructor(env: Environment, accounts: Accounts) {
    this.#env = env;
    this.#accounts = accounts;
  }

  /** The binding is about to be reconciled, which gives it our finalizer if it has none. */
  follow(binding: Binding): void {
    const key = keyOf(binding);
    this.#review(key);
    if (!hasFinalizer(binding))
      this.#atRisk.set(key, { binding, until: this.#env.elapsed() + RACE_MS });
  }

  /**
   * Keeps the newest version of a binding that is at risk. Versions come from the watch and from
   * the answers to our own writes, in either order.
   */
  note(version: Binding): void {
    const known = this.#atRisk.get(keyOf(version));
    if (known?.binding.uid === version.uid && isNewer(version, known.binding))
      known.binding = version;
  }

  /**
   * Notes that a binding is gone, so that our finalizer is taken off its credentials Secret.
   * Someone may have removed the binding's own finalizer by hand.
   */
  noteGone(binding: Binding): void {
    this.note(binding);
    if (protectedSecrets(binding).length > 0) this.#withSecrets.set(keyOf(binding), binding);
  }

  /**
   * Clears up after a vanished binding with this key, if there is one. Returns when to do so again.
   */
  async tidy(key: string, writes: Writes, log: () => Logger): Promise<number> {
    this.#review(key);
    const dueAt = await this.#releaseLocks(key, log);
    const gone = this.#withSecrets.get(key);
    const stuck = gone ? await freeSecrets(this.#env, this.#accounts, writes, gone) : [];
    if (stuck.length === 0 && this.#withSecrets.get(key) === gone) this.#withSecrets.delete(key);
    return dueAt;
  }

  #review(key: string): void {
    const known = this.#atRisk.get(key);
    if (!known) return;
    const { binding, until } = known;
    const at = this.#env.elapsed();
    const isGone = this.#env.view.bindings.get(key)?.uid !== binding.uid;
    if (isGone || at > until) this.#atRisk.delete(key);
    // Go on only for a binding that vanished with our finalizer still on it. If someone removed the
    // finalizer by hand, they chose to leave the locks.
    if (!isGone || at > until || !hasFinalizer(binding) || isTerminating(binding)) return;
    this.noteGone(binding);
    if (binding.spec.deletionPolicy === 'Retain') return;
    // guard: a vanished binding's lock is released
    this.#withLocks.set(
      key,
      (this.#withLocks.get(key) ?? new Set()).add({ binding, at, dueAt: at }),
    );
  }

  /**
   * Looks for the locks at once, and a last time when no lock call can still be on its way. Returns
   * when the next look is due.
   */
  async #releaseLocks(key: string, log: () => Logger): Promise<number> {
    const cases = this.#withLocks.get(key);
    if (!cases) return Infinity;
    const { elapsed } = this.#env;
    for (const entry of [...cases].filter(({ dueAt }) => dueAt <= elapsed())) {
      const isLastLook = elapsed() >= entry.at + SETTLE_MS;
      try {
        await this.#releaseAll(entry.binding, isLastLook, log);
        entry.dueAt = entry.at + SETTLE_MS;
        if (isLastLook) cases.delete(entry);
      } catch (err) {
        if (!(err instanceof MarketplaceError)) throw err;
        log().warn({ err }, 'could not release the locks of a binding that vanished');
        entry.dueAt = elapsed() + RETRY_MS;
        if (elapsed() > entry.at + GIVE_UP_MS) cases.delete(entry);
      }
    }
    if (cases.size === 0) this.#withLocks.delete(key);
    return Math.min(...[...cases].map(({ dueAt }) => dueAt));
  }

  async #releaseAll(binding: Binding, isLastLook: boolean, log: () => Logger): Promise<void> {
    const { view, policy, elapsed } = this.#env;
    if (whyNotLent(binding, policy, view.installation.clusterId)) return;
    const { service } = await this.#accounts.open(binding);
    for (const pair of recordsOf(binding, view.installation.clusterId).values()) {
      const { instanceId, resourceId } = pair;
      const askedAt = elapsed();
      const { subscription, locks } = await readLocks(service, instanceId, [pair]);
      const lock = locks.find((it) => it.state === 'LOCKED' && it.resourceId === resourceId);
      if (!lock) continue;
      // Another binding keeps the lock if it has recorded it. One that wants the lock, but has not
      // recorded it yet, is given until the last look.
      const isKept = (other: Binding): boolean =>
        recordsOf(other, view.installation.clusterId).has(pairKey(pair)) ||
        (!isLastLook && wants(other, pair, subscription));
      // guard: a vanished binding's successor keeps the lock
      if ((await this.#othersWith(binding, pair)).some(isKept)) continue;
      await service.deleteLock(lock.id, guardWrite(this.#env, askedAt));
      log().info({ instanceId, resourceId }, 'released');
    }
  }

  /**
   * The bindings that might have taken this lock over. Those of the same namespace are read from
   * the API server, because the binding may have been created again, and not be in our cache yet.
   */
  async #othersWith({ namespace }: Binding, { resourceId }: Pair): Promise<Binding[]> {
    const { view, client } = this.#env;
    const live = await client.list<RawBinding>(pathOf(BINDINGS, { namespace }));
    return [
      ...live.map((raw) => toBinding(raw, view.installation)),
      ...view.bindingsWithId(resourceId),
    ];
  }
}
