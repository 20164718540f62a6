import { setTimeout as sleep } from 'node:timers/promises';
import { Registry } from 'prom-client';
import { aborted } from '../async/aborted.ts';
import { sideBySide } from '../async/side-by-side.ts';
import { ignoring } from '../kube/api-error.ts';
import { keyOf, pathOf } from '../kube/resources.ts';
import { conditionOf } from '../crds/status.ts';
import { MarketplaceError } from '../marketplace/errors.ts';
import { folderKey } from '../model/objects/view.ts';
import {
  BINDINGS,
  isTerminating,
  isUndrained,
  type Binding,
  type RawBinding,
} from '../model/objects/binding.ts';
import { toFailure } from '../model/license/failure.ts';
import { recordsOf } from '../model/license/records.ts';
import { operatorsClusterId } from '../cluster/bindings.ts';
import { ControllerMetrics } from '../telemetry/controller-metrics.ts';
import { createLogger, type Logger } from '../telemetry/log.ts';
import { Operator, type OperatorOptions } from './operator.ts';

const SURVEY_MS = 45_000;
const BATCH = 32;

export type DrainParts = Omit<OperatorOptions, 'ownsLease'>;

/** A binding that could not be drained, and why. */
export interface Obstacle {
  binding: Binding;
  cause: string;
}

export interface DrainSettings extends Pick<DrainParts, 'cluster' | 'namespaces'> {
  class: string;
  clusterId?: string;
  allowResourceId: boolean;
  requireCredentialsRef: boolean;
  maxCallsPerSecond: number;
}

/**
 * `found` are the bindings to drain. Their resource IDs show which cluster ID the operator used.
 */
export async function openDrain(
  settings: DrainSettings,
  found: RawBinding[],
  openService: (hooks: { log: Logger }) => Pick<DrainParts, 'marketplace' | 'credentials'>,
): Promise<Drain> {
  const { cluster, namespaces, allowResourceId, requireCredentialsRef, maxCallsPerSecond } =
    settings;
  const clusterId = await operatorsClusterId(cluster.client, settings, found);
  const log = createLogger('error');
  return new Drain({
    ...openService({ log }),
    cluster,
    installation: { clusterId, className: settings.class },
    namespaces,
    policy: {
      checkIntervalMs: 60_000,
      maxCallsPerSecond,
      multiTenant: true,
      allowResourceId,
      requireCredentialsRef,
    },
    concurrency: 32,
    metrics: new ControllerMetrics(new Registry()),
    log,
  });
}

/** Deletes one class's bindings, and releases their locks with the operator's own reconciler. */
export class Drain {
  readonly #options: DrainParts;
  readonly #operator: Operator;

  constructor(options: DrainParts) {
    this.#options = options;
    this.#operator = new Operator({ ...options, deletionsOnly: true, ownsLease: () => true });
  }

  async survey(): Promise<Binding[]> {
    const { view } = this.#operator;
    const late = sleep(SURVEY_MS, true, { ref: false });
    if (await Promise.race([this.#operator.watch(), late])) {
      throw new Error(
        `nothing was deleted: the API server listed no bindings and workloads in ${SURVEY_MS / 1000} s`,
      );
    }
    return [...view.bindings.values()].filter((binding) => view.serves(binding));
  }

  /** The subscriptions that deleting the binding would release. */
  releasesOf(binding: Binding): string[] {
    if (binding.spec.deletionPolicy === 'Retain') return [];
    const records = recordsOf(binding, this.#options.installation.clusterId);
    return [...new Set([...records.values()].map((record) => record.instanceId))];
  }

  /**
   * Checks that the License Manager answers, once for each account and folder. This comes before
   * any binding is deleted, because a deleted binding whose lock cannot be released stays
   * Terminating.
   */
  async probe(bindings: Binding[]): Promise<Obstacle | undefined> {
    const reached = new Set<string>();
    for (const binding of bindings) {
      const [instanceId] = this.releasesOf(binding);
      const key = folderKey(binding, binding.status.locks?.[0]?.folderId);
      if (!instanceId || reached.has(key)) continue;
      try {
        const { service } = await this.#operator.accounts.open(binding);
        await service.getSubscription(instanceId);
        reached.add(key);
      } catch (error) {
        if (!(error instanceof MarketplaceError)) throw error;
        const { reason, message } = toFailure(error, 'buyer');
        return { binding, cause: reason === 'ServiceUnavailable' ? `${error.message}.` : message };
      }
    }
    return undefined;
  }

  /** Releases the locks of bindings that are deleted, until `stop`. */
  finishDeletions(): void {
    this.#operator.lead();
  }

  /** Returns the bindings that are still there at the deadline. */
  async release(bindings: Binding[], deadline: AbortSignal): Promise<Obstacle[]> {
    const gone = this.#whenGone(bindings);
    this.finishDeletions();
    await sideBySide(bindings, (binding) => this.#delete(binding), BATCH);
    await Promise.race([gone, aborted(deadline)]);
    await this.#operator.stop();
    await this.#operator.flushEvents();
    return bindings
      .flatMap((binding) => this.#remainsOf(binding) ?? [])
      .map((binding) => ({
        binding,
        cause:
          conditionOf(binding.status, 'Reconciling')?.message ?? 'Its release has not finished.',
      }));
  }

  /** Ends the watches. Call it after a failure too. */
  stop(): Promise<void> {
    return this.#operator.stop();
  }

  async #delete(binding: Binding): Promise<void> {
    if (isTerminating(binding)) return;
    const body = { preconditions: { uid: binding.uid } };
    await this.#options.cluster.client
      .request('DELETE', pathOf(BINDINGS, binding), { body })
      .catch(ignoring(404, 409));
  }

  #remainsOf(binding: Binding): Binding | undefined {
    const now = this.#operator.view.bindings.get(keyOf(binding));
    const ours = now?.uid === binding.uid && isUndrained(now);
    return ours ? now : undefined;
  }

  #whenGone(bindings: Binding[]): Promise<void> {
    const left = new Map(bindings.filter((it) => this.#remainsOf(it)).map((it) => [it.uid, it]));
    return new Promise((resolve) => {
      if (left.size === 0) resolve();
      this.#operator.view.bindings.onChange((before) => {
        if (before && !this.#remainsOf(before)) left.delete(before.uid);
        if (left.size === 0) resolve();
      });
    });
  }
}
