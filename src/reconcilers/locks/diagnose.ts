import * as problems from '../model/problems.ts';
import { unexplainedObjections } from './acquire.ts';
import { unlinkedSeats, type Allocation } from './holdings.ts';
import { ownerOf } from './rivals.ts';
import type { Situation } from './situation.ts';

/** Why seats are still empty after a check that ran to its end. */
export function diagnose(
  situation: Situation,
  allocation: Allocation,
): problems.Problem | undefined {
  const { binding, stance, survey } = situation;
  if (stance !== 'acquire' || allocation.unfilled.length === 0) return undefined;

  const named = binding.spec.subscription.instanceId;
  const unusable = named ? whyUnusable(situation, named) : undefined;
  if (unusable) return unusable;

  const [unlinked] = unlinkedSeats(situation, allocation).values();
  if (unlinked) return problems.unlinked(unlinked);
  const [refused = named] = unexplainedObjections(situation);
  if (refused) return problems.lockRefused(refused, survey.objections.get(refused) ?? 'UNKNOWN');
  return problems.poolExhausted(binding, allocation.unfilled.length);
}

function whyUnusable(situation: Situation, instanceId: string): problems.Problem | undefined {
  const { binding, survey, now } = situation;
  const reading = survey.readings.get(instanceId);
  if (!reading) return undefined;
  const { subscription, locks } = reading;
  if (!subscription) return problems.subscriptionNotFound(instanceId);

  const owner = ownerOf(situation, { instanceId, resourceId: binding.resourceId }, subscription);
  if (owner) return problems.conflict(binding, owner);
  const [holder] = locks;
  return (
    problems.subscriptionProblem(binding, subscription, now) ??
    (holder && problems.lockedElsewhere(instanceId, holder.resourceId))
  );
}
