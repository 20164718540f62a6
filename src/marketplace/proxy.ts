import { getProxyForUrl } from 'proxy-from-env';
import { InputError } from '../text/decode.ts';
import { parseHttpUrl } from './endpoints.ts';

/** The proxy that HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY choose for an endpoint. */
export function proxyFor(endpoint: URL): URL | undefined {
  const chosen = getProxyForUrl(endpoint.href);
  if (!chosen) return undefined;
  // The library gives a bare `proxy:3128` the endpoint's scheme. curl and Go take it for HTTP.
  const schemeWasGiven = Object.values(process.env).includes(chosen);
  const proxy = parseHttpUrl((schemeWasGiven ? chosen : chosen.replace(/^https/, 'http')).trim());
  if (proxy && isDecodable(proxy.username + proxy.password)) return proxy;
  throw new InputError(
    `the proxy for ${endpoint.host} is not an HTTP proxy's URL: set HTTPS_PROXY to http://[USER:PASSWORD@]HOST:PORT, percent-encoded`,
  );
}

function isDecodable(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}
