import type { Binding } from '../model/binding.ts';
import type { Holding } from './holdings.ts';
import { heirOf } from './rivals.ts';
import { isFresh, type SeatPair, type Situation } from './situation.ts';

/** How many calls one binding makes side by side. */
export const BATCH = 8;

export type Step =
  | { do: 'read'; instanceIds: string[] }
  | { do: 'list' }
  | { do: 'search'; resourceIds: string[] }
  /** Reserve up to `count` of these, best first, and read them with a view to locking. */
  | { do: 'examine'; instanceIds: string[]; count: number }
  | { do: 'lock'; pairs: SeatPair[] }
  | { do: 'renew'; holdings: Holding[] }
  /** Record the intent to lock `to`, then release `from`. The lock itself is a later step. */
  | { do: 'move'; from: Holding; to: SeatPair }
  | { do: 'release'; holdings: Holding[] }
  | { do: 'hand-over'; holding: Holding; heir: Binding };

export function read(instanceIds: string[]): Step | undefined {
  if (instanceIds.length === 0) return undefined;
  return { do: 'read', instanceIds: [...new Set(instanceIds)].slice(0, BATCH) };
}

/**
 * Acts on the holdings that were read a moment ago, or reads them again. The service may reuse a
 * lock's ID, so a release by an ID from any earlier could free someone else's lock.
 */
export function whenFresh(
  { now }: Situation,
  holdings: Holding[],
  step: (fresh: Holding[]) => Step,
): Step | undefined {
  const fresh = holdings.filter(({ reading }) => isFresh(reading, now));
  return fresh.length > 0 ? step(fresh.slice(0, BATCH)) : read(holdings.map((it) => it.instanceId));
}

/** A lock that another binding wants is never released: it changes hands. */
export function bequeath(situation: Situation, holdings: Holding[]): Step | undefined {
  for (const holding of holdings) {
    const heir = heirOf(situation, holding, holding.reading.subscription);
    if (heir) return { do: 'hand-over', holding, heir };
  }
  return undefined;
}
