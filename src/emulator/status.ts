import type { Code } from '../marketplace/errors.ts';
import { StatusError } from '../marketplace/transport.ts';
import { InputError } from '../text/decode.ts';
import { messageOf, printable } from '../text/printable.ts';

export const HTTP_STATUS: Record<Code, number> = {
  OK: 200,
  INVALID_ARGUMENT: 400,
  FAILED_PRECONDITION: 400,
  OUT_OF_RANGE: 400,
  UNAUTHENTICATED: 401,
  PERMISSION_DENIED: 403,
  NOT_FOUND: 404,
  ALREADY_EXISTS: 409,
  ABORTED: 409,
  RESOURCE_EXHAUSTED: 429,
  CANCELLED: 499,
  UNKNOWN: 500,
  INTERNAL: 500,
  DATA_LOSS: 500,
  UNIMPLEMENTED: 501,
  UNAVAILABLE: 503,
  DEADLINE_EXCEEDED: 504,
};

/**
 * Turns any error into a gRPC status. The message is shortened, because it may quote a long request
 * and gRPC sends it in a header of limited size.
 */
export function statusOf(error: unknown): { code: Code; message: string } {
  if (error instanceof StatusError) return { code: error.code, message: printable(error.message) };
  const code = error instanceof InputError ? 'INVALID_ARGUMENT' : 'INTERNAL';
  return { code, message: messageOf(error) };
}
