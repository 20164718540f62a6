import { MarketplaceError } from '../../../marketplace/errors.ts';
import { isRejection } from '../../../model/license/failure.ts';
import type { Token } from './token.ts';

/**
 * Whether an error means that Marketplace will not accept the purchase token. It may also answer an
 * expired token with PERMISSION_DENIED or UNAUTHENTICATED, as if our own credentials were wrong.
 */
export function rejectsToken(
  error: unknown,
  { expiresAt = Infinity }: Token,
  now: number,
): error is MarketplaceError {
  const denied =
    error instanceof MarketplaceError &&
    ['PERMISSION_DENIED', 'UNAUTHENTICATED'].includes(error.code);
  return isRejection(error) || (denied && expiresAt <= now);
}

/**
 * For `.catch`: treats "you may not see this" as "not found". The vendor may not be allowed to read
 * a purchase before claiming it, and never one whose ID is forged.
 */
export function unlessHidden(error: unknown): undefined {
  const hidden = error instanceof MarketplaceError && error.code === 'PERMISSION_DENIED';
  if (hidden || isRejection(error)) return undefined;
  throw error;
}
