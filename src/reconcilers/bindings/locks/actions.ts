import type { Binding } from '../../../model/objects/binding.ts';
import type { SeatPair } from '../../../model/objects/identity.ts';
import type { OwnLock } from './match.ts';
import { isFresh } from '../check/observed.ts';
import { successorOf } from '../../../model/license/peers.ts';
import type { Facts } from '../check/check.ts';

/** How many calls one binding makes side by side. */
export const BATCH = 8;

export type Action =
  /** Read, or take good news from a shared list. */
  | { do: 'verify'; instanceIds: string[] }
  | { do: 'read'; instanceIds: string[] }
  | { do: 'list'; folderId: string }
  | { do: 'search'; folderId: string; resourceIds: string[] }
  /** Reserve up to `count` of these, best first, and read them with a view to locking. */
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
 * Acts on the locks that were read a moment ago, or reads them again. The service may reuse a
 * lock's ID, so a release by an ID from any earlier could free someone else's lock.
 */
export function whenFresh(
  { elapsed }: Facts,
  locks: OwnLock[],
  action: (fresh: OwnLock[]) => Action,
): Action | undefined {
  const fresh = locks.filter(({ answer }) => isFresh(answer, elapsed));
  return fresh.length > 0 ? action(fresh.slice(0, BATCH)) : read(locks.map((it) => it.instanceId));
}

/** A lock that a peer wants is never released: it changes hands. */
export function handOverIfWanted(facts: Facts, locks: OwnLock[]): Action | undefined {
  for (const lock of locks) {
    const peer = successorOf(facts, lock, lock.answer.subscription);
    // guard: a wanted lock is handed over, not released
    if (peer) return { do: 'hand-over', lock, peer };
  }
  return undefined;
}
