// Whether a status that has come to rest is true, by what the service holds.
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { FOLDER } from '../support/manifests.ts';
import { conditionOf } from '../support/status-rules.ts';
import {
  bindingsCovering,
  EARLIER_HOLDERS,
  lacksTarget,
  ledgerOf,
  namesNoSubscription,
  offersFreePlan,
  PRODUCT,
  recordedBy,
  resourceIdFor,
  targetOf,
} from './objects.ts';

export function checkStatusIsTrue(world, binding) {
  const { metadata, spec, status } = binding;
  const { cloud } = world;
  const describe = JSON.stringify({ spec, status, locks: cloud.liveLocks() });
  const holds = (claim, text) => assert(claim, `${metadata.name}: ${text}: ${describe}`);
  holds(!metadata.deletionTimestamp, 'still terminating');
  holds(status.observedGeneration === metadata.generation, 'not observed');
  holds(
    conditionOf(binding, 'Verified')?.status !== 'False' && !status.intents,
    'still unsure of a lock',
  );
  const locks = status.locks ?? [];
  holds(
    locks.every((lock) => cloud.lockOn(lock.instanceId)?.resourceId === lock.resourceId),
    'reports a lock that is not held',
  );
  holds(
    locks.every(
      (lock) =>
        lock.valid === (cloud.subscription(lock.instanceId).state === 'ACTIVE') || lock.claimed,
    ),
    'is wrong about whether a lock counts',
  );
  holds(new Set(recordedBy(binding)).size === locks.length, 'records more than it holds');

  const reasons = {
    ...lockReasons(world, binding),
    ...(spec.subscription.claim && claimReasons(world, binding)),
  };
  const { reason } = conditionOf(binding, 'Ready');
  holds(reasons[reason]?.(), `${reason} is not so`);
  if (spec.freePlan || spec.plans) checkPlan(world, binding, holds);
}

/** Once every grace period is over: which plan is in force, and how much of its limits is used. */
function checkPlan(world, binding, holds) {
  const { spec, status } = binding;
  const isPaid = status.locks?.some((lock) => lock.valid);
  const unpaid = offersFreePlan(world, binding) ? spec.freePlan : undefined;
  const plan = isPaid ? spec.plans[0] : unpaid;
  // With no target, the named subscription has never been asked about.
  if (!status.plan && lacksTarget(world, binding) && !namesNoSubscription(binding)) return;
  holds(status.plan === plan?.name, `the plan should be ${plan?.name}`);

  const covered = world.all('pods').filter((it) => bindingsCovering(world, it).includes(binding));
  const limits = plan?.limits?.map((limit) => ({ ...limit, used: covered.length }));
  holds(isDeepStrictEqual(status.limits, limits), `${covered.length} pods are miscounted`);
  const isOver = limits?.some(({ used, max }) => used > max) ?? false;
  holds((conditionOf(binding, 'OverLimit')?.status === 'True') === isOver, 'OverLimit is not so');
}

/** For each reason of `Ready` that a binding may settle on, whether the service bears it out. */
function lockReasons(world, binding) {
  const { cloud } = world;
  const {
    spec,
    status: { locks = [] },
  } = binding;
  const target = targetOf(world, binding);
  const { instanceId } = spec.subscription;
  const isActive = (id) =>
    cloud.subscriptions().some((it) => it.id === id && it.state === 'ACTIVE');
  const seats = spec.lockPer === 'Pod' ? target?.spec.replicas : 1;
  const isProducts = (id) => cloud.subscription(id).productId === PRODUCT;
  const isExhausted = () =>
    cloud
      .subscriptions()
      .filter(({ id, folderId }) => folderId === FOLDER && isProducts(id))
      .every(({ id }) => !isActive(id) || cloud.lockOn(id) || isNamedByAnother(world, binding, id));
  const isReplaced = () => spec.replacementPolicy === 'SameFolder' && !isActive(instanceId);
  const holder = instanceId && cloud.lockOn(instanceId)?.resourceId;
  const isAnothers =
    holder &&
    holder !== resourceIdFor(binding) &&
    !(spec.adoptionPolicy === 'SameCluster' && EARLIER_HOLDERS.includes(holder));
  // A replacement stays while the named subscription cannot be had.
  const mayServeInstead = () =>
    isReplaced() || (spec.replacementPolicy === 'SameFolder' && isAnothers);
  return {
    Locked: () =>
      locks.length === seats &&
      locks.every(
        (lock) =>
          isActive(lock.instanceId) &&
          lock.resourceId.startsWith(resourceIdFor(binding)) &&
          isProducts(lock.instanceId) &&
          (lock.instanceId === (instanceId ?? lock.instanceId) || mayServeInstead()),
      ),
    FreePlan: () =>
      namesNoSubscription(binding) && offersFreePlan(world, binding) && locks.length === 0,
    TrialEnded: () =>
      namesNoSubscription(binding) && !offersFreePlan(world, binding) && locks.length === 0,
    TargetNotFound: () => lacksTarget(world, binding) && locks.every((lock) => lock.claimed),
    SubscriptionNotFound: () => !cloud.subscriptions().some(({ id }) => id === instanceId),
    TemplateMismatch: () => !isProducts(instanceId),
    SubscriptionExpired: () =>
      !isActive(instanceId) && (!isReplaced() || isAnothers || isExhausted()),
    LockedElsewhere: () => isAnothers,
    Conflict: () =>
      world
        .all('licensebindings')
        .some((other) => other !== binding && resourceIdFor(other) === resourceIdFor(binding)),
    PoolExhausted: () => (!instanceId || isReplaced()) && isExhausted(),
    Unlocked: () => spec.driftPolicy === 'Report',
  };
}

function isNamedByAnother(world, binding, instanceId) {
  return world
    .all('licensebindings')
    .some((other) => other !== binding && other.spec.subscription.instanceId === instanceId);
}

function claimReasons(world, binding) {
  const { cloud, token } = world;
  const { spec, status } = binding;
  const { claim, locks = [] } = status;
  const ours = [resourceIdFor(binding), claim?.resourceId];
  const holderOf = ({ instanceId }) => cloud.lockOn(instanceId)?.resourceId;
  const productOf = ({ productInstanceId }) => cloud.productInstance(productInstanceId);
  const isActive = ({ instanceId }) => cloud.subscription(instanceId).state === 'ACTIVE';
  const isRefused = token && world.refusedTokens.has(token.token);

  // Beside the claim that serves, a reason may be about one that is to take its place.
  const ledger = ledgerOf(binding);
  const purchases = [claim, token, ...(ledger.claims ?? [])].filter(Boolean);
  const isInToken = (it) =>
    token.instanceId === it.instanceId && token.productInstanceId === it.productInstanceId;
  // Of several purchases, the newest that is paid serves, whichever of their tokens is stored.
  const listed = status.purchases ?? [claim];
  const isPaid = (it) =>
    isActive(it) && productOf(it).state === 'ACTIVATED' && holderOf(it) === it.resourceId;
  const isHonoured = () =>
    listed.findLast(isPaid)?.instanceId === claim.instanceId && (!token || listed.some(isInToken));
  return {
    Locked: () =>
      locks.length === 1 &&
      locks[0].instanceId === claim.instanceId &&
      isActive(claim) &&
      productOf(claim).state === 'ACTIVATED' &&
      productOf(claim).resourceId === holderOf(claim) &&
      isHonoured(),
    ClaimRejected: () => (token ? isRefused : !claim),
    SubscriptionExpired: () => purchases.some((it) => !isActive(it)),
    SubscriptionInactive: () => purchases.some((it) => productOf(it).state === 'DEACTIVATED'),
    LockedElsewhere: () =>
      purchases
        .flatMap((it) => [holderOf(it), productOf(it).resourceId])
        .some((holder) => holder && !ours.includes(holder)),
    Unlocked: () =>
      purchases.some(
        (it) =>
          !holderOf(it) &&
          (spec.driftPolicy === 'Report' || token?.instanceId !== it.instanceId || isRefused),
      ),
    InvalidSpec: () => spec.resourceId !== undefined && spec.resourceId !== claim.resourceId,
  };
}
