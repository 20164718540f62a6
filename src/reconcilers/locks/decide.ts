import { isPerPod } from '../model/binding.ts';
import { pairKey } from '../model/identity.ts';
import { acquire } from './acquire.ts';
import { allocate, type Allocation, type Holding } from './holdings.ts';
import { ownerOf } from './rivals.ts';
import type { Situation } from './situation.ts';
import { bequeath, read, whenFresh, type Step } from './steps.ts';

/**
 * The next step towards holding exactly the wanted locks, or `undefined` when there is none.
 * The order is the policy: know what is held, take what is missing, and only then give up the rest.
 */
export function decide(situation: Situation): Step | undefined {
  const { records, survey } = situation;
  const unread = [...records.values()].filter(({ instanceId }) => !survey.hasAsked(instanceId));
  if (unread.length > 0) return read(unread.map((record) => record.instanceId));

  const allocation = allocate(situation);
  return (
    cede(situation, allocation) ??
    acquire(situation, allocation) ??
    extendLeases(situation, allocation) ??
    releaseSurplus(situation, allocation)
  );
}

function cede(situation: Situation, { holdings }: Allocation): Step | undefined {
  for (const holding of holdings) {
    const heir = ownerOf(situation, holding, holding.reading.subscription);
    if (heir) return { do: 'hand-over', holding, heir };
  }
  return undefined;
}

function extendLeases(situation: Situation, allocation: Allocation): Step | undefined {
  if (situation.leasesDue.size === 0) return undefined;
  const surplus = new Set(surplusOf(situation, allocation));
  const due = allocation.holdings.filter(
    (it) =>
      it.valid &&
      it.record?.stored?.leased &&
      !surplus.has(it) &&
      situation.leasesDue.has(pairKey(it)),
  );
  return whenFresh(situation, due, (holdings) => ({ do: 'renew', holdings }));
}

function releaseSurplus(situation: Situation, allocation: Allocation): Step | undefined {
  const surplus = surplusOf(situation, allocation);
  return (
    bequeath(situation, surplus) ??
    whenFresh(situation, surplus, (holdings) => ({ do: 'release', holdings }))
  );
}

/** A seat keeps its old or expired lock until it has a better one: that may yet be renewed. */
function surplusOf({ binding, stance }: Situation, { unseated, unfilled }: Allocation): Holding[] {
  if (stance === 'hold') return [];
  const waiting = new Set(unfilled.map((seat) => seat.number));
  return unseated.filter((it) => !waiting.has(isPerPod(binding) ? (it.seat ?? 0) : 0));
}
