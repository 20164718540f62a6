import { pause } from '../async/pause.ts';
import type { Logger } from '../telemetry/log.ts';
import { ApiError, hasStatus } from './api-error.ts';
import { backoffDelay, type Backoff } from './backoff.ts';
import type { KubeClient, Query } from './client.ts';
import { keyOf, pathOf, type KubeObject, type Resource } from './resources.ts';
import { isNewer, type Store, type Stored } from './store.ts';

const RECONNECT: Backoff = { firstMs: 800, maxMs: 30_000 };
/** A watch that ends sooner than this was cut short, whatever its status said. */
const HEALTHY_WATCH_MS = 1000;

/**
 * The server is asked to end each watch after `seconds`. One that is still open `graceSeconds`
 * later has stalled, which is how a proxy that forwards nothing is noticed.
 */
export interface WatchTiming {
  seconds: number;
  graceSeconds: number;
}

export interface ReflectorOptions<Raw extends KubeObject, T extends Stored> {
  client: KubeClient;
  resource: Resource;
  /** All namespaces when left out. */
  namespace?: string;
  labelSelector?: string;
  metadataOnly?: boolean;
  store: Store<T, string>;
  /** What to keep of an object; `undefined` keeps nothing. */
  project: (raw: Raw) => T | undefined;
  log: Logger;
  timing?: WatchTiming;
}

interface WatchEvent<Raw> {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK' | 'ERROR';
  object: Raw & { code?: number; message?: string };
}

/** Keeps a store in step with one resource in one namespace, or in all. */
export class Reflector<Raw extends KubeObject, T extends Stored> {
  readonly #options: ReflectorOptions<Raw, T>;
  readonly #path: string;
  /** For each backfill under way, the objects that the watch has reported since it began. */
  readonly #backfills = new Set<Set<string>>();
  #resourceVersion: string | undefined;

  constructor(options: ReflectorOptions<Raw, T>) {
    this.#options = options;
    this.#path = pathOf(options.resource, { namespace: options.namespace });
  }

  /**
   * Resolves once the store is filled, and goes on watching until the signal aborts. Rejects if
   * the first list is refused, since waiting will not mend a missing CRD or RBAC rule.
   */
  start(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#run(signal, resolve).then(resolve, reject);
    });
  }

  /** Adds objects that `project` used to drop and now keeps. */
  async backfill(namespace: string, selector: Query): Promise<void> {
    const { client, resource, store } = this.#options;
    const reported = new Set<string>();
    this.#backfills.add(reported);
    try {
      for await (const page of client.pages<Raw>(pathOf(resource, { namespace }), selector)) {
        for (const raw of page.items) {
          const key = keyOf(raw.metadata);
          if (!reported.has(key) && !store.get(key)) this.#keep(raw);
        }
      }
    } finally {
      this.#backfills.delete(reported);
    }
  }

  async #run(signal: AbortSignal, onFilled: () => void): Promise<void> {
    const { log, resource } = this.#options;
    let filled = false;
    for (let failures = 0; !signal.aborted;) {
      let watchBegan = Infinity;
      let retryAfterMs = 0;
      try {
        this.#resourceVersion ??= await this.#list();
        filled = true;
        onFilled();
        watchBegan = performance.now();
        await this.#watch(signal);
      } catch (error) {
        if (!filled && hasStatus(error, 401, 403, 404)) throw error;
        // 504 is the answer to a version from the future, as after a restore of etcd.
        if (hasStatus(error, 410, 504)) this.#resourceVersion = undefined;
        if (hasStatus(error, 429)) retryAfterMs = error.retryAfterMs ?? 0;
        // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- it changes while we wait
        const expected = signal.aborted || hasStatus(error, 410, 429);
        log[expected ? 'debug' : 'warn']({ resource: resource.plural, err: error }, 'watch failed');
      }
      failures = performance.now() - watchBegan >= HEALTHY_WATCH_MS ? 0 : failures + 1;
      if (failures) await pause(Math.max(retryAfterMs, backoffDelay(RECONNECT, failures)), signal);
    }
  }

  async #list(): Promise<string> {
    const { client, store, namespace, labelSelector } = this.#options;
    const unlisted = new Map<string, T>();
    for (const item of store.values()) {
      if (!namespace || item.namespace === namespace) unlisted.set(keyOf(item), item);
    }
    let resourceVersion = '';
    for await (const page of client.pages<Raw>(
      this.#path,
      { labelSelector },
      this.#accept('List'),
    )) {
      resourceVersion = page.metadata.resourceVersion;
      for (const raw of page.items) {
        const key = keyOf(raw.metadata);
        const known = store.get(key);
        // Only an object that we wrote during the list may be ahead of it.
        const ahead = known && known !== unlisted.get(key) && isNewer(known, raw.metadata);
        if (!ahead && known?.resourceVersion !== raw.metadata.resourceVersion) this.#keep(raw);
        unlisted.delete(key);
      }
    }
    for (const key of unlisted.keys()) store.delete(key);
    return resourceVersion;
  }

  #watch(signal: AbortSignal): Promise<void> {
    const { client, labelSelector, timing = { seconds: 30, graceSeconds: 5 } } = this.#options;
    const query = {
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion: this.#resourceVersion,
      timeoutSeconds: String(timing.seconds),
      labelSelector,
    };
    const deadlineMs = (timing.seconds + timing.graceSeconds) * 1000;
    return client.watch(
      this.#path,
      { query, accept: this.#accept(''), deadlineMs, signal },
      (event) => this.#apply(event as WatchEvent<Raw>),
    );
  }

  #apply({ type, object }: WatchEvent<Raw>): void {
    if (type === 'ERROR')
      throw new ApiError(object.message ?? 'watch error', { status: object.code });
    this.#resourceVersion = object.metadata.resourceVersion;
    if (type === 'BOOKMARK') return;

    const { store } = this.#options;
    const key = keyOf(object.metadata);
    for (const reported of this.#backfills) reported.add(key);
    const known = store.get(key);
    if (type === 'DELETED') store.delete(key);
    else if (!known || isNewer(object.metadata, known)) this.#keep(object);
  }

  #keep(raw: Raw): void {
    const { store, project, log, resource } = this.#options;
    try {
      const item = project(raw);
      if (item) store.set(item);
      else store.delete(keyOf(raw.metadata));
    } catch (err) {
      const { namespace, name } = raw.metadata;
      log.error({ resource: resource.plural, namespace, name, err }, 'skipped an object');
    }
  }

  #accept(suffix: '' | 'List'): string | undefined {
    if (!this.#options.metadataOnly) return undefined;
    return `application/json;as=PartialObjectMetadata${suffix};g=meta.k8s.io;v=v1`;
  }
}
