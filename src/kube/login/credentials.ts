import { InputError, readTextFile } from '../../text/decode.ts';
import { basic, basicOf } from './agent.ts';
import { readPem, type Certificates } from './certificates.ts';
import { Issuer } from './issuer.ts';
import type { Kubeconfig, UserEntry } from './kubeconfig-file.ts';

const MAX_TOKEN_BYTES = 1024 * 1024;

export type Headers = Record<string, string | string[]>;

export interface Credentials {
  headers: Headers;
  certificates: Certificates;
  /** When the credentials expire, to be compared with `Date.now()`. */
  expiresAt: number;
  /** Call this when the API server answers 401, so that the next request gets new credentials. */
  forget?: () => void;
}

/** Reads the files, and runs the plugin, that the kubeconfig names. The precedence is kubectl's. */
export async function credentialsOf(config: Kubeconfig): Promise<Credentials> {
  const { server, cluster, user } = config;
  const headers = impersonation(user);
  const inUrl = basicOf(server);
  if (inUrl) headers.Authorization = inUrl;
  // The user's token and certificates are not sent over plain HTTP, such as to `kubectl proxy`,
  // because anyone on the network could read them.
  if (server.protocol === 'http:') return { headers, certificates: {}, expiresAt: Infinity };

  const ca = readPem(
    cluster['certificate-authority-data'],
    cluster['certificate-authority'],
    'the certificate authority',
  );
  const cert = readPem(
    user['client-certificate-data'],
    user['client-certificate'],
    'the client certificate',
  );
  const key = cert && readPem(user['client-key-data'], user['client-key'], 'the client key');
  const written = inUrl ?? writtenAuthorization(user);
  const issuer = written ? undefined : issuerOf(config, { ca, cert });
  const issued = await issuer?.get();
  const authorization = written ?? (issued?.token && bearer(issued.token));
  return {
    headers: { ...headers, ...(authorization && { Authorization: authorization }) },
    certificates: { ca, cert: cert ?? issued?.cert, key: key ?? issued?.key },
    expiresAt: issued?.expiresAt ?? Infinity,
    forget: () => issued && issuer?.forget(issued),
  };
}

function writtenAuthorization({
  token,
  tokenFile,
  username,
  password,
}: UserEntry): string | undefined {
  try {
    if (tokenFile) return bearer(readTextFile(tokenFile, 'the token file', MAX_TOKEN_BYTES));
  } catch (error) {
    if (!token) throw error;
  }
  if (token) return bearer(token);
  return username && basic(username, password ?? '');
}

function bearer(token: string): string {
  if (/^[\x20-\x7e]+$/.test(token.trim())) return `Bearer ${token.trim()}`;
  throw new InputError("the kubeconfig's token is empty, or is not one line of ASCII: replace it");
}

/**
 * Finds what hands out this user's credentials: an `exec` plugin or an `auth-provider`. The
 * operator's pod uses neither, so their code is imported only when a kubeconfig names one.
 */
function issuerOf(config: Kubeconfig, { ca, cert }: Certificates): Issuer | undefined {
  const { exec, 'auth-provider': provider } = config.user;
  if (exec && !cert)
    return Issuer.for([exec, config.cluster, ca], async () =>
      (await import('./credential-plugin.ts')).runPlugin(exec, config, ca),
    );
  return (
    provider &&
    Issuer.for(config.userSource, async () =>
      (await import('./auth-provider.ts')).askProvider(config),
    )
  );
}

function impersonation(user: UserEntry): Headers {
  if (!user.as) return {};
  const fields = {
    User: [user.as],
    Uid: user['as-uid'] ? [user['as-uid']] : [],
    Group: user['as-groups'] ?? [],
    ...Object.fromEntries(
      Object.entries(user['as-user-extra'] ?? {}).map(([name, values = []]) => [
        `Extra-${encodeURIComponent(name).replaceAll('(', '%28').replaceAll(')', '%29')}`,
        values,
      ]),
    ),
  };
  // Node sends a character as one byte, and the API server reads UTF-8.
  const asBytes = (value: string): string => Buffer.from(value).toString('latin1');
  return Object.fromEntries(
    Object.entries(fields).map(([name, values]) => [`Impersonate-${name}`, values.map(asBytes)]),
  );
}
