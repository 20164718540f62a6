import type { Subscription } from '../../../marketplace/license-manager.ts';
import { isSamePlan } from '../../../model/license/replacement.ts';
import type { Facts } from '../check/check.ts';
import { endedOf } from './source.ts';

/**
 * Reorders a folder's subscriptions so that the buyer keeps their edition. When Enterprise ends and
 * the folder has both its renewal and a Standard that lasts longer, the renewal comes first.
 *
 * First come the plans that the binding has or last had, then the plan of the subscription that
 * the spec names, then the rest. Within each part, the given order stays.
 */
export function ownPlansFirst(facts: Facts, ranked: Subscription[]): Subscription[] {
  const { spec, status } = facts.binding;
  const had = [...(status.locks ?? []), ...(status.lapses ?? [])];
  const distinct = [...new Map(had.map((it) => [it.templateId, it])).values()];
  const named = endedOf(facts);
  const ranks = new Map<string, number>();
  const rankOf = (it: Subscription): number => {
    if (distinct.some((plan) => isSamePlan(spec, plan, it))) return 0;
    return named && isSamePlan(spec, named, it) ? 1 : 2;
  };
  for (const it of ranked) if (!ranks.has(it.templateId)) ranks.set(it.templateId, rankOf(it));
  return [0, 1, 2].flatMap((rank) => ranked.filter((it) => ranks.get(it.templateId) === rank));
}
