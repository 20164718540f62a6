import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Controller } from '../controller/controller.ts';
import { EventRecorder } from '../controller/events.ts';
import { GROUP } from '../crds/names.ts';
import type { Marketplace } from '../marketplace/connect.ts';
import type { Credentials } from '../marketplace/credentials.ts';
import { Accounts } from '../reconcilers/bindings/accounts.ts';
import { ClusterView } from '../model/objects/view.ts';
import { Watches } from '../cluster/watches.ts';
import { PATIENCE_MS } from '../cluster/blocked-writes.ts';
import type { Policy } from '../reconcilers/environment.ts';
import { withdrawLimitRefusals } from '../reconcilers/enforcement/withdraw.ts';
import { licenseMetrics } from './metrics.ts';
import type { Installation } from '../model/objects/binding.ts';
import type { ControllerMetrics } from '../telemetry/controller-metrics.ts';
import type { GaugeFamily } from '../telemetry/exposition.ts';
import type { Logger } from '../telemetry/log.ts';
import type { Cluster } from '../kube/cluster.ts';
import { wire } from './wiring.ts';

/**
 * How long `stop` waits for calls to the License Manager. Cutting a lock call off is safe: the
 * binding recorded it beforehand, so the next leader checks what became of it.
 */
const STOP_PATIENCE_MS = 1000;

export interface OperatorOptions {
  cluster: Cluster;
  marketplace: Marketplace;
  credentials: Credentials;
  installation: Installation;
  /** Empty for all. */
  namespaces: string[];
  policy: Policy;
  /** The name of the chart's ValidatingAdmissionPolicy. */
  admissionPolicy?: string;
  concurrency: number;
  /**
   * Only release the locks of bindings that are being deleted. `drain` uses this, and it is safe
   * beside a running leader.
   */
  deletionsOnly?: boolean;
  ownsLease: () => boolean;
  metrics: ControllerMetrics;
  log: Logger;
}

/**
 * Runs the reconcilers that wiring.ts connects, on real watches, queues and clocks. The simulations
 * run the same wiring without this class.
 */
export class Operator {
  readonly view: ClusterView;
  readonly accounts: Accounts;
  readonly #options: OperatorOptions;
  readonly #watching = new AbortController();
  readonly #watches: Watches;
  readonly #recorder: EventRecorder;
  readonly #wiring: ReturnType<typeof wire>;
  readonly #controllers: Controller[] = [];
  #leading = false;

  constructor(options: OperatorOptions) {
    const { cluster, marketplace, credentials, namespaces, concurrency, metrics, log } = options;
    const { client } = cluster;
    const view = (this.view = new ClusterView({
      namespace: cluster.namespace,
      ...options.installation,
    }));
    view.policies.name = options.admissionPolicy;
    this.#options = options;
    this.#watches = new Watches({ client, view, namespaces, log });
    this.#recorder = new EventRecorder({
      client,
      controller: `${GROUP}/operator`,
      log,
      isBusy: () => this.#controllers.some((it) => it.isBusy),
    });
    this.accounts = new Accounts(client, (it) => marketplace.as(it), credentials);
    this.#wiring = wire({
      policy: options.policy,
      view,
      client,
      enforcementClient: cluster.newClient(),
      accounts: this.accounts,
      recorder: this.#recorder,
      watchSecret: this.#watches.watchSecret,
      loadPods: this.#watches.loadPods,
      isLeader: () => this.isLeader,
      now: () => Date.now(),
      elapsed: () => Math.floor(performance.timeOrigin + performance.now()),
      patienceMs: PATIENCE_MS,
      deletionsOnly: options.deletionsOnly,
      log,
      addController: (name, reconcile, laneOf) => {
        const controller = new Controller({ name, reconcile, laneOf, concurrency, metrics, log });
        this.#controllers.push(controller);
        return (key, priority, withinMs) => controller.add(key, priority, withinMs);
      },
    });
  }

  get isLeader(): boolean {
    return this.#leading && this.#options.ownsLease();
  }

  /** False while a cache may have fallen behind the API server. */
  get isCurrent(): boolean {
    return this.#watches.isCurrent;
  }

  /** The metrics of the bindings. A standby has none, or Prometheus would get each series twice. */
  gauges(): GaugeFamily[] {
    return this.isLeader ? licenseMetrics(this.view, this.#wiring.bindings) : [];
  }

  /** Fills the caches, and keeps them warm until `stop`. */
  watch(): Promise<void> {
    setMaxListeners(0, this.#watching.signal);
    return this.#watches.start(this.#watching.signal);
  }

  lead(): void {
    this.#leading = true;
    this.#wiring.connect();
    for (const controller of this.#controllers) controller.start();
  }

  /** Once this resolves, no call to the License Manager is started. */
  async stop(): Promise<void> {
    const idle = Promise.all(this.#controllers.map((it) => it.stop()));
    await Promise.race([idle, sleep(STOP_PATIENCE_MS, undefined, { ref: false })]);
    const { cluster, deletionsOnly } = this.#options;
    const wasCounting = this.isLeader && !deletionsOnly;
    this.#leading = false;
    this.#watching.abort();
    if (!wasCounting) return;
    const withdrawn = withdrawLimitRefusals(cluster.client, this.view, Date.now());
    await Promise.race([withdrawn, sleep(STOP_PATIENCE_MS, undefined, { ref: false })]);
  }

  flushEvents(): Promise<void> {
    return this.#recorder.flush();
  }
}
