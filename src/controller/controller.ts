import { randomUUID } from 'node:crypto';
import type { ControllerMetrics } from '../telemetry/controller-metrics.ts';
import type { Logger } from '../telemetry/log.ts';
import { hasStatus } from '../kube/api-error.ts';
import { backoffDelay, type Backoff } from '../async/backoff.ts';
import { WorkQueue, type Priority } from './queue.ts';

const BUSY_KEYS = 4;
/** A write conflict (409) usually ends once the cache catches up. After this many in a row, it is logged as an error. */
const QUIET_CONFLICTS = 8;
const RETRY: Backoff = { firstMs: 50, maxMs: 30_000 };

/** What happens next. A reconcile that throws is retried with backoff. */
export type Result =
  | { next: 'on-change' }
  /**
   * Nothing is wrong, but the work could not be finished: for example, the object changed during
   * the reconcile, or this replica is not the leader. Try again soon, with backoff, and log no
   * error.
   */
  | { next: 'retry' }
  | { next: 'after'; ms: number };

export type Reconcile = (key: string, log: () => Logger) => Promise<Result>;

export interface ControllerOptions {
  name: string;
  concurrency: number;
  laneOf?: (key: string) => string;
  reconcile: Reconcile;
  log: Logger;
  metrics: ControllerMetrics;
}

const RESULT_LABELS = { 'on-change': 'success', retry: 'requeue', after: 'requeue_after' } as const;

/** Calls a reconciler for each key that is added. Keys start with a namespace and end with a name. */
export class Controller {
  readonly #options: ControllerOptions;
  readonly #queue: WorkQueue;
  readonly #failures = new Map<string, number>();

  constructor(options: ControllerOptions) {
    const { name, concurrency, laneOf, metrics } = options;
    this.#options = options;
    this.#queue = new WorkQueue({
      concurrency,
      laneOf,
      work: (key, waitedMs) => this.#work(key, waitedMs),
      onAdd: () => metrics.added(name),
    });
    metrics.watchQueue(name, concurrency, this.#queue);
  }

  get isBusy(): boolean {
    return this.#queue.depth + this.#queue.active > BUSY_KEYS;
  }

  /** With `withinMs`, the changes that come in that time share one reconcile. */
  add(key: string, priority?: Priority, withinMs = 0): void {
    if (withinMs > 0) this.#queue.addWithin(key, withinMs);
    else this.#queue.add(key, priority);
  }

  start(): void {
    this.#queue.start();
  }

  stop(): Promise<void> {
    return this.#queue.stop();
  }

  async #work(key: string, waitedMs: number): Promise<void> {
    const { name, reconcile, metrics } = this.#options;
    const began = performance.now();
    // Made on first use: most reconciles log nothing.
    let logger: Logger | undefined;
    const log = (): Logger => (logger ??= this.#loggerFor(key));

    const result = await reconcile(key, log).catch((err: unknown): Result | undefined => {
      if (hasStatus(err, 409) && (this.#failures.get(key) ?? 0) < QUIET_CONFLICTS)
        return { next: 'retry' };
      log().error({ err }, 'reconcile failed');
      return undefined;
    });

    const label = result ? RESULT_LABELS[result.next] : 'error';
    metrics.reconciled(name, label, waitedMs, performance.now() - began);
    if (result && result.next !== 'retry') {
      this.#failures.delete(key);
      this.#queue.schedule(key, result.next === 'after' ? result.ms : undefined);
      return;
    }
    const failures = (this.#failures.get(key) ?? 0) + 1;
    this.#failures.set(key, failures);
    metrics.retried(name);
    this.#queue.schedule(key, backoffDelay(RETRY, failures), 'change');
  }

  #loggerFor(key: string): Logger {
    const parts = key.split('/');
    return this.#options.log.child({
      controller: this.#options.name,
      namespace: parts[0],
      name: parts.at(-1),
      reconcileID: randomUUID(),
    });
  }
}
