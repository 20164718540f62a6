// Orders of events that are too particular for random histories to be relied on to find.
import assert from 'node:assert/strict';
import { directClient } from '../support/emulator.ts';
import { binding, named, POOL, subscriptions, workload } from '../support/manifests.ts';
import { conditionOf } from '../support/status-rules.ts';
import { CHANGES } from './changes.ts';
import { FLOWS } from './crashes.ts';
import { SimulatedOperator } from './operator.ts';
import { SHARED_LISTS } from './shared-lists.ts';
import { SLOW_ANSWERS } from './slow-answers.ts';
import { TENANTS } from './tenants.ts';
import { VANISHINGS } from './vanishings.ts';
import { checkEnding, checkSafety, runFor, traced } from './invariants.ts';
import { STRANGER } from './objects.ts';
import { World } from './world.ts';

const HOUR = 3_600_000;
const reasonOf = (world, type = 'Ready') => conditionOf(world.binding(), type).reason;

async function locked(world, operator, spec = {}, replicas = 0) {
  await world.create(workload({ replicas }));
  await world.create(binding(spec));
  await runFor(world, operator, 10_000);
  assert.equal(reasonOf(world), 'Locked');
}

async function deletedWithCallOnItsWay(world, operator) {
  world.cloud.addFault({ method: 'Lock.Ensure', when: 'late', delayMs: 20_000, count: 1 });
  await world.create(workload());
  await world.create(binding());
  await runFor(world, operator, 0);
  await world.delete('licensebindings');
}

/** Runs the operator's next round on a cache that has seen `seen` and not `unseen`. */
async function behind(operator, seen, unseen) {
  await seen();
  operator.catchUp();
  await unseen();
  await operator.round();
}

/** Holds up the extension of a lease while another operator releases the lock and works for `ms`. */
async function overtakeExtension(world, operator, ms) {
  world.cloud.setSwitches({ lockEndTime: 'lease' });
  await locked(world, operator);
  world.time += 25_000;
  operator.fault = { kind: 'pause', after: 2 };
  await operator.round();
  assert(operator.isPaused, 'the operator is paused');
  await world.delete('licensebindings');
  const other = new SimulatedOperator(world, 'other');
  await runFor(world, other, ms);
  await operator.resume();
  await runFor(world, other, 6000);
  assert.deepEqual(world.cloud.liveLocks(), []);
}

const fillSeats = (count) => async (world, operator) => {
  for (const spec of subscriptions(count - 4, 'seat')) world.cloud.add(spec);
  await locked(world, operator, { subscription: POOL, lockPer: 'Pod' }, count);
  assert.equal(world.cloud.liveLocks().length, count);
};

/** Only the soak plays these. */
export const LARGE = { 'a thousand seats are filled, and given back': fillSeats(1000) };

export const SITUATIONS = {
  async 'another leader finds a seat lost, and the first carries on'(world, operator) {
    await locked(world, operator, { subscription: POOL, lockPer: 'Pod' }, 4);
    world.cloud.link('sub1', STRANGER);
    await runFor(world, new SimulatedOperator(world, 'other leader'), 0);
    await runFor(world, operator, 0);
    assert.equal(reasonOf(world), 'PoolExhausted');
  },

  ...SHARED_LISTS,
  ...SLOW_ANSWERS,
  ...VANISHINGS,
  ...CHANGES,
  ...TENANTS,

  async 'a target is back, but the cache has yet to hear'(world, operator) {
    await locked(world, operator, { missingTargetTolerance: '0s' });
    await behind(
      operator,
      () => world.delete('deployments'),
      () => world.create(workload()),
    );
    assert.equal(world.cloud.callCount('Lock.Delete'), 0);
  },

  async 'a deleted binding is set to Retain, but the cache has yet to hear'(world, operator) {
    await locked(world, operator);
    await behind(
      operator,
      () => world.delete('licensebindings'),
      () => world.edit({ deletionPolicy: 'Retain' }),
    );
    assert.equal(world.cloud.callCount('Lock.Delete'), 0);
    await world.edit({ deletionPolicy: 'Release' });
  },

  async 'a refused lock is retried after another operator has let the binding go'(world, operator) {
    world.cloud.addFault({ method: 'Lock.Ensure', code: 'PERMISSION_DENIED' });
    await world.create(workload());
    await world.create(binding());
    await runFor(world, operator, 10_000);
    world.cloud.clearFaults();
    await world.delete('licensebindings');
    await runFor(world, new SimulatedOperator(world, 'other'), 60_000);
    await operator.round();
    assert.deepEqual(world.cloud.liveLocks(), []);
  },

  async 'a first lock call arrives after a second has been released'(world, operator) {
    world.cloud.addFault({ method: 'Lock.Ensure', when: 'late', delayMs: 20_000, count: 1 });
    await locked(world, operator);
    await world.delete('licensebindings');
    await runFor(world, new SimulatedOperator(world, 'other'), 60_000);
    assert.deepEqual(world.cloud.liveLocks(), []);
  },

  async 'a lock call arrives after a peer has locked and let go'(world, operator) {
    await deletedWithCallOnItsWay(world, operator);
    await world.create(binding({}, 'peer'));
    await runFor(world, operator, 3000);
    await world.delete('licensebindings', 'peer');
    await runFor(world, operator, 60_000);
    assert.deepEqual(world.cloud.liveLocks(), []);
  },

  async "a lock call arrives after another binding's lock was seen and released"(world, operator) {
    await deletedWithCallOnItsWay(world, operator);
    await world.create(binding({}, 'second'));
    const next = new SimulatedOperator(world, 'next');
    next.due.delete(`licensebinding ${world.namespace}/app`);
    await next.round();
    assert.equal(world.cloud.liveLocks().length, 1);
    await world.delete('licensebindings', 'second');
    await runFor(world, new SimulatedOperator(world, 'last'), 60_000);
    assert.deepEqual(world.cloud.liveLocks(), []);
  },

  async 'an operator sleeps between its read and its lock'(world, operator) {
    world.cloud.setSwitches({ conflict: 'takeover' });
    await world.create(workload());
    await world.create(binding());
    operator.catchUp();
    operator.fault = { kind: 'pause', after: 2 };
    await operator.round();
    world.cloud.link('sub1', STRANGER);
    world.time += 20_000;
    await operator.resume();
    assert.equal(world.cloud.lockOn('sub1').resourceId, STRANGER);
  },

  async 'an operator loses its Lease between its read and its lock'(world, operator) {
    await world.create(workload());
    await world.create(binding());
    operator.catchUp();
    operator.fault = { kind: 'pause', after: 2 };
    await operator.round();
    operator.leads = false;
    await operator.resume();
    assert.equal(world.cloud.callCount('Lock.Ensure'), 0);
    operator.leads = true;
  },

  async "the service gives our lock's ID to a stranger"(world, operator) {
    world.cloud.setSwitches({ lockIds: 'reused' });
    await locked(world, operator);
    world.cloud.link('sub1', STRANGER);
    await world.delete('licensebindings');
    await runFor(world, operator, 60_000);
    assert.equal(world.cloud.lockOn('sub1').resourceId, STRANGER);
  },

  async 'a lagging replica says that a locked subscription does not exist'(world, operator) {
    await locked(world, operator);
    world.cloud.addFault({ method: 'Instance.Get', code: 'NOT_FOUND', count: 1 });
    await runFor(world, operator, 60_000);
    assert.equal(reasonOf(world), 'Locked');
  },

  async 'the service is down for days, and the operator restarts each day'(world, operator) {
    await locked(world, operator);
    world.cloud.addFault({});
    const reasons = [];
    for (let day = 0; day < 4; day++) {
      await runFor(world, new SimulatedOperator(world), 60_000);
      reasons.push(reasonOf(world));
      world.time += 24 * HOUR;
    }
    assert.deepEqual(reasons, ['Locked', 'Locked', 'Locked', 'Unverified']);
  },

  async 'an old lock cannot be released for days, while the new one is fine'(world, operator) {
    await locked(world, operator);
    world.cloud.addFault({ method: 'Lock.Delete', code: 'PERMISSION_DENIED' });
    await world.edit({ subscription: named('sub2') });
    await runFor(world, operator, 60_000);
    world.time += 100 * HOUR;
    await runFor(world, operator, 60_000);
    assert.deepEqual(
      [reasonOf(world), reasonOf(world, 'Reconciling')],
      ['Locked', 'PermissionDenied'],
    );
  },

  async 'the old subscription can no longer be read, and a new one is named'(world, operator) {
    await locked(world, operator);
    world.cloud.setState('sub1', 'UNKNOWN');
    await world.edit({ subscription: named('sub2') });
    await runFor(world, operator, 60_000);
    assert.deepEqual([reasonOf(world), reasonOf(world, 'Verified')], ['Locked', 'Checked']);
    assert.equal(world.cloud.liveLocks().length, 2);
    world.cloud.setState('sub1', 'ACTIVE');
  },

  async 'locks are short leases'(world, operator) {
    world.cloud.setSwitches({ lockEndTime: 'lease' });
    await locked(world, operator, { driftPolicy: 'Report', checkInterval: '10m' });
    const lock = world.cloud.lockOn('sub1');
    await runFor(world, operator, HOUR);
    assert(
      (await directClient(world.cloud).getLock(lock.id)).endTime > world.time,
      'the lease ran out',
    );
    assert.deepEqual([reasonOf(world), world.cloud.lockOn('sub1')], ['Locked', lock]);
    await world.edit({ checkInterval: null });
  },

  'an extension is sent just after another operator released the lock': (world, operator) =>
    overtakeExtension(world, operator, 1000),

  async 'an extension is held up until another operator has let the binding go'(world, operator) {
    await overtakeExtension(world, operator, 6000);
    assert.equal(world.binding(), undefined);
  },

  async 'the buyer pays just before an eviction is due'(world, operator) {
    await FLOWS.enforce.given(world);
    await world.edit({ checkInterval: '1h' });
    await runFor(world, operator, 1000);
    world.cloud.expire('sub1');
    await world.edit({ enforcement: { gracePeriod: '40s' } });
    await runFor(world, operator, 20_000);
    world.cloud.renew('sub1');
    await runFor(world, operator, 60_000);
    assert.equal(world.all('pods').length, 1);
  },

  async 'the clock is set back an hour'(world, operator) {
    await locked(world, operator);
    world.clockStep = -HOUR;
    world.cloud.expire('sub1');
    await runFor(world, operator, 60_000);
    assert.equal(reasonOf(world), 'SubscriptionExpired');
  },

  async 'the clock is set forward while a lock call is on its way'(world, operator) {
    await deletedWithCallOnItsWay(world, operator);
    world.clockStep = HOUR;
    await runFor(world, operator, 60_000);
    assert.deepEqual(world.cloud.liveLocks(), []);
  },

  async 'the buyer unlinks a subscription, and drift is only reported'(world, operator) {
    await locked(world, operator, { driftPolicy: 'Report' });
    world.cloud.unlink('sub1');
    await runFor(world, operator, 200_000);
    assert.deepEqual(world.cloud.liveLocks(), []);
  },

  async 'customers have resource IDs that end in a number'(world, operator) {
    for (const [n, spec] of subscriptions(12, 'customer').entries()) {
      world.cloud.add(spec);
      const podSelector = { matchLabels: { app: spec.id } };
      const own = { podSelector, subscription: named(spec.id), resourceId: `customer_${n}` };
      await world.create(binding({ targetRef: undefined, ...own }, spec.id));
      await runFor(world, operator, 0);
    }
    assert.equal(world.cloud.callCount('Instance.Get', 'Instance.List', 'Lock.Ensure'), 24);
  },

  'fifty seats are filled, and given back': fillSeats(50),
  ...LARGE,
};

export async function playSituation(client, title) {
  const world = await World.create(client);
  const operator = new SimulatedOperator(world);
  await traced(world, title, async () => {
    await SITUATIONS[title](world, operator);
    checkSafety(world);
    await checkEnding(world, operator);
  });
  return world;
}
