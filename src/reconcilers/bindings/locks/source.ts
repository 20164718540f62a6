import type { Ended } from '../../../crds/status.ts';
import { drawsOn, isIn, servesInstead } from '../../../model/license/peers.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import { pairKey } from '../../../model/objects/identity.ts';
import {
  acceptsSubscription,
  hasEnded,
  subscriptionProblem,
} from '../../../model/license/problems.ts';
import type { Facts } from '../check/check.ts';
import type { Answer } from '../check/observed.ts';

/** Which subscriptions a binding may lock: the named one, a pool's, or a replacement. */

/** Whether the binding draws on it, given what this check has learnt of the named subscription. */
export function mayUse(facts: Facts, { instanceId, subscription }: Answer): boolean {
  const { binding } = facts;
  const named = namedAnswer(facts);
  const folderId = poolOf(facts);
  if (folderId && instanceId !== binding.spec.subscription.instanceId) {
    // A replacement goes on serving when the buyer moves it to another folder.
    const ownFolder = servesInstead(binding, instanceId) ? subscription?.folderId : folderId;
    return isIn(binding, ownFolder, subscription);
  }
  if (!named || named.instanceId === instanceId) return drawsOn(binding, instanceId, subscription);
  // A replacement gives way to the named subscription only when that one can be had.
  const isBack =
    named.subscription !== undefined &&
    !subscriptionProblem(binding, named.subscription, facts.now) &&
    !otherResource(facts, named);
  return !isBack && servesInstead(binding, instanceId);
}

/** The folder to take free subscriptions from, if any. */
export function poolOf(facts: Facts): string | undefined {
  const { instanceId = '', folderId } = facts.binding.spec.subscription;
  return facts.observed.hasAsked(instanceId) ? endedOf(facts)?.folderId : folderId;
}

/** Whether the status has it as ended and to be replaced. Nothing then rests on reading it again. */
export function isReplaced({ spec, status }: Binding, instanceId: string): boolean {
  const isNamed = spec.replacementPolicy !== 'Never' && spec.subscription.instanceId === instanceId;
  return isNamed && status.ended?.instanceId === instanceId;
}

/**
 * The named subscription, if another is to replace it. The status keeps this, since the service may
 * remove one that has ended, and it would then look like an ID that was typed wrongly.
 */
export function endedOf(facts: Facts): Ended | undefined {
  const { binding, now } = facts;
  const { spec, status } = binding;
  const { instanceId } = spec.subscription;
  if (spec.replacementPolicy === 'Never' || !instanceId) return undefined;
  const stored = status.ended?.instanceId === instanceId ? status.ended : undefined;
  const named = namedAnswer(facts);
  if (!named) return stored;

  const { subscription, locks } = named;
  if (subscription) {
    // guard: only a subscription that has ended is replaced
    if (!hasEnded(subscription, now)) return undefined;
    // guard: a subscription that is locked elsewhere is not replaced
    if (otherResource(facts, named)) return undefined;
    const { folderId, templateId, templateName } = subscription;
    return acceptsSubscription(binding, subscription)
      ? { instanceId, folderId, templateId, templateName }
      : undefined;
  }
  // While our lock on it can be found, "not found" comes from a lagging replica.
  // guard: a subscription whose lock is found has not been removed
  if (locks.length > 0) return stored;
  if (stored) return stored;
  const last = status.locks?.find((it) => it.instanceId === instanceId);
  return last?.folderId && acceptsSubscription(binding, last)
    ? {
        instanceId,
        folderId: last.folderId,
        templateId: last.templateId,
        templateName: last.templateName,
      }
    : undefined;
}

/** The resource that holds a subscription, unless its lock is ours, or ours to adopt. */
export function otherResource(
  { binding, records, observed }: Facts,
  { instanceId, locks }: Answer,
): string | undefined {
  const ours = [binding, ...records.values()].map((it) => it.resourceId);
  const mayAdopt = (resourceId: string): boolean =>
    binding.spec.adoptionPolicy !== 'Never' &&
    observed.earlierLocks.has(pairKey({ instanceId, resourceId }));
  return locks.map((lock) => lock.resourceId).find((id) => !ours.includes(id) && !mayAdopt(id));
}

/** The answer about the named subscription, where another may replace it. */
function namedAnswer({ binding: { spec }, observed }: Facts): Answer | undefined {
  if (spec.replacementPolicy === 'Never') return undefined;
  return observed.answers.get(spec.subscription.instanceId ?? '');
}
