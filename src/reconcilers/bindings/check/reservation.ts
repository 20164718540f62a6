import { setTimeout as sleep } from 'node:timers/promises';

/**
 * How long to wait for another binding's reservation, where that may never end, as when the other
 * binding's credentials hang.
 */
const PATIENCE_MS = 1000;

/**
 * Keeps two bindings of this operator from both reading one subscription as free, and both locking
 * it. The service may let a second `Ensure` take a lock over with no error, and each binding would
 * then believe that it had the subscription. Each reconcile has one Reservation, which lasts until
 * it has written its status.
 */
export class Reservation {
  readonly #taken: string[] = [];
  readonly #waiters: (() => void)[] = [];

  /**
   * `byInstanceId` is shared by all reconciles, and says which of them has reserved each
   * subscription.
   */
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
      // Wait without a limit only if we have reserved nothing yet. Two reconciles that had each
      // reserved what the other wants would wait for ever.
      if (other.account === this.account && this.#taken.length === 0) await ended;
      else if (await Promise.race([ended, sleep(PATIENCE_MS, true, { ref: false })])) return;
    }
  }

  end(): void {
    for (const instanceId of this.#taken) this.byInstanceId.delete(instanceId);
    for (const wake of this.#waiters) wake();
  }
}
