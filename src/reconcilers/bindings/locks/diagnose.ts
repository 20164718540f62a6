import { isLive } from '../../../model/license/records.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import { deriveResourceId, pairKey, type Pair } from '../../../model/objects/identity.ts';
import * as problems from '../../../model/license/problems.ts';
import { unexplainedRejections } from './acquire.ts';
import type { Facts } from '../check/check.ts';
import { unlinkedSeats, type Match } from './match.ts';
import { ownerOf } from '../../../model/license/peers.ts';
import { isReplaced, otherResource, poolOf } from './source.ts';

/** Why seats are still empty after a check that ran to its end. */
export function diagnose(facts: Facts, match: Match): problems.Problem | undefined {
  const { binding, goal, observed } = facts;
  if (goal !== 'acquire' || match.emptySeats.length === 0) return undefined;

  const named = binding.spec.subscription.instanceId;
  const folderId = poolOf(facts);
  const unusable = named ? whyUnusable(facts, named) : undefined;
  if (unusable && !folderId) return unusable;

  const [unlinked] = unlinkedSeats(facts, match).values();
  if (unlinked) return problems.unlinked(binding, unlinked);
  const [rejected = folderId ? undefined : named] = unexplainedRejections(facts);
  if (rejected)
    return problems.lockRejected(rejected, observed.rejected.get(rejected) ?? 'UNKNOWN');
  const stranded = strandedIn(facts);
  if (stranded) return stranded;
  return unusable
    ? problems.noReplacement(binding, unusable, folderId ?? '')
    : problems.poolExhausted(binding, match.emptySeats.length);
}

function whyUnusable(facts: Facts, instanceId: string): problems.Problem | undefined {
  const { binding, observed, now } = facts;
  const answer = observed.answers.get(instanceId);
  if (!answer)
    return isReplaced(binding, instanceId)
      ? problems.subscriptionNotFound(binding, instanceId)
      : undefined;
  const { subscription, locks } = answer;
  if (!subscription) return problems.subscriptionNotFound(binding, instanceId);

  const owner = ownerOf(facts, { instanceId, resourceId: binding.resourceId }, subscription);
  if (owner) return problems.conflict(binding, owner);

  const { adoptionPolicy, replacementPolicy } = binding.spec;
  const unfit = problems.subscriptionProblem(binding, subscription, now);
  if (unfit) {
    const isDue =
      replacementPolicy !== 'Never' &&
      problems.hasEnded(subscription, now) &&
      problems.acceptsSubscription(binding, subscription);
    const lockedTo = isDue && otherResource(facts, answer);
    return lockedTo ? problems.notReplaced(binding, unfit, lockedTo) : unfit;
  }
  const resourceId = locks[0]?.resourceId;
  if (resourceId === undefined) return undefined;
  return adoptionPolicy === 'Never' &&
    observed.earlierLocks.has(pairKey({ instanceId, resourceId }))
    ? problems.lockedToCluster(binding, instanceId, resourceId)
    : (fromOtherCluster(binding, { instanceId, resourceId }) ??
        problems.lockedElsewhere(binding, instanceId, resourceId));
}

/**
 * Looks for a paid subscription in the folder that a binding of the same name has locked in another
 * cluster. After a move to a new cluster, the buyer should unlink that subscription, and not buy
 * another.
 */
function strandedIn({ binding, observed, now }: Facts): problems.Problem | undefined {
  return (observed.pool?.subscriptions ?? [])
    .filter((it) => it.locks.some(isLive) && !problems.subscriptionProblem(binding, it, now))
    .flatMap((it) =>
      it.locks.filter(isLive).flatMap((lock) => fromOtherCluster(binding, lock) ?? []),
    )
    .sort((a, b) => (a.message < b.message ? -1 : 1))[0];
}

function fromOtherCluster(
  binding: Binding,
  { instanceId, resourceId }: Pair,
): problems.Problem | undefined {
  const suffix = deriveResourceId('', binding.namespace, binding.identity);
  const at = resourceId.indexOf(suffix);
  if (at <= 0 || binding.spec.resourceId || resourceId.startsWith(binding.resourceId))
    return undefined;
  return problems.lockedToOtherCluster(instanceId, resourceId.slice(0, at));
}
