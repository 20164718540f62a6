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

/**
 * Whether the binding may use this subscription. For a replacement, that depends on what this check
 * has learnt of the subscription that the spec names.
 */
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
  // A replacement serves until the subscription that the spec names is paid for again, and is not
  // locked to another resource.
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

/**
 * Whether this is the subscription that the spec names, and the status already says that it has
 * ended and is to be replaced. A failure to read it is then harmless.
 */
export function isReplaced({ spec, status }: Binding, instanceId: string): boolean {
  const isNamed = spec.replacementPolicy !== 'Never' && spec.subscription.instanceId === instanceId;
  return isNamed && status.ended?.instanceId === instanceId;
}

/**
 * The subscription that the spec names, with its folder and plan, if it has ended and may be
 * replaced. This is stored in the status, because the service may remove an ended subscription. Its
 * ID would then look like a typing mistake, and its folder would be unknown.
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
  // The subscription was not found, but our lock on it was. So it still exists, and the answer came
  // from a replica that lags.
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

/**
 * The resource ID to which a subscription is locked, unless that lock is this binding's own or may
 * be adopted.
 */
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

/**
 * What the service said about the subscription that the spec names. Absent unless replacementPolicy
 * allows a replacement.
 */
function namedAnswer({ binding: { spec }, observed }: Facts): Answer | undefined {
  if (spec.replacementPolicy === 'Never') return undefined;
  return observed.answers.get(spec.subscription.instanceId ?? '');
}
