import { aborted } from '../../async/aborted.ts';
import { backoffDelay, type Backoff } from '../../async/backoff.ts';
import { pause } from '../../async/pause.ts';
import { Reflector } from '../../controller/reflector.ts';
import { Store, type Stored } from '../../controller/store.ts';
import { hasStatus } from '../../kube/api-error.ts';
import type { KubeObject } from '../../kube/resources.ts';
import type { Logger } from '../../telemetry/log.ts';
import { CHART_OBJECTS, locate } from './chart-objects.ts';
import type { NextSteps } from './plan.ts';
import {
  describeObstacle,
  RemovalReconciler,
  type RemovalProgress,
  type RemovalOptions,
} from './reconciler.ts';

const RETRY: Backoff = { firstMs: 100, maxMs: 5000 };
/**
 * The objects are read again after this long even if no watch has reported a change, in case the
 * API server refused a watch or an earlier read.
 */
const RESYNC_MS = 600_000;
/** A removal that has failed for this long is stuck, and its refusals are no longer expected. */
const STUCK_MS = 5000;
const WATCHED = ['account', 'service', 'markerBinding'] as const;

/**
 * Runs the removal reconciler inside the operator's process. After an uninstall it deletes the
 * bindings, and the operator's ordinary reconcilers then release their locks.
 */
export class RemovalWatcher {
  readonly #options: Omit<RemovalOptions, 'actor'>;
  readonly #log: Logger;
  readonly #reconciler: RemovalReconciler;
  #state: 'installed' | 'removing' | 'gone' | undefined;
  #failingSince: number | undefined;

  constructor(options: Omit<RemovalOptions, 'actor'>, log: Logger) {
    this.#options = options;
    this.#log = log;
    this.#reconciler = new RemovalReconciler({ ...options, actor: 'operator' });
  }

  /**
   * A removal ends by deleting the operator's own rights, a moment before its pod stops. In that moment
   * the API server refuses the watches, the Lease, and any step that another replica has taken first.
   */
  expects(error: unknown): boolean {
    const isLeaving = this.#state === 'removing' || this.#state === 'gone';
    const isStuck = performance.now() - (this.#failingSince ?? Infinity) > STUCK_MS;
    return isLeaving && !isStuck && hasStatus(error, 401, 403);
  }

  async reconcile(): Promise<RemovalProgress> {
    const progress = await this.#reconciler.reconcile();
    if (progress.state === 'failed') {
      this.#failingSince ??= performance.now();
      this.#log.warn({ err: progress.error }, "could not look after the operator's own objects");
      return progress;
    }
    if (progress.state === 'removing' && this.#state !== 'removing') this.#log.info('draining');
    this.#state = progress.state;
    this.#failingSince = undefined;
    return progress;
  }

  /**
   * Resolves when the process may exit: `stopping` has aborted, and no removal is under way. It
   * looks once more after `stopping`, because Kubernetes deletes a namespace's pods first. So
   * SIGTERM may be the only sign that the namespace is being deleted and the locks must be
   * released.
   */
  async run(stopping: AbortSignal, deadline: AbortSignal): Promise<void> {
    if (this.#options.deployment === undefined) await aborted(stopping);
    let changed = new AbortController();
    const wake = (): void => changed.abort();
    stopping.addEventListener('abort', wake);
    let watching = false;

    for (let rounds = 0; ; changed = new AbortController()) {
      const isLastLook = stopping.aborted;
      const progress = await this.reconcile();
      if (isLastLook && this.#state !== 'removing') return;
      if (deadline.aborted) throw new Error(describeObstacle(progress, this.#options));
      if (!watching && progress.state === 'installed') {
        watching = true;
        this.#watch(wake, stopping);
      }
      const busy = progress.state === 'failed' || progress.state === 'removing';
      rounds = busy ? rounds + 1 : 0;
      await pause(busy ? backoffDelay(RETRY, rounds / 2) : restAfter(progress), changed.signal);
    }
  }

  #watch(onChange: () => void, signal: AbortSignal): void {
    const { client, namespace, deployment = '', className } = this.#options;
    const log = this.#log;
    const project = ({ metadata }: KubeObject): Stored => metadata;
    for (const name of WATCHED) {
      const store = new Store<Stored, string>();
      store.onChange(onChange);
      const { resource } = CHART_OBJECTS[name];
      const object = locate(name, { namespace, name: deployment }, className);
      new Reflector({ client, resource, ...object, metadataOnly: true, store, project, log })
        .start(signal)
        // If the object was deleted before the watch began, no event will come. So look again now.
        .then(onChange, (err: unknown) =>
          log.error({ err }, "cannot watch the operator's own objects"),
        );
    }
  }
}

function restAfter({ recheckAt = Infinity }: NextSteps): number {
  return Math.min(RESYNC_MS, recheckAt - Date.now());
}
