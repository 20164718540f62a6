/** A failed request. With no `status`, no answer came, so a write may or may not have happened. */
export class ApiError extends Error {
  override readonly name: string = 'ApiError';
  readonly status: number | undefined;
  readonly retryAfterMs: number | undefined;
  /** The request reached the API server, which took too long over it. */
  readonly timedOut: boolean;

  constructor(
    message: string,
    details: { status?: number; retryAfterMs?: number; timedOut?: boolean; cause?: unknown },
  ) {
    super(message, { cause: details.cause });
    this.status = details.status;
    this.retryAfterMs = details.retryAfterMs;
    this.timedOut = details.timedOut ?? false;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status ?? 0);
}

/**
 * For `.catch()`: an error with one of these HTTP statuses becomes `undefined`, and any other is
 * thrown.
 */
export function ignoring(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (hasStatus(error, ...statuses)) return undefined;
    throw error;
  };
}
