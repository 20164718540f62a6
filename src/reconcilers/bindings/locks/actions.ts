import type { Binding } from '../../../model/objects/binding.ts';
import type { SeatPair } from '../../../model/objects/identity.ts';
import type { OwnLock } from './match.ts';
import { isFresh } from '../check/observed.ts';
import { successorOf } from '../../../model/license/peers.ts';
import type { Facts } from '../check/check.ts';

/** How many calls one binding makes side by side. */
export const BATCH = 8;

export type Action =
  /**
   * Confirm that these subscriptions are still locked to us: from a folder's list if it shows that,
   * or else by reading them.
   */
  | { do: 'verify'; instanceIds: string[] }
  | { do: 'read'; instanceIds: string[] }
  | { do: 'list'; folderId: string }
  | { do: 'search'; folderId: string; resourceIds: string[] }
  /**
   * Reserve the first `count` of these that no other binding is about to lock, and read them to see
   * whether they are free.
   */
  | { do: 'reserve'; instanceIds: string[]; count: number }
  | { do: 'lock'; pairs: SeatPair[] }
  | { do: 'extend'; locks: OwnLock[] }
  /** Store the intent to lock `to`, then release `from`. The lock itself is a later action. */
  | { do: 'move'; from: OwnLock; to: SeatPair }
  | { do: 'release'; locks: OwnLock[] }
  | { do: 'hand-over'; lock: OwnLock; peer: Binding };

export function read(instanceIds: string[]): Action | undefined {
  if (instanceIds.length === 0) return undefined;
  return { do: 'read', instanceIds: [...new Set(instanceIds)].slice(0, BATCH) };
}

/**
 * Returns `action` for those of the locks that were read a moment ago, or else an action that reads
 * them again. The service may give a released lock's ID to a new lock, so deleting by an old ID
 * could release someone else's.
 */
export function whenFresh(
  { elapsed }: Facts,
  locks: OwnLock[],
  action: (fresh: OwnLock[]) => Action,
): Action | undefined {
  const fresh = locks.filter(({ answer }) => isFresh(answer, elapsed));
  return fresh.length > 0 ? action(fresh.slice(0, BATCH)) : read(locks.map((it) => it.instanceId));
}

/**
 * If another binding with the same resource ID wants one of these locks, hands it over in place of
 * releasing it. The workload then stays licensed throughout.
 */
export function handOverIfWanted(facts: Facts, locks: OwnLock[]): Action | undefined {
  for (const lock of locks) {
    const peer = successorOf(facts, lock, lock.answer.subscription);
    // guard: a wanted lock is handed over, not released
    if (peer) return { do: 'hand-over', lock, peer };
  }
  return undefined;
}
