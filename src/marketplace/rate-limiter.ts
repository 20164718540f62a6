interface Waiter {
  settle(admitted: boolean): void;
}

/** A token bucket with two queues, so that a lock does not wait behind the reads of other work. */
export class RateLimiter {
  private readonly urgent = new Set<Waiter>();
  private readonly ordinary = new Set<Waiter>();
  private readonly burst: number;
  private tokens: number;
  private filledAt = performance.now();
  private timer: NodeJS.Timeout | undefined;

  /** 0 is no limit. */
  constructor(private readonly perSecond: number) {
    // A few calls may go out at once. So a lock call can follow its read without a wait, and a
    // timer that fires late does not lower the rate.
    this.burst = this.tokens = Math.max(2, perSecond / 10);
  }

  /** Resolves to false when the turn did not come in time, or the limiter was closed. */
  admit(isUrgent: boolean, timeoutMs: number): Promise<boolean> {
    if (this.perSecond === 0) return Promise.resolve(true);
    const queue = isUrgent ? this.urgent : this.ordinary;
    return new Promise((resolve) => {
      const settle = (admitted: boolean): void => {
        clearTimeout(timeout);
        queue.delete(waiter);
        resolve(admitted);
      };
      const waiter = { settle };
      const timeout = setTimeout(settle, timeoutMs, false);
      queue.add(waiter);
      if (!this.timer) this.drain();
    });
  }

  close(): void {
    clearTimeout(this.timer);
    for (const waiter of [...this.urgent, ...this.ordinary]) waiter.settle(false);
  }

  private drain(): void {
    this.timer = undefined;
    this.refill();
    for (const queue of [this.urgent, this.ordinary]) {
      for (const waiter of queue) {
        if (this.tokens < 1) break;
        this.tokens -= 1;
        waiter.settle(true);
      }
    }
    if (this.urgent.size + this.ordinary.size === 0) return;
    this.timer = setTimeout(() => this.drain(), ((1 - this.tokens) * 1000) / this.perSecond);
  }

  private refill(): void {
    const now = performance.now();
    const earned = ((now - this.filledAt) * this.perSecond) / 1000;
    this.tokens = Math.min(this.burst, this.tokens + earned);
    this.filledAt = now;
  }
}
