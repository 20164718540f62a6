import { randomUUID } from 'node:crypto';
import { pause } from '../async/pause.ts';
import type { Logger } from '../telemetry/log.ts';
import { messageOf } from '../text/printable.ts';
import { MarketplaceError, type Code } from './errors.ts';
import type { WriteOptions } from './license-manager.ts';
import { isWrite, type Method } from './methods.ts';
import type { RateLimiter } from './rate-limiter.ts';
import { redact, secretsOf } from './redact.ts';
import { Deadline, type Timing } from './timing.ts';
import type { TokenCache } from './token-cache.ts';
import { StatusError, type Reply, type Transport } from './transport.ts';

export interface CallRecord {
  service: string;
  method: string;
  code: Code;
  seconds: number;
}

/**
 * The link to Yandex Cloud. All sets of credentials in the process share one, and so share its rate
 * limit.
 */
export interface Connection {
  transport: Transport;
  limiter: RateLimiter;
  audience: string;
  timing: Timing;
  log: Logger;
  /** Aborts when the connection is closed. */
  signal: AbortSignal;
  /** Told of each attempt that was sent. */
  onCall?: (call: CallRecord) => void;
}

export interface Answer<Response> extends Reply<Response> {
  /**
   * True when an earlier attempt of this call failed in a way, such as a timeout, after which the
   * service may still have carried it out.
   */
  inDoubt: boolean;
  secrets: string[];
}

/**
 * Codes that say that the server did nothing. RESOURCE_EXHAUSTED is not one: gRPC also reports an
 * oversized reply and a throttled stream with it, and both come after the work is done.
 */
export const PLAIN_REFUSALS: readonly Code[] = [
  'INVALID_ARGUMENT',
  'NOT_FOUND',
  'ALREADY_EXISTS',
  'PERMISSION_DENIED',
  'FAILED_PRECONDITION',
  'OUT_OF_RANGE',
  'UNIMPLEMENTED',
  'UNAUTHENTICATED',
];

const TRANSIENT: readonly Code[] = ['UNAVAILABLE', 'RESOURCE_EXHAUSTED', 'INTERNAL'];

const CLOSED = new StatusError('CANCELLED', 'shutting down');

/** One call, through all of its attempts. */
interface Call<Request, Response> extends WriteOptions {
  method: Method<Request, Response>;
  request: Request;
  deadline: Deadline;
  /** The idempotency key of a write, and the request ID that the service logs. */
  id: string;
  retries: number;
  tokenRenewed: boolean;
  inDoubt: boolean;
}

/**
 * Makes calls to Yandex Cloud, with a deadline and retries, and works out whether a failed write
 * certainly changed nothing (`MarketplaceError.refused`). With `tokens` the calls are made as that
 * account. Without, they carry no login, as the call that fetches a token must.
 */
export class Caller {
  constructor(
    readonly connection: Connection,
    private readonly tokens?: TokenCache,
  ) {}

  async call<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    { beforeSend, timeoutMs = Infinity }: WriteOptions & { timeoutMs?: number } = {},
  ): Promise<Answer<Response>> {
    const deadline = new Deadline(Math.min(timeoutMs, this.connection.timing.callMs));
    const progress = { retries: 0, tokenRenewed: false, inDoubt: false };
    const call = { method, request, beforeSend, deadline, id: randomUUID(), ...progress };
    for (;;) {
      const token = await this.prepare(call);
      const outcome = await this.attempt(call, token);
      if (!(outcome instanceof StatusError)) return outcome;
      call.inDoubt ||= !PLAIN_REFUSALS.includes(outcome.code);
      const delayMs = this.retryDelay(call, outcome);
      if (delayMs === undefined) throw this.failure(call, outcome);
      await pause(delayMs, this.connection.signal);
    }
  }

  /**
   * Waits for an IAM token, and then for the rate limit. In that order, calls with bad credentials
   * fail before they use up any of the limit that all accounts share.
   */
  private async prepare<Request, Response>(
    call: Call<Request, Response>,
  ): Promise<string | undefined> {
    const { limiter } = this.connection;
    const { method, deadline } = call;
    this.checkOpen(call);
    if (!this.tokens) return undefined;

    const token = await this.token(call, this.tokens);
    const isUrgent = isWrite(method) || method.host === 'operation';
    this.checkOpen(call);
    const admitted = await limiter.admit(isUrgent, deadline.remainingMs);
    this.checkOpen(call);
    if (admitted) return token;
    const advice = 'too many calls are waiting: raise --max-calls-per-second';
    throw this.failure(call, new StatusError('RESOURCE_EXHAUSTED', advice));
  }

  private async token<Request, Response>(
    call: Call<Request, Response>,
    tokens: TokenCache,
  ): Promise<string> {
    try {
      const token = tokens.get();
      if (typeof token === 'string') return token;
      return await call.deadline.race(token, () => new Error('no IAM token came in time'));
    } catch (error) {
      this.checkOpen(call);
      if (!(error instanceof MarketplaceError)) {
        throw this.failure(call, new StatusError('UNAVAILABLE', messageOf(error)));
      }
      // An error from fetching a token claims that the call changed nothing. That is untrue if an
      // earlier attempt of this call timed out, so the error is then rebuilt without the claim.
      throw call.inDoubt ? this.failure(call, new StatusError(error.code, error.message)) : error;
    }
  }

  private async attempt<Request, Response>(
    call: Call<Request, Response>,
    token: string | undefined,
  ): Promise<Answer<Response> | StatusError> {
    const { method, request, inDoubt } = call;
    try {
      call.beforeSend?.();
    } catch (cause) {
      throw this.failure(call, new StatusError('CANCELLED', messageOf(cause)), cause);
    }
    const attempt = { headers: headersOf(call, token), timeoutMs: call.deadline.remainingMs };
    const secrets = secretsOf(request, token);
    const startedAt = performance.now();
    const outcome = await this.connection.transport.send(method, request, attempt).then(
      (reply) => ({ inDoubt, secrets, ...reply }),
      (error: unknown) => this.statusOf(error, secrets),
    );
    const code = outcome instanceof StatusError ? outcome.code : 'OK';
    if (code === 'OK') this.tokens?.noteAccepted();
    if (code === 'UNAUTHENTICATED' && token) this.tokens?.noteRefused(token);
    this.record(method.name, code, startedAt);
    return outcome;
  }

  private statusOf(error: unknown, secrets: string[]): StatusError {
    if (this.connection.signal.aborted) return CLOSED;
    // Any other error comes from encoding or decoding a message. Its text is dropped, because it
    // may quote the message, and so a credential.
    if (!(error instanceof StatusError)) return new StatusError('INTERNAL', 'malformed message');
    const { code, message, hints } = error;
    const requestId = hints.requestId && redact(hints.requestId, secrets);
    // To our callers, CANCELLED means that we stopped the call ourselves. When the server sends
    // that code, the connection broke, so it is reported as UNAVAILABLE.
    const ours = code === 'CANCELLED' ? 'UNAVAILABLE' : code;
    return new StatusError(ours, redact(message, secrets), { ...hints, requestId });
  }

  private retryDelay<Request, Response>(
    call: Call<Request, Response>,
    { code, hints }: StatusError,
  ): number | undefined {
    const { retries, backoffMs } = this.connection.timing;
    if (code === 'UNAUTHENTICATED' && this.tokens && !call.tokenRenewed && retries > 0) {
      call.tokenRenewed = true;
      return 0;
    }
    if (!TRANSIENT.includes(code) || call.retries >= retries) return undefined;
    const backoff = backoffMs * 2 ** call.retries++ * (0.8 + Math.random() * 0.4);
    const delayMs = Math.max(backoff, hints.retryAfterMs ?? 0);
    return delayMs < call.deadline.remainingMs ? delayMs : undefined;
  }

  private failure<Request, Response>(
    { method: { name }, inDoubt }: Call<Request, Response>,
    { code, message, hints: { requestId } }: StatusError,
    cause?: unknown,
  ): MarketplaceError {
    const level = requestId && code !== 'NOT_FOUND' ? 'info' : 'debug';
    this.connection.log[level]({ call: name, code, requestId }, 'call failed');
    const details = { code, call: name, refused: !inDoubt, requestId, cause };
    return new MarketplaceError(`${name}: ${code}${message && `: ${message}`}`, details);
  }

  private record(name: string, code: Code, startedAt: number): void {
    const [service = '', method = ''] = name.split('.');
    const seconds = (performance.now() - startedAt) / 1000;
    this.connection.onCall?.({ service, method, code, seconds });
  }

  private checkOpen<Request, Response>(call: Call<Request, Response>): void {
    if (this.connection.signal.aborted) throw this.failure(call, CLOSED);
  }
}

function headersOf<Request, Response>(
  { id, method }: Call<Request, Response>,
  token: string | undefined,
): Record<string, string> {
  return {
    'x-client-request-id': id,
    ...(isWrite(method) && { 'idempotency-key': id }),
    ...(token && { authorization: `Bearer ${token}` }),
  };
}
