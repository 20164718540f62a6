import type { Status } from '@yandex-cloud/nodejs-sdk/google/rpc/status';
import type { Operation } from '@yandex-cloud/nodejs-sdk/operation/operation';
import { pause } from '../async/pause.ts';
import { PLAIN_REFUSALS, type Answer, type Caller } from './caller.ts';
import { codeOf, MarketplaceError, type Code } from './errors.ts';
import { METHODS } from './methods.ts';
import { redact } from './redact.ts';
import { Deadline } from './timing.ts';
import { headerMs } from './transport.ts';

/**
 * How often polling an Operation may get NOT_FOUND before we give up. The poll can reach a replica
 * of the service that has not heard of the new Operation yet.
 */
const FORGIVEN_NOT_FOUND = 3;
const MAX_POLL_MS = 1000;

/**
 * When polling an Operation fails, these codes are passed on and all others become UNAVAILABLE. A
 * poll's NOT_FOUND, for example, would otherwise read as the answer to the write itself.
 */
const KEPT_POLL_CODES: Code[] = [
  'UNAUTHENTICATED',
  'PERMISSION_DENIED',
  'DEADLINE_EXCEEDED',
  'CANCELLED',
];

/** Resolves to the Operation that the write `call` began, once it has succeeded. */
export async function awaitOperation(
  caller: Caller,
  call: string,
  first: Answer<Operation>,
): Promise<Operation> {
  const last = isSettled(first.message) ? first : await poll(caller, call, first);
  const { error, metadata } = last.message;
  if (error?.code) throw operationFailure(call, error, first, last);
  return { ...last.message, metadata: metadata ?? first.message.metadata };
}

function isSettled({ done, error }: Operation): boolean {
  return done || Boolean(error?.code);
}

async function poll(
  caller: Caller,
  call: string,
  first: Answer<Operation>,
): Promise<Answer<Operation>> {
  const { timing, signal } = caller.connection;
  const deadline = new Deadline(timing.operationMs);
  const request = { operationId: first.message.id };
  let last = first;
  for (let round = 0, misses = 0; !isSettled(last.message); round++) {
    const asked = headerMs(last.header('x-operation-poll-interval'));
    const delayMs = asked ?? Math.min(MAX_POLL_MS, timing.backoffMs * 2 ** Math.min(round, 10));
    if (delayMs >= deadline.remainingMs) {
      throw unknownOutcome(call, 'DEADLINE_EXCEEDED', 'the operation is taking too long');
    }
    await pause(delayMs, signal);
    try {
      last = await caller.call(METHODS.getOperation, request, { timeoutMs: deadline.remainingMs });
    } catch (error) {
      const { code, message, requestId } = error as MarketplaceError;
      if (code === 'NOT_FOUND' && ++misses <= FORGIVEN_NOT_FOUND) continue;
      const kept = KEPT_POLL_CODES.includes(code) ? code : 'UNAVAILABLE';
      throw unknownOutcome(call, kept, message, requestId);
    }
  }
  return last;
}

function unknownOutcome(call: string, code: Code, why: string, requestId?: string): Error {
  const details = { code, call, refused: false, requestId };
  return new MarketplaceError(`${call}: the outcome is unknown: ${why}`, details);
}

function operationFailure(
  call: string,
  error: Status,
  first: Answer<Operation>,
  last: Answer<Operation>,
): MarketplaceError {
  const code = codeOf(error.code);
  // An Operation that has failed but is not done is still undoing its work.
  const refused = last.message.done && !first.inDoubt && PLAIN_REFUSALS.includes(code);
  const message = redact(error.message, [...first.secrets, ...last.secrets]);
  const requestId = first.header('x-request-id');
  return new MarketplaceError(`${call}: ${code}: ${message}`, { code, call, refused, requestId });
}
