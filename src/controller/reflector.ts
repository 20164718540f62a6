import { pause } from '../async/pause.ts';
import type { Logger } from '../telemetry/log.ts';
import { ApiError, hasStatus } from '../kube/api-error.ts';
import { backoffDelay, type Backoff } from '../async/backoff.ts';
import { METADATA, METADATA_LIST, type KubeClient, type Page, type Query } from '../kube/client.ts';
import { keyOf, pathOf, type KubeObject, type Resource } from '../kube/resources.ts';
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

const TIMING: WatchTiming = { seconds: 30, graceSeconds: 5 };

export interface ReflectorOptions<Raw extends KubeObject, T extends Stored> {
  client: KubeClient;
  resource: Resource;
  /** All namespaces when left out. */
  namespace?: string;
  labelSelector?: string;
  /** Follows one object, which needs rights on that name only. */
  name?: string;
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
  readonly #fieldSelector: string | undefined;
  /** For each backfill under way, the objects that the watch has reported since it began. */
  readonly #backfills = new Set<Set<string>>();
  readonly #timing: WatchTiming;
  /** Where the next watch starts. Without one, the resource is listed first. */
  #resourceVersion: string | undefined;
  #confirmedAt = -Infinity;

  constructor(options: ReflectorOptions<Raw, T>) {
    this.#options = options;
    this.#path = pathOf(options.resource, { namespace: options.namespace });
    this.#fieldSelector = options.name && `metadata.name=${options.name}`;
    this.#timing = options.timing ?? TIMING;
  }

  /** True if a list or a whole watch has succeeded lately: within a minute, at the default timing. */
  get isCurrent(): boolean {
    return performance.now() - this.#confirmedAt < 2 * this.#timing.seconds * 1000;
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
      let retryAfterMs = 0;
      try {
        const resumed = this.#resourceVersion !== undefined;
        this.#resourceVersion ??= await this.#list();
        filled = true;
        onFilled();
        await this.#follow(this.#resourceVersion, resumed, signal);
        this.#confirmedAt = performance.now();
        failures = 0;
      } catch (error) {
        if (!filled && hasStatus(error, 401, 403, 404)) throw error;
        // After a failure we list again. While the server was out of reach, etcd may have been
        // restored from a backup and then have reached our resource version again, and a resumed
        // watch would not show that. After a 429 we only resume, to add no load to a busy server.
        if (hasStatus(error, 429)) retryAfterMs = error.retryAfterMs ?? 0;
        else this.#resourceVersion = undefined;
        // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- it changes while we wait
        const expected = signal.aborted || hasStatus(error, 410, 429);
        log[expected ? 'debug' : 'warn']({ resource: resource.plural, err: error }, 'watch failed');
        await pause(Math.max(retryAfterMs, backoffDelay(RECONNECT, ++failures)), signal);
      }
    }
  }

  async #list(): Promise<string> {
    const { client, store, namespace, name, labelSelector, metadataOnly } = this.#options;
    const unlisted = new Map<string, T>();
    for (const item of store.values()) {
      const ours = !name || item.name === name;
      if (ours && (!namespace || item.namespace === namespace)) unlisted.set(keyOf(item), item);
    }
    const accept = metadataOnly ? METADATA_LIST : undefined;
    let resourceVersion = '';
    for await (const page of client.pages<Raw>(
      this.#path,
      { labelSelector, fieldSelector: this.#fieldSelector },
      accept,
    )) {
      resourceVersion = page.metadata.resourceVersion;
      for (const raw of page.items) {
        const key = keyOf(raw.metadata);
        const known = store.get(key);
        // The cached copy wins only if we wrote the object while this list was under way. Otherwise
        // the list wins even with a lower resource version, because a restore of etcd sets versions back.
        const ahead = known && known !== unlisted.get(key) && isNewer(known, raw.metadata);
        if (!ahead) this.#keep(raw);
        unlisted.delete(key);
      }
    }
    for (const key of unlisted.keys()) store.delete(key);
    this.#confirmedAt = performance.now();
    return resourceVersion;
  }

  /** Runs one watch, and resolves if the next may go on from where it ended. */
  async #follow(from: string, resumed: boolean, signal: AbortSignal): Promise<void> {
    const watching = new AbortController();
    const stop = (): void => watching.abort();
    signal.addEventListener('abort', stop);
    try {
      signal.throwIfAborted();
      // Side by side, so that no event waits for the check.
      await Promise.all([this.#watch(from, watching.signal), resumed && this.#checkVersion(from)]);
    } finally {
      signal.removeEventListener('abort', stop);
      stop();
    }
  }

  /** A watch from a version that etcd has not reached gets no error, and no events either. */
  async #checkVersion(resourceVersion: string): Promise<void> {
    const { metadata } = await this.#options.client.request<Page<unknown>>('GET', this.#path, {
      query: { limit: '1', fieldSelector: this.#fieldSelector },
      accept: METADATA_LIST,
    });
    if (isNewer({ resourceVersion }, metadata)) {
      throw new Error(
        `the cluster went back from version ${resourceVersion} to ${metadata.resourceVersion}, as after a restore of etcd`,
      );
    }
  }

  async #watch(resourceVersion: string, signal: AbortSignal): Promise<void> {
    const { client, labelSelector, metadataOnly } = this.#options;
    const { seconds, graceSeconds } = this.#timing;
    const query = {
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion,
      timeoutSeconds: String(seconds),
      labelSelector,
      fieldSelector: this.#fieldSelector,
    };
    const accept = metadataOnly ? METADATA : undefined;
    const began = performance.now();
    const lasted = (): number => performance.now() - began;
    try {
      await client.watch(
        this.#path,
        { query, accept, deadlineMs: (seconds + graceSeconds) * 1000, signal },
        (event) => this.#apply(event as WatchEvent<Raw>),
      );
    } catch (error) {
      // Proxies cut long connections. If the server answers again at once, nothing was missed.
      const unanswered = error instanceof ApiError && error.status === undefined;
      const cut = unanswered && lasted() >= HEALTHY_WATCH_MS && lasted() < seconds * 1000;
      if (!cut || signal.aborted) throw error;
    }
    if (lasted() < HEALTHY_WATCH_MS) throw new Error('the watch was closed at once');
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
}
