import { ApiError, hasStatus } from '../kube/api-error.ts';
import { backoffDelay, type Backoff } from '../async/backoff.ts';
import { keyOf, type Named } from '../kube/resources.ts';
import { DEGRADED_REASONS } from '../crds/reasons.ts';
import type { Logger } from '../telemetry/log.ts';
import { printable } from '../text/printable.ts';
import { Repeats } from './repeats.ts';
import { BlockedError, type Degraded, type Write, type Writes } from './writes.ts';

/**
 * How long a reconcile waits for a write. After that it goes on without the answer, and is queued
 * again when the answer comes.
 */
export const PATIENCE_MS = 2000;
/**
 * A slow write is reported only after this long. A dead webhook with failurePolicy: Ignore delays a
 * write by 10 s, and then lets it through.
 */
const REPORT_HANG_AFTER_MS = 15_000;
const RETRY: Backoff = { firstMs: 1000, maxMs: 30_000 };

interface BlockedWrite {
  write: Write;
  /** When the request that is still unanswered was sent. */
  sentAt?: number;
  /**
   * The cause, once it is to be shown in the Degraded condition. It stays until the write succeeds:
   * to clear it at each retry would make the condition come and go.
   */
  cause?: string;
  status?: number;
  failures: number;
  retryAt: number;
}

export interface BlockedWritesOptions {
  now: () => number;
  patienceMs: number;
  wakeBinding: (key: string) => void;
  log: Logger;
}

/**
 * Every write of a reconcile goes through here. If one write hangs, is refused, or keeps being
 * undone by another tool, it is retried with back-off while the other writes go ahead. The cause
 * appears in the Degraded condition of the bindings concerned.
 */
export class BlockedWrites {
  readonly #options: BlockedWritesOptions;
  readonly #byOwner = new Map<string, Map<string, BlockedWrite>>();
  readonly #byBinding = new Map<string, Set<BlockedWrite>>();
  readonly #repeats = new Repeats();

  constructor(options: BlockedWritesOptions) {
    this.#options = options;
  }

  /** `owner` names the controller and the key that it reconciles, and `wake` queues that key again. */
  begin(owner: string, wake: () => void): Writes {
    const wanted = new Set<string>();
    const reasons = new Set<Write['reason']>();
    const isDelayed = (write: Write): boolean => {
      wanted.add(idOf(write));
      const blocked = this.#byOwner.get(owner)?.get(idOf(write));
      if (!blocked) return false;
      const waits =
        blocked.write.content === write.content && this.#options.now() < blocked.retryAt;
      return waits || blocked.sentAt !== undefined;
    };
    return {
      isDelayed,
      run: async (write, send) => {
        if (!isDelayed(write)) await this.#attempt(owner, write, send, wake);
        const blocked = this.#byOwner.get(owner)?.get(idOf(write));
        if (!blocked) return;
        reasons.add(write.reason);
        throw new BlockedError(describe(blocked), blocked.status);
      },
      wasBlocked: (reason) => reasons.has(reason),
      wasRefused: (write) => (this.#byOwner.get(owner)?.get(idOf(write))?.status ?? 500) < 500,
      settle: () => this.#settle(owner, wanted),
    };
  }

  /**
   * The binding's Degraded condition. It describes the gravest blocked write, and says whether
   * there are others.
   */
  degraded(binding: Named): Degraded | undefined {
    const all = [...(this.#byBinding.get(keyOf(binding)) ?? [])];
    for (const reason of all.length > 0 ? DEGRADED_REASONS : []) {
      const [first] = all
        .filter((it) => it.write.reason === reason)
        .map(describe)
        .sort();
      if (first)
        return {
          reason,
          message: first + (all.length > 1 ? ' Other writes are blocked too.' : ''),
        };
    }
    return undefined;
  }

  async #attempt(
    owner: string,
    write: Write,
    send: () => Promise<void>,
    wake: () => void,
  ): Promise<void> {
    const { now, patienceMs } = this.#options;
    const sentAt = now();
    const calmAt = this.#repeats.calmAt(idOf(write), write.content);
    if (sentAt < calmAt) {
      const cause =
        'something else keeps undoing it, so it is repeated less and less often. Stop the tool that manages this object too';
      this.#update(owner, write, { cause, status: undefined, retryAt: calmAt });
      return;
    }

    const answered = send().then(
      () => {
        this.#repeats.note(idOf(write), write.content, now());
        this.#clear(owner, idOf(write));
      },
      (error: unknown) => this.#fail(owner, write, error),
    );
    if (await endsWithin(answered, patienceMs)) return;
    this.#update(owner, write, { sentAt });
    void answered.catch(() => undefined).finally(wake);
  }

  #fail(owner: string, write: Write, error: unknown): void {
    const before = this.#byOwner.get(owner)?.get(idOf(write));
    const answered = error instanceof ApiError && (error.status !== undefined || error.timedOut);
    // These errors are not reported in Degraded. A conflict goes away when the reconcile reads the
    // object again. With no connection or no valid login, the status could not be written either.
    if (!answered || !write.reason || hasStatus(error, 401, 409)) {
      if (before) this.#update(owner, write, { sentAt: undefined, retryAt: 0 });
      throw error;
    }
    const { status } = error;
    const failures = (before?.failures ?? 0) + 1;
    // Keep the first message. A webhook's message may differ at each attempt, as with a request ID,
    // and each new message would cost a status write.
    const earlier = failures > 1 && before?.status === status ? before : undefined;
    const cause = earlier?.cause ?? causeOf(error, write);
    const retryAt = this.#options.now() + backoffDelay(RETRY, failures);
    this.#update(owner, write, { sentAt: undefined, status, cause, failures, retryAt });
  }

  #settle(owner: string, wanted: Set<string>): number {
    const now = this.#options.now();
    let next = Infinity;
    for (const [id, blocked] of this.#byOwner.get(owner) ?? []) {
      const { write, sentAt, cause, retryAt } = blocked;
      if (sentAt === undefined) {
        if (wanted.has(id)) next = Math.min(next, Math.max(retryAt, now + RETRY.firstMs / 10));
        else this.#clear(owner, id);
      } else if (now < sentAt + REPORT_HANG_AFTER_MS) {
        next = Math.min(next, sentAt + REPORT_HANG_AFTER_MS);
      } else if (!cause) {
        this.#update(owner, write, { cause: HANGS });
      }
    }
    return next;
  }

  #update(owner: string, write: Write, change: Partial<BlockedWrite>): void {
    const ofOwner = this.#byOwner.get(owner) ?? new Map<string, BlockedWrite>();
    const before = ofOwner.get(idOf(write));
    const after: BlockedWrite = { failures: 0, retryAt: 0, ...before, ...change, write };
    this.#byOwner.set(owner, ofOwner.set(idOf(write), after));
    this.#report(before, after);
    if (after.cause && after.cause !== before?.cause) {
      this.#options.log.warn(
        { key: owner, write: write.what, cause: after.cause },
        'a write is blocked',
      );
    }
  }

  #clear(owner: string, id: string): void {
    const ofOwner = this.#byOwner.get(owner);
    this.#report(ofOwner?.get(id), undefined);
    ofOwner?.delete(id);
    if (ofOwner?.size === 0) this.#byOwner.delete(owner);
  }

  #report(before: BlockedWrite | undefined, after: BlockedWrite | undefined): void {
    for (const key of before?.write.bindings.map(keyOf) ?? []) {
      if (before) this.#byBinding.get(key)?.delete(before);
      if (this.#byBinding.get(key)?.size === 0) this.#byBinding.delete(key);
    }
    if (after?.cause && after.write.reason) {
      for (const key of after.write.bindings.map(keyOf)) {
        this.#byBinding.set(key, (this.#byBinding.get(key) ?? new Set()).add(after));
      }
    }
    if (before?.cause === after?.cause) return;
    for (const binding of (after ?? before)?.write.bindings ?? [])
      this.#options.wakeBinding(keyOf(binding));
  }
}

const HANGS = 'the API server is slow to answer. Look for an admission webhook that hangs';

const idOf = ({ subject, what }: Write): string => `${subject} ${what}`;

function describe({ write, cause = 'no answer has come yet' }: BlockedWrite): string {
  return `The operator could not ${write.what}: ${cause}.`;
}

function causeOf(error: ApiError, { explain }: Write): string {
  if (error.timedOut) return HANGS;
  const said = printable(explain?.(error) ?? error.message, 600).replace(/\.+$/, '');
  const lacksRule = hasStatus(error, 403) && / cannot \w+ resource /.test(said);
  return lacksRule
    ? `${said}. Add that rule to its Role; with the chart's rbac.minimal, declare the binding in the chart's values`
    : said;
}

/** Whether the promise settles in time. If it rejects in time, so does this. */
function endsWithin(work: Promise<void>, ms: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = ms === Infinity ? undefined : setTimeout(resolve, ms, false);
    work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}
