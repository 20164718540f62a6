import { decodeJwt } from 'jose/jwt/decode';
import { decodeText, InputError } from '../text/decode.ts';
import { printableId } from '../text/printable.ts';
import { unwrap } from './unwrap.ts';

/** IDs that the token leaves out are empty strings. */
export interface PurchaseToken {
  token: string;
  instanceId: string;
  templateId: string;
  productInstanceId: string;
  expiresAt?: number;
}

const MAX_LENGTH = 1000;
const MAX_ENCODED_BYTES = 16 * 1024;
const JWT = /^[\w-]+\.[\w-]+\.[\w-]+$/;

/**
 * Reads the IDs out of a purchase token without checking its signature. Yandex does not publish the
 * keys for that, so only the service can tell a forged token, when we claim it.
 */
export function parsePurchaseToken(bytes: Uint8Array): PurchaseToken {
  const tooLong = `is longer than ${MAX_LENGTH} characters`;
  if (bytes.length > MAX_ENCODED_BYTES) throw invalid(tooLong);
  const token = unwrap(decodeText(bytes, 'the purchase token'), (layer) => JWT.test(layer));
  if (token === '') throw invalid('is empty');
  if (token.length > MAX_LENGTH) throw invalid(tooLong);

  const claims = decodeClaims(token);
  const id = (name: string): string =>
    typeof claims[name] === 'string' ? printableId(claims[name]) : '';
  const ids = {
    instanceId: id('license_instance_id'),
    templateId: id('license_template_id'),
    productInstanceId: id('product_instance_id'),
  };
  if (!ids.productInstanceId && !ids.instanceId) throw invalid('names no purchase');
  return { token, ...ids, ...(typeof claims.exp === 'number' && { expiresAt: claims.exp * 1000 }) };
}

function decodeClaims(token: string): Record<string, unknown> {
  if (!JWT.test(token)) throw invalid('is not a JWT');
  try {
    return decodeJwt(token);
  } catch {
    throw invalid('is not a JWT');
  }
}

function invalid(problem: string): InputError {
  return new InputError(
    `the purchase token ${problem}: store just the token that Marketplace sent with the buyer`,
  );
}
