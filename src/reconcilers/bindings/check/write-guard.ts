import type { WriteOptions } from '../../../marketplace/license-manager.ts';
import { StaleError } from '../../../cluster/editor.ts';
import type { Environment } from '../../environment.ts';

const MAX_READ_AGE_MS = 15_000;

/**
 * Options for a call that locks or releases. They stop the call from being sent if this process is
 * no longer the leader, or if the read that justified it is too old. A read's age counts from when
 * it was sent, because the answer may have lain unread while the process was paused.
 */
export function guardWrite(
  env: Pick<Environment, 'isLeader' | 'elapsed'>,
  askedAt: number,
  sendBy = Infinity,
): WriteOptions {
  return {
    beforeSend() {
      assertLeader(env);
      // guard: a write follows its read closely
      if (env.elapsed() - askedAt > MAX_READ_AGE_MS)
        throw new Error('the subscription was read too long ago');
      // guard: an extension is sent at once or never
      if (env.elapsed() > sendBy) throw new Error('the binding was read too long ago');
    },
  };
}

export function assertLeader({ isLeader }: Pick<Environment, 'isLeader'>): void {
  // guard: only the leader writes
  if (!isLeader()) throw new StaleError('leadership');
}
