import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import https from 'node:https';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { readKubeconfig } from './kubeconfig.ts';
import { run, type Result, type RunOptions } from './processes.ts';
import { program } from './programs.ts';

// Tests read whatever the API server returns; their assertions are the type check.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Json = any;

export interface Access {
  kubectl(args: string[], options?: RunOptions): Promise<Result>;
  /** A PATCH is a merge patch unless `contentType` says otherwise. Throws an ApiError. */
  request(method: string, path: string, body?: unknown, contentType?: string): Promise<Json>;
  /** The events of a watch on a collection, until the server ends it or `signal` aborts. */
  watch(path: string, signal: AbortSignal): AsyncIterable<{ type: string; object: Json }>;
}

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** For a kubeconfig that `writeKubeconfig` wrote. */
export function connect(kubeconfig: string): Access {
  const { server, caFile, token } = readKubeconfig(kubeconfig);
  let agent: https.Agent | undefined;

  async function send(path: string, options: https.RequestOptions, body?: string) {
    // Made late, since a starting API server has yet to write the file. Idle sockets go early, so
    // that none is reused just as the server closes it.
    const ca = agent ? undefined : readFileSync(caFile, 'utf8');
    if (ca) agent = new https.Agent({ ca, keepAlive: true, timeout: 20_000 });
    const headers = { ...options.headers, authorization: `Bearer ${token}` };
    const request = https.request(`${server}${path}`, { ...options, headers, agent }).end(body);
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    request.on('error', (error) => response.destroy(error));
    const status = response.statusCode!;
    if (status < 300) return response;
    throw new ApiError(status, `${options.method} ${path}: ${status} ${await text(response)}`);
  }

  return {
    async kubectl(args, options) {
      const cache = join(dirname(kubeconfig), 'cache');
      const env = { ...process.env, KUBECACHEDIR: cache, ...options?.env };
      return run(await program('kubectl'), ['--kubeconfig', kubeconfig, ...args], {
        ...options,
        env,
      });
    },

    async request(method, path, body, contentType) {
      const usual = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
      const payload = typeof body === 'string' ? body : JSON.stringify(body);
      const headers = {
        'content-type': contentType ?? usual,
        // Node sends a DELETE's body unframed unless it is told the length.
        'content-length': Buffer.byteLength(payload ?? ''),
      };
      const response = await send(path, { method, headers }, payload);
      const answer = await text(response);
      return response.headers['content-type']?.includes('json') ? JSON.parse(answer) : answer;
    },

    async *watch(path, signal) {
      const url = `${path}${path.includes('?') ? '&' : '?'}watch=true`;
      const input = await send(url, { method: 'GET', signal });
      // Not readline: it would wait for ever on a response that was aborted before it began to read.
      let partial = '';
      for await (const chunk of input.setEncoding('utf8')) {
        const lines = (partial + chunk).split('\n');
        partial = lines.pop()!;
        for (const line of lines) yield JSON.parse(line);
      }
    },
  };
}
