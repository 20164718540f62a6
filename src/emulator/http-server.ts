import { randomUUID } from 'node:crypto';
import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import https from 'node:https';
import { CODES } from '../marketplace/errors.ts';
import { parseJsonObject, readBody } from '../marketplace/http.ts';
import { StatusError } from '../marketplace/transport.ts';
import { decodeText, InputError } from '../text/decode.ts';
import { ADMIN_ROUTES } from './admin-api.ts';
import type { EmulatorCore } from './core.ts';
import { REST_ROUTES } from './rest-api.ts';
import { pathParameters } from './routes.ts';
import { HTTP_STATUS, statusOf } from './status.ts';

export interface TlsIdentity {
  cert: string;
  key: string;
}

const ROUTES = [...REST_ROUTES, ...ADMIN_ROUTES];
const MAX_BODY_BYTES = 4 * 1024 * 1024;

export function createHttpServer(core: EmulatorCore, tls: TlsIdentity | undefined): http.Server {
  const listener = (request: IncomingMessage, response: ServerResponse): void => {
    answer(core, request).then(
      (json) => send(response, 200, json ?? {}),
      (error: unknown) => {
        const { code, message } = statusOf(error);
        request.resume();
        send(response, HTTP_STATUS[code], { code: CODES.indexOf(code), message });
      },
    );
  };
  return tls ? https.createServer(tls, listener) : http.createServer(listener);
}

async function answer(core: EmulatorCore, request: IncomingMessage): Promise<unknown> {
  // The admin API has no login, so a web page that the developer visits must not reach it.
  if (request.headers.origin)
    throw new StatusError(
      'PERMISSION_DENIED',
      'the emulator refuses requests from a browser: use curl',
    );
  const [path = '', query] = (request.url ?? '').split('?', 2);
  const route = ROUTES.find(({ verb, pattern }) => verb === request.method && pattern.test(path));
  // An unknown path gets UNIMPLEMENTED. A client would take NOT_FOUND to mean that its subscription
  // is gone.
  if (!route)
    throw new StatusError('UNIMPLEMENTED', `no such call: ${request.method ?? ''} ${path}`);
  return route.handle(core, {
    parameters: {
      ...Object.fromEntries(new URLSearchParams(query)),
      ...pathParameters(route, path),
    },
    body: parseBody(await readBody(request, MAX_BODY_BYTES)),
    header: (name) => request.headers[name]?.toString(),
  });
}

function parseBody(bytes: Buffer | undefined): object {
  if (!bytes) throw new InputError(`the body is larger than ${MAX_BODY_BYTES >> 20} MiB`);
  const json = parseJsonObject(decodeText(bytes, 'the body').trim() || '{}');
  if (!json) throw new InputError('the body must be a JSON object');
  return json;
}

function send(response: ServerResponse, status: number, json: unknown): void {
  response.writeHead(status, { 'content-type': 'application/json', 'x-request-id': randomUUID() });
  response.end(`${JSON.stringify(json)}\n`);
}
