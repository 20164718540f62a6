import { InputError } from '../text/decode.ts';
import type { Host } from './methods.ts';

export const REGIONS = { ru: 'api.cloud.yandex.net', kz: 'api.yandexcloud.kz' };
export type Region = keyof typeof REGIONS;

export type Endpoints = Record<Host, URL>;

export interface EndpointOptions {
  region: Region;
  endpoint?: string;
  marketplaceEndpoint?: string;
  iamEndpoint?: string;
  operationEndpoint?: string;
}

export function resolveEndpoints(options: EndpointOptions): Endpoints {
  const resolve = (host: Host, own: string | undefined): URL => {
    if (own) return parseAddress(own, `--${host}-endpoint`);
    if (options.endpoint) return parseAddress(options.endpoint, '--endpoint');
    return new URL(`https://${host}.${REGIONS[options.region]}`);
  };
  return {
    marketplace: resolve('marketplace', options.marketplaceEndpoint),
    iam: resolve('iam', options.iamEndpoint),
    operation: resolve('operation', options.operationEndpoint),
  };
}

/**
 * The `aud` of the JWT that we exchange for an IAM token. It is always the region's own IAM
 * address, even when --iam-endpoint sends the call elsewhere.
 */
export function jwtAudience(region: Region): string {
  return `https://iam.${REGIONS[region]}/iam/v1/tokens`;
}

/** Takes `host`, `host:port` or an origin. The error does not quote it: it may hold a password. */
export function parseAddress(address: string, what: string): URL {
  const text = address.trim();
  const url = parseHttpUrl(text.includes('://') ? text : `https://${text}`);
  if (url && url.href === `${url.origin}/` && url.port !== '0') return url;
  throw new InputError(
    `${what} is not an address: write HOST:PORT for TLS or http://HOST:PORT without it, with no path`,
  );
}

export function parseHttpUrl(text: string): URL | undefined {
  return /^https?:\/\/\S+$/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
}

export function hostAndPort(url: URL): string {
  return `${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`;
}
