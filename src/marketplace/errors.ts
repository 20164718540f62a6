/** gRPC status names, in the order of their numbers. REST errors carry the same numbers. */
export const CODES = [
  'OK',
  'CANCELLED',
  'UNKNOWN',
  'INVALID_ARGUMENT',
  'DEADLINE_EXCEEDED',
  'NOT_FOUND',
  'ALREADY_EXISTS',
  'PERMISSION_DENIED',
  'RESOURCE_EXHAUSTED',
  'FAILED_PRECONDITION',
  'ABORTED',
  'OUT_OF_RANGE',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
  'UNAUTHENTICATED',
] as const;

export type Code = (typeof CODES)[number];

export function codeOf(status: number): Code {
  return CODES[status] ?? 'UNKNOWN';
}

export interface MarketplaceErrorDetails {
  code: Code;
  /** The call that failed, such as `Lock.Ensure`. */
  call: string;
  /**
   * True only when a write certainly changed nothing: no attempt was sent, or every attempt was
   * plainly refused. After a timeout or a broken connection the outcome is unknown.
   */
  refused: boolean;
  requestId?: string;
  cause?: unknown;
}

/** A failed call. The message holds no credential, but its wording may differ at every attempt. */
export class MarketplaceError extends Error {
  override readonly name: string = 'MarketplaceError';
  readonly code: Code;
  readonly call: string;
  readonly refused: boolean;
  readonly requestId: string | undefined;

  constructor(message: string, details: MarketplaceErrorDetails) {
    super(message, { cause: details.cause });
    this.code = details.code;
    this.call = details.call;
    this.refused = details.refused;
    this.requestId = details.requestId;
  }
}

/**
 * A key or token that is missing or cannot be read, so nothing was sent. The message is stable,
 * names the cause and the fix, and quotes nothing of the credential.
 */
export class CredentialsError extends MarketplaceError {
  override readonly name: string = 'CredentialsError';

  constructor(message: string) {
    super(message, { code: 'UNAUTHENTICATED', call: 'IamToken.Create', refused: true });
  }
}
