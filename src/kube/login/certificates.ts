import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { InputError, readTextFile } from '../../text/decode.ts';
import { messageOf } from '../../text/printable.ts';

const MAX_BYTES = 4 * 1024 * 1024;
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
/**
 * Where the system's trusted certificates are kept on Debian, Red Hat, SUSE, and Alpine or macOS.
 */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** PEM texts. Without `ca`, the system's authorities are trusted. */
export interface Certificates {
  ca?: string;
  cert?: string;
  key?: string;
}

/** A kubeconfig gives each PEM text either in base64 or as a file. */
export function readPem(
  data: string | undefined,
  path: string | undefined,
  what: string,
): string | undefined {
  if (data) return Buffer.from(data, 'base64').toString();
  return path && readTextFile(path, what, MAX_BYTES);
}

export function secureContextOf(
  { ca, cert, key }: Certificates,
  alsoTrusted: string[] = [],
): SecureContext {
  const trusted = ca === undefined ? systemAuthorities() : [...authoritiesIn(ca), ...alsoTrusted];
  if (cert && !key)
    throw new InputError('the kubeconfig has a client certificate with no key: add client-key');
  try {
    // kubectl accepts an intermediate certificate, or the server's own, as the certificate
    // authority. Node accepts only a root unless `allowPartialTrustChain` is set.
    return createSecureContext({ ca: trusted, cert, key, allowPartialTrustChain: true });
  } catch (cause) {
    throw new InputError(
      `the client certificate and key cannot be used (${messageOf(cause)}): they must be PEM, and belong together`,
    );
  }
}

/**
 * Returns the readable certificates of a PEM bundle. kubectl skips a damaged certificate, but
 * OpenSSL would ignore every certificate after it, so damaged ones are dropped here.
 */
function authoritiesIn(pem: string): string[] {
  const sound = (pem.match(CERTIFICATE) ?? []).flatMap((block) => {
    try {
      return new X509Certificate(block).toString();
    } catch {
      return [];
    }
  });
  if (sound.length > 0) return sound;
  throw new InputError(
    "the kubeconfig's certificate authority holds no PEM certificate: get the kubeconfig again",
  );
}

/**
 * Node's built-in certificate authorities, and those installed on this system. kubectl trusts the
 * installed ones, such as a company's own, and Node by itself would not.
 */
export function systemAuthorities(): string[] {
  const { SSL_CERT_FILE, SSL_CERT_DIR = '', NODE_EXTRA_CA_CERTS } = process.env;
  const files = [
    SSL_CERT_FILE || SYSTEM_BUNDLES.find((path) => existsSync(path)),
    NODE_EXTRA_CA_CERTS,
    ...SSL_CERT_DIR.split(delimiter).flatMap((directory) =>
      ifReadable(() => readdirSync(directory).map((name) => join(directory, name))),
    ),
  ];
  const installed = files.flatMap((path = '') =>
    ifReadable(() => readFileSync(path, 'utf8').match(CERTIFICATE) ?? []),
  );
  return [...new Set([...rootCertificates, ...installed])];
}

function ifReadable(read: () => string[]): string[] {
  try {
    return read();
  } catch {
    return [];
  }
}
