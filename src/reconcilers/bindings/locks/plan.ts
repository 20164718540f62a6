import { isPerPod } from '../../../model/objects/binding.ts';
import { acquire } from './acquire.ts';
import { handOverIfWanted, read, whenFresh, type Action } from './actions.ts';
import type { Facts } from '../check/check.ts';
import { pairKey } from '../../../model/objects/identity.ts';
import { matchSeats, type OwnLock, type Match } from './match.ts';
import { ownerOf } from '../../../model/license/peers.ts';

/**
 * The next action towards having exactly the desired locks, or `undefined` when there is nothing
 * left to do. The order matters: first read the locks that we have, then take those that are
 * missing, and only then release the rest. So a workload is never without a lock during a switch.
 */
export function plan(facts: Facts): Action | undefined {
  const first = verifyRecords(facts) ?? readReplaced(facts);
  if (first) return first;

  const match = matchSeats(facts);
  const surplus = surplusOf(facts, match);
  return (
    handOverToOwner(facts, match) ??
    acquire(facts, match) ??
    extendLeases(facts, match.own, surplus) ??
    handOverIfWanted(facts, surplus) ??
    whenFresh(facts, surplus, (locks) => ({ do: 'release', locks }))
  );
}

function verifyRecords({ records, observed }: Facts): Action | undefined {
  const unread = new Set<string>();
  for (const { instanceId } of records.values()) {
    if (!observed.hasAsked(instanceId)) unread.add(instanceId);
  }
  return unread.size > 0 ? { do: 'verify', instanceIds: [...unread] } : undefined;
}

/**
 * Reads the subscription that the spec names, even though we have no lock on it. A replacement may
 * serve only while that one is unusable.
 */
function readReplaced({ binding, goal, records, observed }: Facts): Action | undefined {
  const {
    replacementPolicy,
    subscription: { instanceId = '' },
  } = binding.spec;
  if (replacementPolicy === 'Never' || goal !== 'acquire' || records.size === 0) return undefined;
  return observed.hasAsked(instanceId) ? undefined : read([instanceId]);
}

function handOverToOwner(facts: Facts, { own }: Match): Action | undefined {
  for (const lock of own) {
    const peer = ownerOf(facts, lock, lock.answer.subscription);
    if (peer) return { do: 'hand-over', lock, peer };
  }
  return undefined;
}

function extendLeases(facts: Facts, own: OwnLock[], surplus: OwnLock[]): Action | undefined {
  const leaving = new Set(surplus);
  // guard: a short lease is extended
  const due = own.filter(
    (it) =>
      it.valid &&
      it.record.lastSeen?.leased &&
      !leaving.has(it) &&
      facts.leases.isDue(pairKey(it), facts.now),
  );
  return whenFresh(facts, due, (locks) => ({ do: 'extend', locks }));
}

/**
 * The locks to release. A seat keeps an old or expired lock until it has a better one, because the
 * subscription may count again, as after a late renewal.
 */
function surplusOf({ binding, goal }: Facts, { unseated, emptySeats }: Match): OwnLock[] {
  if (goal === 'keep') return [];
  const waiting = new Set(emptySeats.map((seat) => seat.number));
  return unseated.filter((it) => !waiting.has(isPerPod(binding) ? (it.seat ?? 0) : 0));
}
