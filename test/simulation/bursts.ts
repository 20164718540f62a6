// Situations with enough new bindings at once for a list to stand in for their reads.
import assert from 'node:assert/strict';
import { binding, named, subscriptions, workload } from '../support/manifests.ts';
import { conditionOf } from '../support/status-rules.ts';
import { runFor } from './verdicts.ts';
import { STRANGER } from './witness.ts';

const SIZE = 60;

async function bind(world, name, instanceId) {
  await world.create(workload({ name }));
  const targetRef = { kind: 'Deployment', name };
  await world.create(binding({ targetRef, subscription: named(instanceId) }, name));
}

/** Ends just after the folder was listed. The service lets one lock replace another silently. */
async function burst(world, operator, switches = {}) {
  world.cloud.setSwitches({ conflict: 'takeover', ...switches });
  for (const spec of subscriptions(SIZE, 'many')) {
    world.cloud.add(spec);
    await bind(world, spec.id, spec.id);
  }
  await runFor(world, operator, 0);
  assert.equal(world.cloud.callCount('Instance.List'), 1);
}

async function outcomeOf(world, operator, name, instanceId) {
  await bind(world, name, instanceId);
  await runFor(world, operator, 0);
  return conditionOf(world.binding(name), 'Ready').reason;
}

export const BURSTS = {
  async 'two bindings name a subscription that a list shows free'(world, operator) {
    await burst(world, operator);
    const reads = world.cloud.callCount('Instance.Get');
    assert.equal(await outcomeOf(world, operator, 'first', 'sub1'), 'Locked');
    assert.equal(world.cloud.callCount('Instance.Get'), reads);
    assert.equal(await outcomeOf(world, operator, 'second', 'sub1'), 'LockedElsewhere');
  },

  async 'a stranger takes a subscription that an old list shows free'(world, operator) {
    await burst(world, operator);
    world.cloud.link('sub1', STRANGER);
    world.time += 3000;
    assert.equal(await outcomeOf(world, operator, 'late', 'sub1'), 'LockedElsewhere');
  },

  async "a list leaves out a stranger's lock, with all others"(world, operator) {
    world.cloud.link('sub1', STRANGER);
    await burst(world, operator, { instanceLocks: 'empty-in-list' });
    assert.equal(await outcomeOf(world, operator, 'late', 'sub1'), 'LockedElsewhere');
  },

  async 'subscriptions come right just after a list'(world, operator) {
    world.cloud.link('sub1', STRANGER);
    world.cloud.expire('sub2');
    await burst(world, operator);
    world.cloud.unlink('sub1');
    world.cloud.renew('sub2');
    assert.equal(await outcomeOf(world, operator, 'freed', 'sub1'), 'Locked');
    assert.equal(await outcomeOf(world, operator, 'renewed', 'sub2'), 'Locked');
  },

  async 'a list is refused in a burst'(world, operator) {
    world.cloud.addFault({ method: 'Instance.List', code: 'PERMISSION_DENIED' });
    await burst(world, operator);
    assert.equal(world.cloud.liveLocks().length, SIZE);
  },
};
