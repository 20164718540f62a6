import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { pause } from '../async/pause.ts';
import type { Logger } from '../telemetry/log.ts';
import { hasStatus } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { LEASES, pathOf, toMicroTime, type Named } from '../kube/resources.ts';

export interface LeaseTiming {
  leaseMs: number;
  renewDeadlineMs: number;
  retryMs: number;
}

const TIMING: LeaseTiming = { leaseMs: 15_000, renewDeadlineMs: 10_000, retryMs: 2000 };

interface Lease {
  metadata: Named & { resourceVersion?: string };
  spec?: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export interface ElectorOptions {
  client: KubeClient;
  lease: Named;
  log: Logger;
  timing?: LeaseTiming;
}

/** Leader election on a Lease. Expiry is timed on this process's clock, so skew does not matter. */
export class LeaderElector {
  readonly identity = `${hostname()}_${randomUUID()}`;
  readonly #options: ElectorOptions;
  readonly #timing: LeaseTiming;
  /** When we first saw the Lease at this version. Its expiry counts from then, even if later reads fail. */
  #seen: { version: string | undefined; at: number } | undefined;
  /** The Lease as we last wrote it, unless a request has failed since. */
  #written: Lease | undefined;
  #renewedAt = -Infinity;

  constructor(options: ElectorOptions) {
    this.#options = options;
    this.#timing = options.timing ?? TIMING;
  }

  /** Read from the clock, so it is false at once in a process that wakes from a long pause. */
  get isLeader(): boolean {
    return performance.now() - this.#renewedAt < this.#timing.renewDeadlineMs;
  }

  /** Resolves on becoming leader, or when the signal aborts. */
  async acquire(signal: AbortSignal): Promise<void> {
    while (!signal.aborted && !(await this.#attempt())) {
      // Twice as often as the leader renews, so that a released Lease is taken within a retry.
      await pause(this.#timing.retryMs / 2, signal);
    }
  }

  /** Renews until the signal aborts or leadership is lost. */
  async keepRenewing(signal: AbortSignal): Promise<void> {
    for (;;) {
      await pause(this.#timing.retryMs, signal);
      if (signal.aborted || !this.isLeader) return;
      await this.#attempt();
    }
  }

  /** Lets a standby take over without waiting for the Lease to run out. */
  async release(): Promise<void> {
    const lease = this.isLeader ? this.#written : undefined;
    this.#renewedAt = -Infinity;
    if (!lease) return;
    await this.#write({ ...lease, spec: { ...lease.spec, holderIdentity: '' } }).catch(
      (err: unknown) => this.#options.log.warn({ err }, 'could not release the Lease'),
    );
  }

  async #attempt(): Promise<boolean> {
    const began = performance.now();
    try {
      const lease = this.isLeader && this.#written ? this.#written : await this.#read();
      if (this.#belongsToAnother(lease)) {
        this.#renewedAt = -Infinity;
        return false;
      }
      this.#written = await this.#write(this.#claimed(lease));
      this.#renewedAt = began;
      return true;
    } catch (err) {
      if (!hasStatus(err, 409)) this.#options.log.warn({ err }, 'could not update the Lease');
      this.#written = undefined;
      return false;
    }
  }

  async #read(): Promise<Lease> {
    const { client, lease: name } = this.#options;
    const found = await client.get<Lease>(pathOf(LEASES, name), this.#limits());
    const lease: Lease = found ?? { metadata: name };
    const version = lease.metadata.resourceVersion;
    if (!this.#seen || version !== this.#seen.version)
      this.#seen = { version, at: performance.now() };
    return lease;
  }

  #belongsToAnother({ spec }: Lease): boolean {
    if (!spec?.holderIdentity || spec.holderIdentity === this.identity) return false;
    return (
      performance.now() - (this.#seen?.at ?? Infinity) < (spec.leaseDurationSeconds ?? 0) * 1000
    );
  }

  #claimed({ metadata, spec }: Lease): Lease {
    const now = toMicroTime(Date.now());
    const renewal = spec?.holderIdentity === this.identity;
    return {
      metadata,
      spec: {
        holderIdentity: this.identity,
        leaseDurationSeconds: Math.ceil(this.#timing.leaseMs / 1000),
        acquireTime: renewal ? spec.acquireTime : now,
        renewTime: now,
        leaseTransitions: (spec?.leaseTransitions ?? -1) + (renewal ? 0 : 1),
      },
    };
  }

  #write(lease: Lease): Promise<Lease> {
    const { client, lease: name } = this.#options;
    const options = { body: lease, ...this.#limits() };
    return lease.metadata.resourceVersion
      ? client.request('PUT', pathOf(LEASES, name), options)
      : client.request('POST', pathOf(LEASES, { namespace: name.namespace }), options);
  }

  /** One slow request must leave time for another before the renew deadline. */
  #limits(): { deadlineMs: number; impatient: true } {
    return { deadlineMs: this.#timing.renewDeadlineMs / 3, impatient: true };
  }
}
