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
  /** Where a failure is reported. */
  bindings: Named[];
  /** What is written. The same again and again means that someone undoes it. */
  content?: string;
  /** Makes the API server's message fit to show. */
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

/** For `.catch()`, where the rest can go on without the write. */
export function unlessBlocked(error: unknown): undefined {
  if (error instanceof BlockedError) return undefined;
  throw error;
}

/** One reconcile's way to write. */
export interface Writes {
  /** Throws `BlockedError`, or whatever `send` throws for a conflict or a lost connection. */
  run(write: Write, send: () => Promise<void>): Promise<void>;
  /** Whether `run` would send nothing now. To ask counts as still wanting the write. */
  isHeldBack(write: Write): boolean;
  /** Whether `run` has thrown `BlockedError` for a write with this reason. */
  wasBlocked(reason: Write['reason']): boolean;
  /** Whether the API server refused this write at its last try, as opposed to failing. */
  wasRefused(write: Write): boolean;
  /** Forgets the blocked writes that were no longer wanted. Returns when the others need attention. */
  settle(): number;
}
