import { messageOf } from '../text/printable.ts';
import { isBearerToken } from './credentials.ts';
import { exchange, parseJsonObject } from './http.ts';
import { FALLBACK_LIFETIME_MS, tokenFailure } from './iam.ts';
import type { IamToken } from './token-cache.ts';

export const METADATA_PATH = '/computeMetadata/v1/instance/service-accounts/default/token';
export const METADATA_URL = `http://169.254.169.254${METADATA_PATH}`;

/** Asks directly, never through a proxy: the address is local to the node. */
export async function fetchMetadataToken(
  address: string,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<IamToken> {
  const url = new URL(address);
  const path = url.pathname === '/' ? METADATA_PATH : url.pathname + url.search;
  const options = { path, headers: { 'Metadata-Flavor': 'Google' }, agent: false, signal };
  const { status, body } = await exchange(url, options, timeoutMs).catch((error: unknown) => {
    throw tokenFailure('UNAVAILABLE', `cannot reach the metadata service: ${messageOf(error)}`);
  });
  if ([401, 403, 404].includes(status)) {
    throw tokenFailure(
      'UNAUTHENTICATED',
      `the metadata service has no token for us (HTTP ${status}): link a service account to the node or to the pod's ServiceAccount`,
    );
  }
  const json = status === 200 ? parseJsonObject(body) : undefined;
  if (!isBearerToken(json?.access_token)) {
    throw tokenFailure('UNAVAILABLE', `the metadata service sent no token (HTTP ${status})`);
  }
  const lifetimeMs = Number(json.expires_in) * 1000;
  return {
    value: json.access_token,
    lifetimeMs: lifetimeMs > 0 ? lifetimeMs : FALLBACK_LIFETIME_MS,
  };
}
