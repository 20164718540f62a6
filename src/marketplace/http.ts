import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { MAX_REPLY_BYTES, StatusError } from './transport.ts';

export interface HttpReply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** One request, bounded in time and size. It follows no redirect, which would forward the token. */
export function exchange(
  origin: URL,
  { body, ...options }: RequestOptions & { body?: string },
  timeoutMs: number,
): Promise<HttpReply> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<HttpReply>((resolve, reject) => {
    const request = (origin.protocol === 'https:' ? https : http).request(origin, options);
    // The promise is rejected here, and not through the request's error event. A request that still
    // waits for a proxy's tunnel emits no error when it is destroyed.
    const fail = (error: Error): void => {
      reject(error);
      request.destroy();
    };
    timer = setTimeout(() => {
      fail(new StatusError('DEADLINE_EXCEEDED', `no answer from ${origin.origin}`));
    }, timeoutMs);
    request.on('error', fail).on('response', (response) => {
      readReply(response).then(resolve, fail);
    });
    request.end(body);
  }).finally(() => clearTimeout(timer));
}

async function readReply(response: IncomingMessage): Promise<HttpReply> {
  const body = await readBody(response, MAX_REPLY_BYTES);
  if (body) return { status: response.statusCode ?? 0, headers: response.headers, body };
  throw new StatusError('UNKNOWN', `the reply is larger than ${MAX_REPLY_BYTES >> 20} MiB`);
}

/** Stops, with `undefined`, as soon as the body is past `maxBytes`. */
export async function readBody(
  message: IncomingMessage,
  maxBytes: number,
): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of message.iterator({ destroyOnReturn: false })) {
    size += (chunk as Buffer).length;
    if (size > maxBytes) return undefined;
    chunks.push(chunk as Buffer);
  }
  return Buffer.concat(chunks);
}

export function parseJsonObject(body: Buffer | string): Record<string, unknown> | undefined {
  try {
    const json: unknown = JSON.parse(body.toString());
    const isObject = typeof json === 'object' && json !== null && !Array.isArray(json);
    return isObject ? (json as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}
