import { decodeJwt } from 'jose/jwt/decode';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { json } from 'node:stream/consumers';
import { isMap, isSeq } from 'yaml';
import * as z from 'zod';
import { messageOf } from '../../text/printable.ts';
import { agentFor, basic, forwarding } from './agent.ts';
import { readPem } from './certificates.ts';
import type { Issued } from './issuer.ts';
import { KubeconfigFile, type Kubeconfig } from './kubeconfig-file.ts';
import { chooseProxy } from './proxy-rules.ts';
import { replaceFile } from './replace-file.ts';

const EXPIRY_MARGIN_MS = 10_000;
const DEADLINE_MS = 30_000;
const LIBRARY_TOKEN_MS = 60_000;

const settingsSchema = z.record(z.string(), z.coerce.string().optional());
const discoverySchema = z.object({ token_endpoint: z.url() });
const tokensSchema = z.object({ id_token: z.string(), refresh_token: z.string().optional() });

type Settings = z.infer<typeof settingsSchema>;

/** A token from a user's `auth-provider`, which is what came before credential plugins. */
export async function askProvider({ user, userSource }: Kubeconfig): Promise<Issued> {
  // The file is read again, because kubectl may have used up the refresh token and saved a new one
  // since we started.
  const latest = userSource && new KubeconfigFile(userSource.path).user(userSource.name);
  const { name, config = {} } = latest?.['auth-provider'] ?? user['auth-provider'] ?? {};
  if (name !== 'oidc') return askLibrary({ name, config });

  const settings = settingsSchema.parse(config);
  const stored = toIssued(settings['id-token']);
  if (Date.now() < stored.expiresAt) return stored;
  const tokens = await refresh(settings).catch((error: unknown) => {
    throw new Error(
      `the kubeconfig's OpenID token has expired, and was not refreshed: ${messageOf(error)}. Log in again`,
    );
  });
  if (userSource) save(userSource, tokens);
  return toIssued(tokens.id_token);
}

/**
 * Gets a token for the providers gcp and azure from `@kubernetes/client-node`, which still supports
 * them though kubectl does not.
 */
async function askLibrary(authProvider: object): Promise<Issued> {
  const { KubeConfig } = await import('@kubernetes/client-node/dist/config.js');
  const library = new KubeConfig();
  library.loadFromClusterAndUser(
    { name: 'cluster', server: 'https://unused', skipTLSVerify: false },
    { name: 'user', authProvider },
  );
  const options: https.RequestOptions = {};
  await library.applyToHTTPSOptions(options);
  const { Authorization } = (options.headers ?? {}) as Record<string, string | undefined>;
  if (!Authorization)
    throw new Error("the kubeconfig's auth-provider gives no token: use a credential plugin");
  return { token: Authorization.replace(/^Bearer /, ''), expiresAt: Date.now() + LIBRARY_TOKEN_MS };
}

function toIssued(token = ''): Issued {
  try {
    return { token, expiresAt: (decodeJwt(token).exp ?? 0) * 1000 - EXPIRY_MARGIN_MS };
  } catch {
    return { token, expiresAt: 0 };
  }
}

async function refresh(settings: Settings): Promise<z.infer<typeof tokensSchema>> {
  const { 'client-id': id = '', 'client-secret': secret, 'refresh-token': token } = settings;
  if (!token) throw new Error('there is no refresh-token');
  const issuer = settings['idp-issuer-url']?.replace(/\/$/, '') ?? '';
  const discovery = discoverySchema.safeParse(
    await call(`${issuer}/.well-known/openid-configuration`, settings),
  );
  if (!discovery.success) throw new Error(`${issuer} names no token endpoint`);

  const grant = { grant_type: 'refresh_token', refresh_token: token };
  const Authorization = basic(encodeURIComponent(id), encodeURIComponent(secret ?? ''));
  // Some providers want the client named in a header, and some in the form.
  for (const post of [
    { form: grant, headers: { Authorization } },
    { form: { ...grant, client_id: id, ...(secret && { client_secret: secret }) } },
  ]) {
    const tokens = tokensSchema.safeParse(
      await call(discovery.data.token_endpoint, settings, post),
    );
    if (tokens.success) return tokens.data;
  }
  throw new Error(`${issuer} gave no new one`);
}

async function call(
  url: string,
  settings: Settings,
  post?: { form: Record<string, string>; headers?: Record<string, string> },
): Promise<unknown> {
  const server = new URL(url);
  const ca = readPem(
    settings['idp-certificate-authority-data'],
    settings['idp-certificate-authority'],
    "the OpenID provider's certificate authority",
  );
  const proxy = chooseProxy(server, undefined, process.env);
  const route = { server, proxy, cluster: {} };
  const agent = agentFor(route, { ca });
  const forward = forwarding(route);
  const request = (server.protocol === 'https:' ? https : http).request(server, {
    method: post ? 'POST' : 'GET',
    path: forward.origin + server.pathname + server.search,
    headers: {
      ...(post && { 'Content-Type': 'application/x-www-form-urlencoded', ...post.headers }),
      ...forward.headers,
    },
    agent,
    signal: AbortSignal.timeout(DEADLINE_MS),
  });
  try {
    request.on('error', () => undefined).end(post && new URLSearchParams(post.form).toString());
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    return await json(response).catch(() => undefined);
  } finally {
    agent.destroy();
  }
}

/**
 * Writes the new tokens into the kubeconfig. A refresh token may work only once, so if we kept the
 * new one to ourselves, the user's kubectl would be logged out.
 */
function save(
  { path, name }: { path: string; name: string },
  tokens: z.infer<typeof tokensSchema>,
): void {
  const { document } = new KubeconfigFile(path);
  const users = document?.get('users');
  const entry = isSeq(users) && users.items.find((it) => isMap(it) && it.get('name') === name);
  if (!document || !isMap(entry) || !statSync(path).isFile()) return;
  const config = ['user', 'auth-provider', 'config'];
  entry.setIn([...config, 'id-token'], tokens.id_token);
  if (tokens.refresh_token) entry.setIn([...config, 'refresh-token'], tokens.refresh_token);
  // A kubeconfig that was JSON must be written as JSON. kubectl reads any file that begins with "{"
  // as JSON, and would fail on YAML there.
  const text =
    isMap(document.contents) && document.contents.flow
      ? JSON.stringify(document, undefined, 2)
      : document.toString({ lineWidth: 0 });
  replaceFile(path, text);
}
