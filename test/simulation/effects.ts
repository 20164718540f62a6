import assert from 'node:assert/strict';
import { conditionOf } from '../support/status-rules.ts';
import {
  bindingsCovering,
  EARLIER_HOLDERS,
  hasValidLockFor,
  lacksTarget,
  nameOf,
  namesNoSubscription,
  offersFreePlan,
  ownerOf,
  recordedBy,
  resourceIdFor,
  STRANGER,
} from './objects.ts';

const MAX_READ_AGE_MS = 15_100;

/** Checks each effect of one operator, as it happens, by what that operator had been told. */
export class EffectChecker {
  /** After a pause, what was confirmed just before it may be false through no fault of the operator's. */
  wasPaused = false;
  #reads = new Map();
  /** Kept apart, since a lagging replica may go on denying the subscription of a lock that was found. */
  #found = new Map();
  #listedAt;
  #name;

  constructor(world) {
    this.world = world;
  }

  begin(name) {
    this.#name = name;
    this.wasPaused = false;
  }

  async cloud(method, args, perform) {
    const { world } = this;
    const options = args.at(-1);
    const guard = options?.beforeSend;
    if (guard) {
      options.beforeSend = () => {
        guard();
        if (method === 'ensureLock') world.check(() => this.#beforeEnsure(args[0], args[1]));
        if (method === 'deleteLock') world.check(() => this.#beforeDelete(args[0]));
        if (method === 'claim')
          world.check(() => this.#beforeClaim(args[0].token, args[0].resourceId));
        if (method === 'ensureSaasLock') world.check(() => this.#beforeClaim(args[0], args[1]));
      };
    }
    const answer = await perform().catch((error) => {
      const isRejection = error.refused && error.code !== 'PERMISSION_DENIED';
      if (isRejection && method === 'claim') world.refusedTokens.add(args[0].token);
      if (isRejection && method === 'ensureSaasLock') world.refusedTokens.add(args[0]);
      if (method === 'getSaasSubscription' && error.code === 'PERMISSION_DENIED')
        this.#reads.set(args[0], { at: world.time });
      throw error;
    });
    const readOf = (subscription) => ({
      at: world.time,
      lock: subscription?.locks.find((lock) => lock.state === 'LOCKED'),
      state: subscription?.state,
    });
    if (['getSubscription', 'getSaasSubscription'].includes(method))
      this.#reads.set(args[0], readOf(answer));
    if (method === 'listSubscriptions') this.#listedAt = world.time;
    if (method === 'findLock') this.#found.set(args[0], readOf(answer && { locks: [answer] }));
    if (method === 'ensureLock' || (method === 'findLock' && answer?.state === 'LOCKED'))
      this.#reads.set(args[0], {
        ...this.#reads.get(args[0]),
        lock: answer,
        wasFree: method === 'ensureLock',
      });
    return answer;
  }

  kubernetes(method, path, body) {
    const { world } = this;
    if (path.endsWith('/eviction')) world.check(() => this.#beforeEviction(path.split('/').at(-2)));
    if (path.endsWith('/status')) world.check(() => this.#beforeStatus(body));
    if (path.includes('/licensebindings/'))
      world.check(() =>
        assert.doesNotMatch(
          JSON.stringify(body ?? ''),
          /key-sub/,
          'a secret is stored in a binding',
        ),
      );
    if (/\/(deployments|statefulsets)\//.test(path))
      world.check(() => assert.equal(method, 'GET', 'a workload was edited'));
  }

  #beforeEnsure(instanceId, resourceId) {
    const { world } = this;
    const read = this.#reads.get(instanceId);
    assert(
      world.time - read?.at <= MAX_READ_AGE_MS,
      `theft: ${instanceId} was locked without a recent read`,
    );
    assert.equal(
      read.lock?.resourceId ?? resourceId,
      resourceId,
      `theft: ${instanceId} was seen locked elsewhere`,
    );
    const recorded = world
      .all('licensebindings')
      .flatMap(recordedBy)
      .includes(nameOf({ instanceId, resourceId }));
    assert(recorded || this.wasPaused, `leak: ${instanceId} was locked with no durable intent`);
    if (!read.lock && !this.wasPaused) this.#beforeNewLock(instanceId);
  }

  /** While the named subscription is valid or typed wrongly, nothing else is taken. */
  #beforeNewLock(instanceId) {
    const { spec, status } = this.world.binding(this.#name);
    const named = spec.subscription.instanceId ?? instanceId;
    if (named === instanceId || status.locks?.some((it) => it.instanceId === instanceId)) return;
    assert.equal(spec.replacementPolicy, 'SameFolder', `${instanceId} was taken unasked`);
    assert(
      named !== 'typo' && this.#reads.get(named)?.state !== 'ACTIVE',
      `${named} was replaced before it had ended`,
    );
  }

  #beforeClaim(token, resourceId) {
    const { world } = this;
    const claims = JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));
    const read = this.#reads.get(claims.license_instance_id);
    assert(
      world.time - read?.at <= MAX_READ_AGE_MS,
      'theft: a token was spent without a recent read',
    );
    assert.equal(
      read.lock?.resourceId ?? resourceId,
      resourceId,
      'theft: a token was spent on a subscription seen locked elsewhere',
    );
    const { metadata, status } = world.binding(this.#name) ?? {};
    const recorded = JSON.stringify([metadata?.annotations, status?.claim]);
    assert(
      recorded.includes(claims.license_instance_id) || this.wasPaused,
      'a token was spent with no durable intent',
    );
  }

  #beforeDelete(lockId) {
    const { world } = this;
    const denied = [...this.#found].filter(([id]) => !this.#reads.get(id)?.state);
    const [instanceId, read] =
      [...this.#reads, ...denied].find(([, it]) => it.lock?.id === lockId) ?? [];
    assert(
      world.time - read?.at <= MAX_READ_AGE_MS,
      `theft: ${lockId} was deleted without a recent read`,
    );
    assert.notEqual(read.lock.resourceId, STRANGER, "theft: a stranger's lock was deleted");
    if (this.wasPaused || world.vanished) return;

    const binding = world.binding(this.#name);
    assert(binding, 'a lock was released for a binding that is gone');
    if (EARLIER_HOLDERS.includes(read.lock.resourceId)) {
      const isStored = binding.status.locks?.some((it) => nameOf(it) === nameOf(read.lock));
      const { adoptionPolicy, subscription } = binding.spec;
      assert(
        isStored || (adoptionPolicy === 'SameCluster' && subscription.instanceId === instanceId),
        'theft: an earlier lock was released unasked',
      );
    }
    assert(
      !binding.metadata.deletionTimestamp || binding.spec.deletionPolicy === 'Release',
      'a retained lock was released',
    );
    const isReplaced = binding.spec.replacementPolicy === 'SameFolder' && read.state === 'EXPIRED';
    const wanted =
      binding.spec.subscription.instanceId === instanceId &&
      resourceIdFor(binding) === read.lock.resourceId &&
      !isReplaced;
    assert(
      !wanted || binding.metadata.deletionTimestamp || lacksTarget(world, binding),
      `a wanted lock on ${instanceId} was released`,
    );
  }

  /** Unreachable is not unlicensed: a lock stops counting only on the service's word. */
  #beforeStatus({ metadata, status }) {
    const binding = this.world.binding(this.#name);
    if (
      binding?.metadata.resourceVersion !== metadata.resourceVersion ||
      status.locks === undefined
    )
      return;
    for (const lock of status.locks ?? []) this.#beforeStoring(binding, lock);
    for (const was of binding.status.locks?.filter((lock) => lock.valid && !lock.claimed) ?? []) {
      const is = status.locks?.find((lock) => nameOf(lock) === nameOf(was));
      const read = this.#reads.get(was.instanceId);
      const elsewhere = this.world
        .all('licensebindings')
        .some((other) => other !== binding && recordedBy(other).includes(nameOf(was)));
      const lost = this.world.cloud.lockOn(was.instanceId)?.resourceId !== was.resourceId;
      const told =
        read &&
        (read.state !== 'ACTIVE' ||
          read.wasFree ||
          read.lock?.resourceId !== was.resourceId ||
          lost);
      assert(
        is?.valid || elsewhere || told || this.wasPaused,
        `${nameOf(was)} stopped counting without the service saying so`,
      );
    }
  }

  #beforeStoring({ spec, status }, lock) {
    const isStored = status.locks?.some((it) => nameOf(it) === nameOf(lock));
    const isChosen = spec.resourceId === lock.resourceId;
    if (isStored || isChosen || !EARLIER_HOLDERS.includes(lock.resourceId)) return;
    assert(
      spec.adoptionPolicy === 'SameCluster' && spec.subscription.instanceId === lock.instanceId,
      'theft: an earlier lock was adopted unasked',
    );
  }

  #beforeEviction(name) {
    const { world } = this;
    const pod = world.get('pods', name);
    if (!pod || this.wasPaused) return;
    assert.notEqual(ownerOf(pod).kind, 'Job', "a Job's pod was evicted");
    let bindings = bindingsCovering(world, pod);
    const some = (holds, text) =>
      assert((bindings = bindings.filter(holds)).length > 0, `a pod was evicted ${text}`);
    some(
      (it) => it.spec.enforcement.mode === 'Evict' && !it.metadata.deletionTimestamp,
      'on a stale spec',
    );
    some((it) => !offersFreePlan(world, it), 'in spite of its free plan');
    // After a trial, there is no subscription to ask the service about.
    if (bindings.some(namesNoSubscription)) return;
    some((it) => conditionOf(it, 'Verified')?.status === 'True', 'during an outage');
    some((it) => !hasValidLockFor(it, pod), 'in spite of its licence');
    const readAt = ({ claim, instanceId = claim && world.token?.instanceId }) =>
      instanceId ? this.#reads.get(instanceId)?.at : this.#listedAt;
    some((it) => world.time - readAt(it.spec.subscription) <= 10_100, 'without a recent check');
  }
}
