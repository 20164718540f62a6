/** How each kind of credentials becomes an IAM token. */
import { statSync } from 'node:fs';
import { Caller, type Connection } from './caller.ts';
import { readKeyFile, readTokenFile, type Credentials } from './credentials.ts';
import { CredentialsError } from './errors.ts';
import { exchangeKey } from './iam.ts';
import { fetchMetadataToken } from './metadata.ts';
import type { TokenSource } from './token-cache.ts';

const NO_CREDENTIALS =
  'no credentials are set: pass --service-account-key-file, --iam-token-file or --metadata-auth, or set spec.credentialsRef on the binding';

export function tokenSource(credentials: Credentials, connection: Connection): TokenSource {
  const { audience, timing, signal } = connection;
  const iam = new Caller(connection);
  switch (credentials.kind) {
    case 'key':
      return { fetch: () => exchangeKey(iam, credentials.key, audience) };
    case 'key-file':
      return {
        fetch: () => exchangeKey(iam, readKeyFile(credentials.path), audience),
        changed: watchFile(credentials.path, timing.fileCheckMs),
      };
    case 'token':
      return { fetch: () => ({ value: credentials.token, lifetimeMs: Infinity }) };
    case 'token-file':
      // Reading the file costs next to nothing, so its token simply expires at the next check.
      return {
        fetch: () => ({ value: readTokenFile(credentials.path), lifetimeMs: timing.fileCheckMs }),
      };
    case 'metadata':
      return { fetch: () => fetchMetadataToken(credentials.url, timing.callMs, signal) };
    case 'none':
      return { fetch: () => Promise.reject(new CredentialsError(NO_CREDENTIALS)) };
  }
}

/** Polls, because the kubelet swaps a Secret's files through a symlink that `fs.watch` misses. */
function watchFile(path: string, intervalMs: number): () => boolean {
  let seen = fingerprint(path);
  let checkedAt = performance.now();
  return () => {
    if (performance.now() - checkedAt < intervalMs) return false;
    checkedAt = performance.now();
    const before = seen;
    seen = fingerprint(path);
    return seen !== before;
  };
}

function fingerprint(path: string): string {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return `${ino} ${size} ${ctimeMs}`;
  } catch {
    return 'unreadable';
  }
}
