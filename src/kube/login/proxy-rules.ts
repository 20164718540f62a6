import { BlockList, isIP } from 'node:net';
import { InputError } from '../../text/decode.ts';

const SCHEMES = ['http:', 'https:', 'socks5:', 'socks5h:'];
const LOOPBACK = ['127.0.0.0/8', '::1'];

/**
 * The proxy that kubectl would use for this server. kubectl follows Go's rules: loopback addresses
 * are never proxied, NO_PROXY may hold address ranges, and ALL_PROXY is ignored. Our client for
 * Marketplace follows other rules (marketplace/proxy.ts).
 */
export function chooseProxy(
  server: URL,
  proxyUrl: string | undefined,
  env: NodeJS.ProcessEnv,
): URL | undefined {
  if (proxyUrl) return parseProxy(proxyUrl, "the kubeconfig's proxy-url");
  const read = (name: string): string => env[name] || env[name.toLowerCase()] || '';
  const variable = server.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const rules = [...LOOPBACK, ...read('NO_PROXY').toLowerCase().split(',')];
  const exempt = server.hostname === 'localhost' || rules.some((it) => exempts(it.trim(), server));
  return read(variable) && !exempt ? parseProxy(read(variable), variable) : undefined;
}

/** A URL's host as sockets and certificates name it: an IPv6 address has no brackets. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, '');
}

export function portOf({ port, protocol }: URL): number {
  return Number(port) || ({ 'http:': 80, 'https:': 443 }[protocol] ?? 1080);
}

function parseProxy(text: string, source: string): URL {
  try {
    const url = new URL(text.includes('://') ? text.trim() : `http://${text.trim()}`);
    decodeURIComponent(url.username + url.password);
    if (SCHEMES.includes(url.protocol) && url.hostname) return url;
  } catch {
    // The text may hold a password, so the error below does not quote it.
  }
  throw new InputError(
    `${source} is not a proxy's URL: write it as http://, https:// or socks5://[USER:PASSWORD@]HOST:PORT`,
  );
}

function exempts(rule: string, server: URL): boolean {
  if (rule === '*') return true;
  const [, name = rule, port] = /^\[(.+)\]:(\d+)$/.exec(rule) ?? /^([^:]+):(\d+)$/.exec(rule) ?? [];
  if (port && Number(port) !== portOf(server)) return false;
  const host = hostOf(server);
  if (isIP(host)) return isInRange(host, name);
  const domain = name.replace(/^\*\./, '.');
  return domain.startsWith('.')
    ? host.endsWith(domain)
    : `.${host}`.endsWith(`.${domain}`) && !!domain;
}

function isInRange(address: string, range: string): boolean {
  const [start = '', prefix] = range.split('/');
  const familyOf = (ip: string): 'ipv4' | 'ipv6' => (isIP(ip) === 4 ? 'ipv4' : 'ipv6');
  const most = isIP(start) === 4 ? 32 : 128;
  const bits = prefix === undefined ? most : Number(/^\d+$/.exec(prefix)?.[0]);
  if (!isIP(start) || !(bits <= most)) return false;
  const list = new BlockList();
  list.addSubnet(start, bits, familyOf(start));
  return list.check(address, familyOf(address));
}
