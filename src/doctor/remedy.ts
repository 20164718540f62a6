import type { MarketplaceError } from '../marketplace/errors.ts';
import { toFailure } from '../model/license/failure.ts';
import { quotedCommand } from '../text/command-line.ts';

export const CREDENTIAL_FLAGS = '--service-account-key-file, --iam-token-file or --metadata-auth';

/** What the person who ran a command can do about a call that failed. */
export function remedyFor(
  error: MarketplaceError,
  account: 'buyer' | 'publisher' = 'buyer',
): string {
  switch (error.code) {
    case 'UNAUTHENTICATED':
    case 'PERMISSION_DENIED':
      return toFailure(error, account).message;
    case 'NOT_FOUND':
    case 'INVALID_ARGUMENT':
      return 'Check the IDs, and --region.';
    case 'FAILED_PRECONDITION':
    case 'ALREADY_EXISTS':
      return `To see the subscription's state and lock, add its ID to ${quotedCommand('subscriptions get')}.`;
    default:
      return 'Check the network, --region and the endpoint flags. Behind a proxy that breaks gRPC, pass --transport rest.';
  }
}
