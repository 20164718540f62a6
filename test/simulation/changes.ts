// Situations in which a buyer's subscription ends, is swapped, or was locked before we came.
import assert from 'node:assert/strict';
import { directClient } from '../support/emulator.ts';
import { binding, named, resourceIdOf, subscription, workload } from '../support/manifests.ts';
import { conditionOf } from '../support/status-rules.ts';
import { runFor } from './invariants.ts';
import { EARLIER_HOLDERS, PRODUCT, STRANGER } from './objects.ts';
import { SimulatedOperator } from './operator.ts';
import { CLAIM, purchase, removeToken, storeToken } from './purchases.ts';

const REPLACING = {
  subscription: { ...named('sub1'), productIds: [PRODUCT] },
  replacementPolicy: 'SameFolder',
};
const PRODUCTION = { targetRef: undefined, podSelector: { matchLabels: { app: 'production' } } };
const ADOPTING = { adoptionPolicy: 'SameCluster' };

async function bind(world, operator, spec) {
  await world.create(workload());
  await world.create(binding(spec));
  await runFor(world, operator, 10_000);
}

/** The reason of `Ready` after the next check, and the subscriptions that license the binding. */
async function settled(world, operator, name = 'app') {
  await runFor(world, operator, 70_000);
  const stored = world.binding(name);
  const valid = stored.status.locks?.filter((lock) => lock.valid) ?? [];
  return [conditionOf(stored, 'Ready').reason, ...valid.map((lock) => lock.instanceId)];
}

export const CHANGES = {
  async 'an ended subscription is removed before the buyer buys again'(world, operator) {
    for (const id of ['sub2', 'sub3', 'sub4']) world.cloud.remove(id);
    await bind(world, operator, REPLACING);
    world.cloud.expire('sub1');
    assert.deepEqual(await settled(world, operator), ['SubscriptionExpired']);
    world.cloud.remove('sub1');
    assert.deepEqual(await settled(world, operator), ['SubscriptionNotFound']);
    world.cloud.add(subscription('next'));
    assert.deepEqual(await settled(world, new SimulatedOperator(world)), ['Locked', 'next']);
  },

  async 'a lagging replica denies a subscription that may be replaced'(world, operator) {
    await bind(world, operator, REPLACING);
    world.cloud.addFault({ method: 'Instance.Get', code: 'NOT_FOUND', count: 2 });
    await runFor(world, operator, 60_000);
    assert.deepEqual(await settled(world, operator), ['Locked', 'sub1']);
    assert.equal(world.cloud.callCount('Lock.Ensure'), 1);
  },

  async 'a subscription that a stranger holds ends'(world, operator) {
    world.cloud.link('sub1', STRANGER);
    world.cloud.expire('sub1');
    await bind(world, operator, REPLACING);
    assert.deepEqual(await settled(world, operator), ['SubscriptionExpired']);
    world.cloud.unlink('sub1');
  },

  async 'a replaced subscription counts again, but a stranger holds it'(world, operator) {
    for (const id of ['sub3', 'sub4']) world.cloud.remove(id);
    world.cloud.expire('sub1');
    await bind(world, operator, REPLACING);
    world.cloud.renew('sub1');
    world.cloud.link('sub1', STRANGER);
    assert.deepEqual(await settled(world, operator), ['Locked', 'sub2']);
  },

  async "a binding holds the cluster's ID by choice, and another would adopt it"(world, operator) {
    await bind(world, operator, { resourceId: EARLIER_HOLDERS[0] });
    await world.create(binding(ADOPTING, 'second'));
    assert.deepEqual(await settled(world, operator, 'second'), ['LockedElsewhere']);
    assert.equal(world.cloud.callCount('Lock.Delete'), 0);
    await world.delete('licensebindings');
  },

  async "the service fails for an hour between an adoption's two calls"(world, operator) {
    world.cloud.link('sub1', EARLIER_HOLDERS[1]);
    world.cloud.addFault({ method: 'Lock.Ensure' });
    await bind(world, operator, ADOPTING);
    assert.equal(world.cloud.lockOn('sub1'), undefined);
    world.time += 3_600_000;
    assert.deepEqual(await settled(world, new SimulatedOperator(world)), ['Unverified', 'sub1']);
  },

  async "a new token's subscription has ended"(world, operator) {
    world.cloud.setSwitches({ claimLock: 'none' });
    await purchase(world);
    await bind(world, operator, { subscription: CLAIM });
    world.cloud.expire('saas2');
    await storeToken(world, 'saas2');
    assert.deepEqual(await settled(world, operator), ['SubscriptionExpired', 'saas1']);
    await removeToken(world);
    assert.deepEqual(await settled(world, operator), ['Locked', 'saas1']);
  },

  async "a swap's token has expired by the time it is stored"(world, operator) {
    world.cloud.setSwitches({ swapInstance: 'same', swapLock: 'ensure' });
    await purchase(world);
    await bind(world, operator, { subscription: CLAIM });
    world.cloud.swap('saas1', 'saas2');
    await storeToken(world, 'saas2', 'dead');
    assert.deepEqual(await settled(world, operator), ['ClaimRejected']);
    await storeToken(world, 'saas2');
    assert.deepEqual(await settled(world, operator), ['Locked', 'saas2']);
  },

  async 'a replacement is wanted while another binding waits for the subscription that it names'(
    world,
    operator,
  ) {
    for (const id of ['sub3', 'sub4']) world.cloud.remove(id);
    world.cloud.expire('sub1');
    world.cloud.setState('sub2', 'PENDING');
    await bind(world, operator, { ...REPLACING, checkInterval: '5s' });
    await world.create(binding({ ...PRODUCTION, subscription: named('sub2') }, 'production'));
    await runFor(world, operator, 1000);
    world.cloud.setState('sub2', 'ACTIVE');
    assert.deepEqual(await settled(world, operator, 'production'), ['Locked', 'sub2']);
  },

  async 'an ended subscription may no longer be read'(world, operator) {
    for (const id of ['sub3', 'sub4']) world.cloud.remove(id);
    world.cloud.expire('sub1');
    await bind(world, operator, REPLACING);
    world.denied.add('sub1');
    world.cloud.expire('sub2');
    assert.deepEqual(await settled(world, operator), ['SubscriptionNotFound']);
    world.cloud.add(subscription('next'));
    assert.deepEqual(await settled(world, operator), ['Locked', 'next']);
    assert.equal(conditionOf(world.binding(), 'Verified').status, 'True');
    world.denied.clear();
  },

  async 'a replacement is still locked to the cluster that was destroyed'(world, operator) {
    for (const id of ['sub3', 'sub4']) world.cloud.remove(id);
    world.cloud.expire('sub1');
    world.cloud.link('sub2', resourceIdOf(world.namespace, 'Deployment/app', 'lost'));
    await bind(world, operator, REPLACING);
    assert.match(conditionOf(world.binding(), 'Ready').message, /sub2 .* cluster lost\b.* unlink/);
    world.cloud.unlink('sub2');
    assert.deepEqual(await settled(world, operator), ['Locked', 'sub2']);
  },

  async 'a rollback brings back the token of a cancelled subscription'(world, operator) {
    await purchase(world);
    await bind(world, operator, { subscription: CLAIM });
    const first = world.get('secrets', 'purchase').data;
    world.cloud.cancel('saas1');
    await storeToken(world, 'saas2');
    assert.deepEqual(await settled(world, operator), ['Locked', 'saas2']);
    await world.patch('secrets', 'purchase', { data: first });
    assert.deepEqual(await settled(world, operator), ['Locked', 'saas2']);

    // The same for a purchase that the status does not list, as release 0.3 listed only the newest.
    world.claimed = [...world.claimed, 'saas0'];
    world.cloud.add(subscription('saas0', { folderId: 'customer' }));
    const { token } = world.cloud.issuePurchaseToken({ instanceId: 'saas0' });
    const { resourceId } = world.binding().status.claim;
    await directClient(world.cloud).claim({ token, resourceId });
    world.cloud.cancel('saas0');
    await storeToken(world, 'saas0');
    assert.deepEqual(await settled(world, operator), ['Locked', 'saas2']);
    await removeToken(world);
  },

  async "a token names another resource's product instance"(world, operator) {
    world.cloud.setSwitches({ claimLock: 'none' });
    await purchase(world);
    await directClient(world.cloud).claim({ token: world.token.token, resourceId: STRANGER });
    await bind(world, operator, { subscription: CLAIM });
    assert.deepEqual(await settled(world, operator), ['LockedElsewhere']);
    assert.equal(world.cloud.callCount('ProductInstance.Claim'), 1);
    await world.delete('licensebindings');
  },

  async 'a binding is made again with no token, and names its claim'(world, operator) {
    await purchase(world);
    await bind(world, operator, { subscription: CLAIM });
    const { productInstanceId, instanceId } = world.binding().status.claim;
    await removeToken(world);
    await world.delete('licensebindings');
    await runFor(world, operator, 1000);
    const subscription = { claim: { productInstanceId, instanceId } };
    await world.create(binding({ subscription }));
    await world.create(binding({ ...PRODUCTION, subscription }, 'other'));
    assert.deepEqual(await settled(world, operator), ['Locked', 'saas1']);
    assert.deepEqual(await settled(world, operator, 'other'), ['LockedElsewhere']);
    assert.equal(world.cloud.callCount('ProductInstance.Claim'), 1);
    await world.delete('licensebindings', 'other');
  },

  async 'a token is for another product'(world, operator) {
    await purchase(world);
    await bind(world, operator, { subscription: { ...CLAIM, productIds: ['other'] } });
    assert.deepEqual(await settled(world, operator), ['TemplateMismatch']);
    assert.equal(world.cloud.callCount('ProductInstance.Claim'), 0);
    await world.edit({ subscription: { productIds: [PRODUCT] } });
  },
};
