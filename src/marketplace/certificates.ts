import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import {
  checkServerIdentity,
  createSecureContext,
  type ConnectionOptions,
  type SecureContext,
} from 'node:tls';
import { InputError, readTextFile } from '../text/decode.ts';
import { unwrap } from './unwrap.ts';

const MAX_BYTES = 1024 * 1024;
const BEGIN = '-----BEGIN CERTIFICATE-----';

/** Reads a PEM bundle. TLS would skip a damaged certificate in silence, so each is parsed here. */
export function readCertificates(path: string, what: string): string {
  const text = unwrap(readTextFile(path, what, MAX_BYTES), (layer) => layer.includes(BEGIN));
  const blocks = text.split(BEGIN).slice(1);
  if (blocks.length === 0) {
    throw new InputError(`${what} ${path} holds no certificate: give a PEM file, with "${BEGIN}"`);
  }
  const certificates = blocks.map((block, index) => {
    try {
      return new X509Certificate(Buffer.from(block.split('-----')[0] ?? '', 'base64')).toString();
    } catch {
      throw new InputError(`certificate ${index + 1} in ${what} ${path} is damaged: copy it again`);
    }
  });
  return certificates.join('');
}

/**
 * A TLS context that trusts only the certificates in this file. As in Go programs, they need not be
 * roots: an intermediate certificate works too.
 */
export function trustOnly(caFile: string): SecureContext {
  const ca = readCertificates(caFile, 'the CA file');
  return createSecureContext({ ca, allowPartialTrustChain: true });
}

/**
 * For an endpoint that is an IP address, checks the certificate against that address. grpc-js and
 * the proxy agent would check it against a server name, which such an endpoint does not have.
 */
export function ipAddressCheck(
  endpoint: URL,
): Pick<ConnectionOptions, 'checkServerIdentity'> | undefined {
  const address = endpoint.hostname.replace(/^\[|\]$/g, '');
  if (isIP(address) === 0) return undefined;
  return { checkServerIdentity: (_name, certificate) => checkServerIdentity(address, certificate) };
}
