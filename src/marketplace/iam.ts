import { SignJWT } from 'jose/jwt/sign';
import type { Caller } from './caller.ts';
import { isBearerToken, type AuthorizedKey } from './credentials.ts';
import { MarketplaceError, type Code } from './errors.ts';
import { METHODS } from './methods.ts';
import type { IamToken } from './token-cache.ts';

const KEY_REFUSALS: Code[] = [
  'UNAUTHENTICATED',
  'PERMISSION_DENIED',
  'NOT_FOUND',
  'INVALID_ARGUMENT',
  'FAILED_PRECONDITION',
];

/**
 * How long we use a token that came with no expiry, or whose expiry has passed already by our
 * clock, which may be wrong.
 */
export const FALLBACK_LIFETIME_MS = 60_000;

export async function exchangeKey(
  iam: Caller,
  key: AuthorizedKey,
  audience: string,
): Promise<IamToken> {
  const request = { jwt: await signJwt(key, audience), yandexPassportOauthToken: undefined };
  const { message } = await iam.call(METHODS.createIamToken, request).catch((error: unknown) => {
    throw explain(error as MarketplaceError);
  });
  if (!isBearerToken(message.iamToken)) {
    throw tokenFailure('UNAVAILABLE', 'IAM answered without a token: check --iam-endpoint');
  }
  const lifetimeMs = (message.expiresAt?.getTime() ?? 0) - Date.now();
  return {
    value: message.iamToken,
    lifetimeMs: lifetimeMs > 0 ? lifetimeMs : FALLBACK_LIFETIME_MS,
  };
}

export function signJwt(key: AuthorizedKey, audience: string): Promise<string> {
  const now = Math.floor(Date.now() / 1000);
  return new SignJWT({ iss: key.serviceAccountId, aud: audience, iat: now, exp: now + 3600 })
    .setProtectedHeader({ alg: 'PS256', typ: 'JWT', kid: key.id })
    .sign(key.privateKey);
}

export function tokenFailure(code: Code, message: string, requestId?: string): MarketplaceError {
  return new MarketplaceError(message, { code, call: 'IamToken.Create', refused: true, requestId });
}

/** IAM's own code must not reach the caller: its NOT_FOUND would read as "no such subscription". */
function explain({ code, message, requestId }: MarketplaceError): MarketplaceError {
  if (code === 'CANCELLED') return tokenFailure(code, message);
  if (!KEY_REFUSALS.includes(code)) {
    return tokenFailure('UNAVAILABLE', `cannot get an IAM token (${message})`, requestId);
  }
  const fix = 'check that the key still exists, and that the region and the clock are right';
  return tokenFailure('UNAUTHENTICATED', `IAM refused the key: ${fix} (${message})`, requestId);
}
