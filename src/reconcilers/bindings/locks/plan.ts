import { isPerPod } from '../../../model/objects/binding.ts';
import { acquire } from './acquire.ts';
import { handOverIfWanted, read, whenFresh, type Action } from './actions.ts';
import type { Facts } from '../check/check.ts';
import { pairKey } from '../../../model/objects/identity.ts';
import { matchSeats, type OwnLock, type Match } from './match.ts';
import { ownerOf } from '../../../model/license/peers.ts';

/**
 * The next action towards holding exactly the desired locks, or `undefined` when there is none.
 * The order is the policy: know what is held, take what is missing, and only then give up the rest.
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

/** Whether a replacement may serve depends on the named subscription, even when that is not held. */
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

/** A seat keeps its old or expired lock until it has a better one: that may yet count again. */
function surplusOf({ binding, goal }: Facts, { unseated, emptySeats }: Match): OwnLock[] {
  if (goal === 'keep') return [];
  const waiting = new Set(emptySeats.map((seat) => seat.number));
  return unseated.filter((it) => !waiting.has(isPerPod(binding) ? (it.seat ?? 0) : 0));
}
