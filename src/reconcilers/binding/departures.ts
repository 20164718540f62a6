import { keyOf } from '../../controller/resources.ts';
import type { Logger } from '../../telemetry/log.ts';
import type { Environment } from '../environment.ts';
import type { Binding } from '../model/binding.ts';
import type { Accounts } from './accounts.ts';
import { freeSecrets } from './credentials-finalizer.ts';
import { Vanished } from './vanished.ts';

/** Clears up after bindings that went without being finalized. */
export class Departures {
  readonly #env: Environment;
  readonly #accounts: Accounts;
  readonly #vanished: Vanished;
  /** Bindings that went while their credentials may still carry our finalizer. */
  readonly #withSecrets = new Map<string, Binding>();

  constructor(env: Environment, accounts: Accounts) {
    this.#env = env;
    this.#accounts = accounts;
    this.#vanished = new Vanished(env, accounts);
  }

  /** Someone may have removed our finalizer by hand, and that must not strand a Secret. */
  note(binding: Binding): void {
    if (binding.ledger.secrets.length > 0) this.#withSecrets.set(keyOf(binding), binding);
  }

  /** Nobody chose to skip this one's finalizer, so its locks are released too. */
  noteVanished(binding: Binding): void {
    this.#vanished.add(keyOf(binding), binding);
    this.note(binding);
  }

  /** Returns when to come back. */
  async tidy(key: string, log: () => Logger): Promise<number> {
    const tidyAt = await this.#vanished.release(key, log);

    const departed = this.#withSecrets.get(key);
    if (departed) await freeSecrets(this.#env, this.#accounts, departed);
    if (this.#withSecrets.get(key) === departed) this.#withSecrets.delete(key);
    return tidyAt;
  }
}
