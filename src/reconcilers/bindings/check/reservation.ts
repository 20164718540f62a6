import { setTimeout as sleep } from 'node:timers/promises';

/** How long a binding waits for one that may never end, such as one whose credentials hang. */
const PATIENCE_MS = 1000;

/**
 * Keeps this process's bindings from reading one subscription as free at the same time. Where the
 * service lets a second `Ensure` take over silently, both would otherwise believe they had it.
 * Each reconcile has one, which lasts until its status is written.
 */
export class Reservation {
  readonly #taken: string[] = [];
  readonly #waiters: (() => void)[] = [];

  /** `byInstanceId` is shared by all reconciles, and says who has each subscription. */
  constructor(
    private readonly byInstanceId: Map<string, Reservation>,
    private readonly account: string,
  ) {}

  tryTake(instanceId: string): boolean {
    const other = this.byInstanceId.get(instanceId);
    if (other) return other === this;
    this.byInstanceId.set(instanceId, this);
    this.#taken.push(instanceId);
    return true;
  }

  async take(instanceId: string): Promise<void> {
    while (!this.tryTake(instanceId)) {
      const other = this.byInstanceId.get(instanceId) ?? this;
      const ended = new Promise<void>((resolve) => other.#waiters.push(resolve));
      // Two that each hold what the other wants would wait for ever.
      if (other.account === this.account && this.#taken.length === 0) await ended;
      else if (await Promise.race([ended, sleep(PATIENCE_MS, true, { ref: false })])) return;
    }
  }

  end(): void {
    for (const instanceId of this.#taken) this.byInstanceId.delete(instanceId);
    for (const wake of this.#waiters) wake();
  }
}
