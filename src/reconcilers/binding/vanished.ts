import { pathOf } from '../../controller/resources.ts';
import { isNewer } from '../../controller/store.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import type { Logger } from '../../telemetry/log.ts';
import type { Environment } from '../environment.ts';
import { SETTLE_MS } from '../locks/doubts.ts';
import { readLocks } from '../locks/read-locks.ts';
import { wants } from '../locks/rivals.ts';
import { guardWrite } from '../locks/write-guard.ts';
import {
  BINDINGS,
  hasFinalizer,
  isTerminating,
  toBinding,
  type Binding,
  type RawBinding,
} from '../model/binding.ts';
import { pairKey, withoutSeat, type Pair } from '../model/identity.ts';
import { recordsOf } from '../model/records.ts';
import type { Accounts } from './accounts.ts';

/** No request to the API server runs for longer. */
const RACE_MS = 60_000;
const RETRY_MS = 10_000;
const GIVE_UP_MS = 3_600_000;

/**
 * The API server looks for finalizers when a deletion begins, and not again before it removes the
 * object. So a binding that is deleted just as we add ours vanishes, with its record of our locks.
 */
export class Newcomer {
  readonly #until: number;
  #binding: Binding;

  constructor(binding: Binding, now: number) {
    this.#binding = binding;
    this.#until = now + RACE_MS;
  }

  isPastDanger(now: number): boolean {
    return now > this.#until;
  }

  /** Our own write may be answered after the watch has reported the deletion, or before. */
  note(version: Binding): void {
    if (isNewer(version, this.#binding)) this.#binding = version;
  }

  /** For a binding that is gone: its last version, if nobody got to finalize that. */
  unfinalized(now: number): Binding | undefined {
    const last = this.#binding;
    return hasFinalizer(last) && !isTerminating(last) && !this.isPastDanger(now) ? last : undefined;
  }
}

/** Releases the locks of bindings that vanished, from what this process remembers of them. */
export class Vanished {
  readonly #env: Environment;
  readonly #accounts: Accounts;
  readonly #cases = new Map<string, Set<{ binding: Binding; at: number; dueAt: number }>>();

  constructor(env: Environment, accounts: Accounts) {
    this.#env = env;
    this.#accounts = accounts;
  }

  add(key: string, binding: Binding): void {
    if (binding.spec.deletionPolicy === 'Retain') return;
    const at = this.#env.now();
    this.#cases.set(key, (this.#cases.get(key) ?? new Set()).add({ binding, at, dueAt: at }));
  }

  /** Looks at once, and again when no lock call can still be on its way. Returns when to come back. */
  async release(key: string, log: () => Logger): Promise<number> {
    const cases = this.#cases.get(key);
    if (!cases) return Infinity;
    const { now } = this.#env;
    for (const entry of [...cases].filter(({ dueAt }) => dueAt <= now())) {
      const isLastLook = now() >= entry.at + SETTLE_MS;
      try {
        await this.#releaseAll(entry.binding, isLastLook, log);
        entry.dueAt = entry.at + SETTLE_MS;
        if (isLastLook) cases.delete(entry);
      } catch (err) {
        if (!(err instanceof MarketplaceError)) throw err;
        log().warn({ err }, 'could not release the locks of a binding that vanished');
        entry.dueAt = now() + RETRY_MS;
        if (now() > entry.at + GIVE_UP_MS) cases.delete(entry);
      }
    }
    if (cases.size === 0) this.#cases.delete(key);
    return Math.min(...[...cases].map(({ dueAt }) => dueAt));
  }

  async #releaseAll(binding: Binding, isLastLook: boolean, log: () => Logger): Promise<void> {
    const { view, now } = this.#env;
    const { service } = await this.#accounts.open(binding);
    for (const pair of recordsOf(binding, view.installation.clusterId).values()) {
      const { instanceId, resourceId } = pair;
      const askedAt = now();
      const { subscription, locks } = await readLocks(service, instanceId, [pair]);
      const lock = locks.find((it) => it.state === 'LOCKED' && it.resourceId === resourceId);
      if (!lock) continue;
      // One that only wants the lock has until the last look to record it.
      const isKept = (other: Binding): boolean =>
        recordsOf(other, view.installation.clusterId).has(pairKey(pair)) ||
        (!isLastLook && wants(other, pair, subscription));
      if ((await this.#othersWith(binding, pair)).some(isKept)) continue;
      await service.deleteLock(lock.id, guardWrite(this.#env, askedAt));
      log().info({ instanceId, resourceId }, 'released');
    }
  }

  /** Its own namespace is read from the API server, since a successor may be there already. */
  async #othersWith({ namespace }: Binding, { resourceId }: Pair): Promise<Binding[]> {
    const { view, client } = this.#env;
    const live = await client.list<RawBinding>(pathOf(BINDINGS, { namespace }));
    return [
      ...live.map((raw) => toBinding(raw, view.installation)),
      ...view.bindings.find('resource', withoutSeat(resourceId)),
    ];
  }
}
