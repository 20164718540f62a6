// Situations in which the poller's list stands in for the checks of a folder's bindings.
import assert from 'node:assert/strict';
import { binding, named, subscription, workload } from '../support/manifests.ts';
import { conditionOf } from '../support/status-rules.ts';
import { runFor } from './invariants.ts';
import { SimulatedOperator } from './operator.ts';

const INTERVAL = 60_000;
const NAMES = Array.from({ length: 10 }, (_, n) => `many${n}`);

const reasonsOf = (world, names) =>
  names.map((name) => conditionOf(world.binding(name), 'Ready').reason);

/** Ten bindings at rest. None of them is reconciled in an interval, which costs one call. */
async function atRest(world, operator) {
  for (const name of NAMES) {
    world.cloud.add(subscription(name));
    await world.create(workload({ name }));
    const spec = { targetRef: { kind: 'Deployment', name } };
    await world.create(binding({ ...spec, subscription: named(name) }, name));
  }
  await runFor(world, operator, 2 * INTERVAL);

  const reconcile = operator.reconcilers.licensebinding;
  const reconciled = [];
  operator.reconcilers.licensebinding = (key, log) => (reconciled.push(key), reconcile(key, log));
  world.cloud.resetCalls();
  await runFor(world, operator, INTERVAL);
  assert.deepEqual([reconciled, world.cloud.callCount('Instance.List', 'Instance.Get')], [[], 1]);
  return reconciled;
}

export const SHARED_LISTS = {
  async 'a subscription ends while its binding is left alone'(world, operator) {
    const reconciled = await atRest(world, operator);
    world.cloud.expire('many3');
    await runFor(world, operator, INTERVAL);
    const expected = NAMES.map((name) => (name === 'many3' ? 'SubscriptionExpired' : 'Locked'));
    assert.deepEqual(reasonsOf(world, NAMES), expected);
    assert.deepEqual(new Set(reconciled), new Set([`${world.namespace}/many3`]));
  },

  async 'the first binding of a polled folder is deleted'(world, operator) {
    await atRest(world, operator);
    const [first, ...others] = NAMES;
    await world.delete('licensebindings', first);
    await runFor(world, operator, 0);
    for (const name of others) world.cloud.expire(name);
    await runFor(world, operator, INTERVAL);
    assert.deepEqual(new Set(reasonsOf(world, others)), new Set(['SubscriptionExpired']));
  },

  async 'an operator starts on bindings that are at rest'(world, operator) {
    await atRest(world, operator);
    world.cloud.resetCalls();
    await runFor(world, new SimulatedOperator(world), 1000);
    assert.equal(world.cloud.callCount('Instance.List', 'Instance.Get'), 1);
  },

  async 'the service fails while bindings are left alone'(world, operator) {
    await atRest(world, operator);
    world.cloud.addFault({ code: 'UNAVAILABLE' });
    await runFor(world, operator, INTERVAL);
    for (const name of NAMES)
      assert.equal(conditionOf(world.binding(name), 'Verified').status, 'False', name);
  },
};
