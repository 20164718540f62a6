import type { ApiError } from '../kube/api-error.ts';
import type { Named } from '../kube/resources.ts';
import type { DegradedReason } from '../crds/reasons.ts';

/** The API server gives up on a write after 34 s, however many webhooks it has to ask. */
export const WRITE_DEADLINE_MS = 40_000;

/** One write to Kubernetes. */
export interface Write {
  /** Completes "The operator could not …". */
  what: string;
  /** The object's UID, or else its name. With `what`, it tells one write from another. */
  subject: string;
  /** For the condition `Degraded`. The status write has none, since it could not report on itself. */
  reason?: DegradedReason;
  /** The bindings whose Degraded condition shows a failure of this write. */
  bindings: Named[];
  /**
   * What is written. If the same content has to be written again and again, another tool is undoing
   * it.
   */
  content?: string;
  /** Replaces the API server's error message, for a write whose errors could quote secret data. */
  explain?: (error: ApiError) => string;
}

export interface Degraded {
  reason: DegradedReason;
  message: string;
}

/** The write was refused, hangs, or waits for its next try. The reconcile should do what else it can. */
export class BlockedError extends Error {
  /** The API server's last refusal, if it gave one. */
  readonly status: number | undefined;

  constructor(message: string, status: number | undefined) {
    super(message);
    this.status = status;
  }
}

/**
 * For `.catch()` on a write that the rest of the reconcile can do without. It swallows only
 * `BlockedError`.
 */
export function unlessBlocked(error: unknown): undefined {
  if (error instanceof BlockedError) return undefined;
  throw error;
}

/** The object through which one reconcile makes all its writes to Kubernetes. */
export interface Writes {
  /** Throws `BlockedError`, or whatever `send` throws for a conflict or a lost connection. */
  run(write: Write, send: () => Promise<void>): Promise<void>;
  /**
   * Whether `run` would send nothing now, because the write is unanswered or waits for its retry.
   * Calling this keeps `settle` from forgetting the write.
   */
  isDelayed(write: Write): boolean;
  /** Whether `run` has thrown `BlockedError` for a write with this reason. */
  wasBlocked(reason: Write['reason']): boolean;
  /**
   * Whether the last try got a 4xx answer, which shows that the write was not made. After a timeout
   * or a 5xx, it may have been.
   */
  wasRefused(write: Write): boolean;
  /**
   * Call it at the end of a reconcile. It forgets the blocked writes that this reconcile did not
   * ask for again, and returns when the next retry or report is due.
   */
  settle(): number;
}
