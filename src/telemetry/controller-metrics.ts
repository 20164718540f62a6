import { Counter, exponentialBuckets, Gauge, Histogram, type Registry } from 'prom-client';

const RESULTS = ['success', 'error', 'requeue', 'requeue_after'] as const;
const SECONDS = exponentialBuckets(0.001, 2.5, 13);

export interface QueueState {
  depth: number;
  active: number;
  unfinishedMs: number;
}

/** controller-runtime's metrics under its own names, so that existing dashboards work. */
export class ControllerMetrics {
  readonly #queues = new Map<string, QueueState>();
  readonly #registry: Registry;
  readonly #reconciles: Counter;
  readonly #errors: Counter;
  readonly #adds: Counter;
  readonly #retries: Counter;
  readonly #requests: Counter;
  readonly #reconcileTime: Histogram;
  readonly #queueTime: Histogram;
  readonly #workTime: Histogram;
  readonly #workers: Gauge;

  constructor(registry: Registry) {
    this.#registry = registry;
    const registers = [registry];
    const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
      new Counter({ name, help, labelNames, registers });
    const histogram = (name: string, help: string, ...labelNames: string[]): Histogram =>
      new Histogram({ name, help, labelNames, registers, buckets: SECONDS });
    const runtime = 'controller_runtime';
    const queue = ['name', 'controller'];

    this.#reconciles = counter(`${runtime}_reconcile_total`, 'Reconciles.', 'controller', 'result');
    this.#errors = counter(`${runtime}_reconcile_errors_total`, 'Failed reconciles.', 'controller');
    this.#reconcileTime = histogram(
      `${runtime}_reconcile_time_seconds`,
      'Time in a reconcile.',
      'controller',
    );
    this.#workers = new Gauge({
      name: `${runtime}_max_concurrent_reconciles`,
      help: 'The most reconciles that run at once for one set of credentials.',
      labelNames: ['controller'],
      registers,
    });
    this.#adds = counter('workqueue_adds_total', 'Keys added to the queue.', ...queue);
    this.#retries = counter('workqueue_retries_total', 'Keys retried with backoff.', ...queue);
    this.#queueTime = histogram('workqueue_queue_duration_seconds', 'Time a key waited.', ...queue);
    this.#workTime = histogram('workqueue_work_duration_seconds', 'Time a key took.', ...queue);
    this.#requests = counter(
      'rest_client_requests_total',
      'Requests to the API server.',
      'code',
      'method',
      'host',
    );

    this.#sample(
      `${runtime}_active_workers`,
      'Reconciles under way.',
      ['controller'],
      (it) => it.active,
    );
    this.#sample('workqueue_depth', 'Keys waiting.', queue, (it) => it.depth);
    this.#sample(
      'workqueue_unfinished_work_seconds',
      'Time spent so far on the reconciles under way.',
      queue,
      (it) => it.unfinishedMs / 1000,
    );
  }

  watchQueue(controller: string, concurrency: number, queue: QueueState): void {
    this.#queues.set(controller, queue);
    this.#workers.set({ controller }, concurrency);
    this.#errors.inc({ controller }, 0);
    this.#adds.inc({ name: controller, controller }, 0);
    this.#retries.inc({ name: controller, controller }, 0);
    for (const result of RESULTS) this.#reconciles.inc({ controller, result }, 0);
  }

  watchLeadership(lease: string, isLeader: () => boolean): void {
    new Gauge({
      name: 'leader_election_master_status',
      help: '1 on the replica that is doing the work, 0 on a standby.',
      labelNames: ['name'],
      registers: [this.#registry],
      collect(): void {
        this.set({ name: lease }, Number(isLeader()));
      },
    });
  }

  added(controller: string): void {
    this.#adds.inc({ name: controller, controller });
  }

  retried(controller: string): void {
    this.#retries.inc({ name: controller, controller });
  }

  reconciled(
    controller: string,
    result: (typeof RESULTS)[number],
    waitedMs: number,
    tookMs: number,
  ): void {
    this.#reconciles.inc({ controller, result });
    if (result === 'error') this.#errors.inc({ controller });
    this.#reconcileTime.observe({ controller }, tookMs / 1000);
    this.#queueTime.observe({ name: controller, controller }, waitedMs / 1000);
    this.#workTime.observe({ name: controller, controller }, tookMs / 1000);
  }

  readonly requested = (labels: { code: string; method: string; host: string }): void => {
    this.#requests.inc(labels);
  };

  #sample(
    name: string,
    help: string,
    labelNames: string[],
    read: (queue: QueueState) => number,
  ): void {
    const queues = this.#queues;
    new Gauge({
      name,
      help,
      labelNames,
      registers: [this.#registry],
      collect(): void {
        for (const [controller, queue] of queues) {
          this.labels(...labelNames.map(() => controller)).set(read(queue));
        }
      },
    });
  }
}
