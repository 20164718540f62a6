import type { ClientRequest, IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../text/printable.ts';
import { ApiError, hasStatus, ignoring } from './api-error.ts';
import type { Call, Connection } from './connection.ts';
import type { KubeObject } from './resources.ts';
import { Turns } from './turns.ts';

const DEADLINE_MS = 10_000;
const MAX_THROTTLED_ATTEMPTS = 6;
const MAX_RETRY_AFTER_MS = 10_000;

export const MERGE_PATCH = 'application/merge-patch+json';
export const STRATEGIC_PATCH = 'application/strategic-merge-patch+json';
export const APPLY_PATCH = 'application/apply-patch+yaml';

/** For `accept`: an object's metadata alone, which costs the API server half as much to send. */
export const METADATA = 'application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1';
export const METADATA_LIST = 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1';

export type Query = Record<string, string | undefined>;

export interface RequestOptions {
  query?: Query;
  body?: unknown;
  contentType?: string;
  accept?: string;
  deadlineMs?: number;
  /** Return a 429 to the caller instead of waiting it out. */
  impatient?: boolean;
}

export interface Page<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

export type RequestObserver = (request: { code: string; method: string; host: string }) => void;

/** JSON requests to the API server, each with a deadline. */
export class KubeClient {
  readonly #connection: Connection;
  readonly #observe: RequestObserver | undefined;
  readonly #turns = new Turns();

  constructor(connection: Connection, observe?: RequestObserver) {
    this.#connection = connection;
    this.#observe = observe;
  }

  /** Resolves to `undefined` when there is no such object. */
  get<T>(path: string, options?: RequestOptions): Promise<T | undefined> {
    return this.request<T>('GET', path, options).catch(ignoring(404));
  }

  patch<T>(path: string, body: unknown, contentType = MERGE_PATCH): Promise<T> {
    return this.request<T>('PATCH', path, { body, contentType });
  }

  async *pages<T = KubeObject>(
    path: string,
    query: Query = {},
    accept?: string,
  ): AsyncGenerator<Page<T>> {
    let token: string | undefined;
    do {
      const page: Omit<Page<T>, 'items'> & { items: T[] | null } = await this.request('GET', path, {
        query: { limit: '250', ...query, continue: token },
        accept,
        deadlineMs: 3 * DEADLINE_MS,
      });
      // An empty list of metadata alone has `items: null`.
      yield { ...page, items: page.items ?? [] };
      token = page.metadata.continue || undefined;
    } while (token);
  }

  async list<T = KubeObject>(path: string, query?: Query): Promise<T[]> {
    const items: T[] = [];
    for await (const page of this.pages<T>(path, query)) items.push(...page.items);
    return items;
  }

  async request<T>(method: string, path: string, options: RequestOptions = {}): Promise<T> {
    return JSON.parse(await this.text(method, path, options)) as T;
  }

  /** For an answer that is not JSON, such as a pod's log. */
  async text(method: string, path: string, options: RequestOptions = {}): Promise<string> {
    for (let attempt = 1; ; attempt++) {
      try {
        let text = '';
        await this.#exchange(toCall(method, path, options), options, (chunk) => (text += chunk));
        return text;
      } catch (error) {
        // After a 401 (credentials refused) or a 429 (too many requests) the API server has done
        // nothing, so even a write is safe to send again.
        if (hasStatus(error, 401) && attempt === 1) continue;
        if (!hasStatus(error, 429) || options.impatient) throw error;
        if (attempt >= MAX_THROTTLED_ATTEMPTS) throw error;
        await sleep(Math.min(error.retryAfterMs ?? 1000, MAX_RETRY_AFTER_MS));
      }
    }
  }

  /** Streams a watch, and resolves when the server ends it. */
  watch(
    path: string,
    options: RequestOptions & { signal: AbortSignal },
    onEvent: (event: unknown) => void,
  ): Promise<void> {
    let partial = '';
    return this.#exchange({ ...toCall('GET', path, options), watch: true }, options, (chunk) => {
      const lines = (partial + chunk).split('\n');
      partial = lines.pop() ?? '';
      for (const line of lines) if (line) onEvent(JSON.parse(line));
    });
  }

  close(): void {
    this.#connection.close();
  }

  async #exchange(
    call: Call,
    { body, deadlineMs = DEADLINE_MS, signal }: RequestOptions & { signal?: AbortSignal },
    onData: (chunk: string) => void,
  ): Promise<void> {
    const { host, origin } = this.#connection.server;
    let code = '<error>';
    let request: ClientRequest | undefined;
    const deadline = { passed: false, sent: false };
    const abort = (): void => void request?.destroy(new Error('aborted'));
    let timer: NodeJS.Timeout | undefined;
    const endTurn = call.watch ? undefined : await this.#turns.take(call.method !== 'GET');
    signal?.addEventListener('abort', abort);
    try {
      // This may run a credential plugin, whose prompt must not count against the deadline.
      request = await this.#connection.open(call);
      timer = setTimeout(() => {
        deadline.passed = true;
        deadline.sent = request?.writableFinished === true;
        this.#connection.dropIdleSockets();
        abort();
      }, deadlineMs);
      if (signal?.aborted) abort();
      const response = await send(request, body);
      code = String(response.statusCode);
      if (!code.startsWith('2')) throw await toApiError(response);
      await consume(response, onData);
    } catch (cause) {
      if (cause instanceof ApiError) throw cause;
      const silence = `no answer in ${Number((deadlineMs / 1000).toFixed(1))} s`;
      if (deadline.sent) {
        throw new ApiError(`the API server at ${origin} gave ${silence}`, {
          cause,
          timedOut: true,
        });
      }
      const problem = deadline.passed ? silence : messageOf(cause);
      throw new ApiError(`cannot reach the API server at ${origin}: ${problem}`, { cause });
    } finally {
      endTurn?.();
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      this.#observe?.({ code, method: call.method, host });
    }
  }
}

function toCall(method: string, path: string, options: RequestOptions): Call {
  const {
    query = {},
    body,
    accept = 'application/json',
    contentType = 'application/json',
  } = options;
  const search = Object.entries(query)
    .flatMap(([name, value]) => (value ? [`${name}=${encodeURIComponent(value)}`] : []))
    .join('&');
  const headers: Call['headers'] = { Accept: accept };
  if (body !== undefined) headers['Content-Type'] = contentType;
  return { method, path: search ? `${path}?${search}` : path, headers, watch: false };
}

function send(request: ClientRequest, body: unknown): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    request.on('response', resolve).on('error', reject);
    if (body === undefined) return void request.end();
    // Node sends a DELETE's body with no length, and so the server would not read it.
    const bytes = Buffer.from(JSON.stringify(body));
    request.setHeader('Content-Length', bytes.length).end(bytes);
  });
}

function consume(response: IncomingMessage, onData: (chunk: string) => void): Promise<void> {
  return new Promise((resolve, reject) => {
    response.setEncoding('utf8').on('end', resolve).on('error', reject);
    response.on('data', (chunk: string) => {
      try {
        onData(chunk);
      } catch (error) {
        response.destroy(error as Error);
      }
    });
  });
}

async function toApiError(response: IncomingMessage): Promise<ApiError> {
  let text = '';
  await consume(response, (chunk) => (text += chunk));
  const status = response.statusCode;
  const retryAfterMs = Number(response.headers['retry-after']) * 1000 || undefined;
  let message = `the API server answered ${status ?? 0}`;
  try {
    message = messageOf(JSON.parse(text));
  } catch {
    // Not a Status object: a proxy's page, or a path that no API serves.
  }
  return new ApiError(message, { status, retryAfterMs });
}
