import { createPrivateKey, type KeyObject } from 'node:crypto';
import { decodeText, InputError, readTextFile } from '../text/decode.ts';
import { CredentialsError } from './errors.ts';
import { unwrap } from './unwrap.ts';

export interface AuthorizedKey {
  id: string;
  serviceAccountId: string;
  /** Unlike a PEM string, a key object shows nothing when it is logged or serialised. */
  privateKey: KeyObject;
}

export type Credentials =
  | { kind: 'key'; key: AuthorizedKey }
  | { kind: 'key-file'; path: string }
  | { kind: 'token'; token: string }
  | { kind: 'token-file'; path: string }
  | { kind: 'metadata'; url: string }
  | { kind: 'none' };

const MAX_BYTES = 64 * 1024;
const KEY_FIX = 'use the JSON that "yc iam key create --output key.json" writes';
const TOKEN_FIX = 'use the one line that "yc iam create-token" prints';

/** `what` names the source in messages, such as `key.json in the Secret shop/acme`. */
export function parseAuthorizedKey(bytes: Uint8Array, what: string): AuthorizedKey {
  if (bytes.length > MAX_BYTES) {
    throw new CredentialsError(`${what} is larger than ${MAX_BYTES / 1024} KiB: ${KEY_FIX}`);
  }
  const text = asCredential(() => decodeText(bytes, what));
  return keyFromText(text, what);
}

export function readKeyFile(path: string): AuthorizedKey {
  const text = asCredential(() => readTextFile(path, 'the key file', MAX_BYTES));
  return keyFromText(text, `the key file ${path}`);
}

export function readTokenFile(path: string): string {
  const text = asCredential(() => readTextFile(path, 'the token file', MAX_BYTES));
  const token = unwrap(text, (layer) => layer.startsWith('t1.')).replace(/^Bearer\s+/i, '');
  if (token.includes('PRIVATE KEY')) {
    throw new CredentialsError(
      `the token file ${path} holds a key: pass it as --service-account-key-file`,
    );
  }
  if (isBearerToken(token)) return token;
  const problem = text.trim() === '' ? 'is empty' : 'does not hold just an IAM token';
  throw new CredentialsError(`the token file ${path} ${problem}: ${TOKEN_FIX}`);
}

/** RFC 6750's alphabet. Anything else could not travel in a header. */
export function isBearerToken(text: unknown): text is string {
  return typeof text === 'string' && /^[\w.~+/=-]{1,8192}$/.test(text);
}

function asCredential(read: () => string): string {
  try {
    return read();
  } catch (error) {
    throw error instanceof InputError ? new CredentialsError(error.message) : error;
  }
}

function keyFromText(text: string, what: string): AuthorizedKey {
  const json = parseKeyJson(text, what);
  const field = (name: string, camelCaseName: string): string => {
    const value = json[name] ?? json[camelCaseName];
    if (typeof value === 'string' && value.trim() !== '') return value.trim();
    throw new CredentialsError(`${what} has no "${name}": ${KEY_FIX}`);
  };
  return {
    id: field('id', 'id'),
    serviceAccountId: field('service_account_id', 'serviceAccountId'),
    privateKey: parsePrivateKey(field('private_key', 'privateKey'), what),
  };
}

function parseKeyJson(text: string, what: string): Record<string, unknown> {
  const json = unwrap(text, (layer) => layer.startsWith('{'));
  if (!json.startsWith('{')) throw new CredentialsError(`${what} ${whyNotJson(json)}: ${KEY_FIX}`);
  try {
    return JSON.parse(json) as Record<string, unknown>;
  } catch {
    // The parser's own message quotes the text around the fault.
    throw new CredentialsError(`${what} is damaged or incomplete JSON: ${KEY_FIX}`);
  }
}

function whyNotJson(text: string): string {
  if (text === '') return 'is empty';
  if (!text.includes('PRIVATE KEY')) return 'is not JSON';
  return text.includes('{') ? 'has other text before its JSON' : 'is a private key without its IDs';
}

function parsePrivateKey(pem: string, what: string): KeyObject {
  const key = decodePkcs8(pem);
  const bits = key?.asymmetricKeyDetails?.modulusLength ?? 0;
  if (key?.asymmetricKeyType === 'rsa' && bits >= 2048) return key;
  const problem = key ? 'is not an RSA key of at least 2048 bits' : 'is not a whole PKCS#8 key';
  throw new CredentialsError(`"private_key" in ${what} ${problem}: ${KEY_FIX}`);
}

/** Decodes the body alone, so the banner line and mangled line breaks do not matter. */
function decodePkcs8(pem: string): KeyObject | undefined {
  const body = /-----BEGIN PRIVATE KEY-----([^-]+)-----END/.exec(pem)?.[1] ?? '';
  const der = Buffer.from(body.replace(/\\[nr]/g, ''), 'base64');
  try {
    return createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
  } catch {
    return undefined;
  }
}
