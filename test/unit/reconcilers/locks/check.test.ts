import { describe, expect, test } from '@jest/globals';
import { FOLDER, named, POOL, subscription, subscriptions } from '../../../support/manifests.ts';
import { bindingOf, conditionAt, ID, lockStatus, NOW, timeAt, workloadOf } from '../builders.ts';
import { checking } from './checking.ts';

const DELETED = { deletionTimestamp: timeAt() };
const HOLDS = { status: { locks: [lockStatus()] } };
const SEATS = { subscription: POOL, lockPer: 'Pod' };
const having = (...list) => ({ subscriptions: list });
const ours = (id = 'sub1', fields = {}) => subscription(id, { lockedTo: ID, ...fields });
const ending = (id, days, fields = {}) =>
  subscription(id, { endTime: NOW + days * 86_400_000, autoRenew: true, ...fields });

describe('one check', () => {
  test.each([
    {
      when: 'the subscription is free',
      steps: ['get sub1', 'store ledger', 'ensure sub1 ID'],
      locks: { sub1: 'ID' },
    },
    {
      when: 'the lock is held',
      stored: HOLDS,
      emulator: having(ours()),
      steps: ['get sub1'],
      locks: { sub1: 'ID' },
    },
    {
      when: 'an earlier install left the lock',
      emulator: having(ours()),
      steps: ['get sub1'],
      locks: { sub1: 'ID' },
    },
    {
      when: 'the buyer unlinked it',
      stored: HOLDS,
      steps: ['get sub1', 'get sub1', 'store status', 'ensure sub1 ID'],
      locks: { sub1: 'ID' },
      notices: ['Relocked'],
    },
    {
      when: 'the buyer unlinked it, and drift is only reported',
      spec: { driftPolicy: 'Report' },
      stored: HOLDS,
      steps: ['get sub1'],
      problem: 'Unlocked',
    },
    {
      when: 'a stranger holds it',
      emulator: having(ours('sub1', { lockedTo: 'stranger' })),
      steps: ['get sub1'],
      locks: { sub1: 'stranger' },
      problem: 'LockedElsewhere',
    },
    {
      when: 'it does not exist',
      emulator: having(),
      steps: ['get sub1'],
      problem: 'SubscriptionNotFound',
    },
    ...[
      ['PENDING', 'SubscriptionPending'],
      ['EXPIRED', 'SubscriptionExpired'],
      ['DELETED', 'SubscriptionInactive'],
    ].map(([state, problem]) => ({
      when: `it is ${state}`,
      emulator: having(subscription('sub1', { state })),
      steps: ['get sub1'],
      problem,
    })),
    {
      when: 'it is for another plan',
      spec: { subscription: { instanceId: 'sub1', templateIds: ['gold'] } },
      steps: ['get sub1'],
      problem: 'TemplateMismatch',
    },
    {
      when: 'the spec names another subscription',
      spec: { subscription: named('sub2') },
      stored: HOLDS,
      emulator: having(ours(), subscription('sub2')),
      steps: [
        'get sub1',
        'get sub2',
        'store ledger',
        'ensure sub2 ID',
        'confirm',
        'confirm target',
        'delete sub1 ID',
      ],
      locks: { sub2: 'ID' },
      notices: ['Released'],
    },
    {
      when: 'the spec names one that cannot be had',
      spec: { subscription: named('typo') },
      stored: HOLDS,
      emulator: having(ours()),
      steps: ['get sub1', 'get typo'],
      locks: { sub1: 'ID' },
      problem: 'SubscriptionNotFound',
    },
    {
      when: 'the spec names another resource ID',
      spec: { resourceId: 'acme' },
      stored: HOLDS,
      emulator: having(ours()),
      steps: [
        'get sub1',
        'confirm target',
        'store status',
        'delete sub1 ID',
        'get sub1',
        'confirm',
        'ensure sub1 acme',
      ],
      locks: { sub1: 'acme' },
      notices: ['Released'],
    },
    {
      when: 'the target has just gone',
      workload: null,
      stored: HOLDS,
      emulator: having(ours()),
      steps: ['get sub1'],
      locks: { sub1: 'ID' },
    },
    {
      when: 'the target has been gone for a day',
      workload: null,
      stored: { status: { ...HOLDS.status, targetMissingSince: timeAt(-86_400) } },
      emulator: having(ours()),
      steps: ['get sub1', 'confirm', 'confirm target', 'delete sub1 ID'],
      notices: ['Released'],
    },
    {
      when: 'the binding is deleted',
      stored: { ...HOLDS, ...DELETED },
      emulator: having(ours()),
      steps: ['get sub1', 'confirm', 'delete sub1 ID'],
      notices: ['Released'],
    },
    {
      when: 'the binding is deleted, and a stranger has the subscription by now',
      stored: { ...HOLDS, ...DELETED },
      emulator: having(ours('sub1', { lockedTo: 'stranger' })),
      steps: ['get sub1'],
      locks: { sub1: 'stranger' },
    },
    {
      when: 'the binding is deleted, and so is the subscription',
      stored: { ...HOLDS, ...DELETED },
      emulator: having(),
      steps: ['get sub1', 'find sub1 ID'],
    },
    {
      when: 'the binding is deleted, and a peer wants the lock',
      stored: { ...HOLDS, ...DELETED },
      peers: [bindingOf({}, { name: 'next', creationTimestamp: timeAt() })],
      emulator: having(ours()),
      steps: ['get sub1', 'store ledger of next'],
      locks: { sub1: 'ID' },
      notices: ['HandedOver'],
    },
    {
      when: 'an older peer wants the lock too',
      stored: HOLDS,
      peers: [bindingOf({}, { name: 'old', creationTimestamp: timeAt(-9000), ...HOLDS })],
      emulator: having(ours()),
      steps: ['get sub1', 'confirm of old'],
      locks: { sub1: 'ID' },
      notices: ['HandedOver'],
    },
    {
      when: 'a chosen ID is the one that another namespace derives',
      spec: { resourceId: 'acme' },
      stored: { status: { locks: [lockStatus('sub1', { resourceId: 'acme' })] } },
      peers: [
        bindingOf(
          { resourceId: 'acme' },
          {
            name: 'old',
            namespace: 'other',
            creationTimestamp: timeAt(-9000),
            status: { locks: [lockStatus('sub1', { resourceId: 'acme' })] },
          },
        ),
      ],
      emulator: having(ours('sub1', { lockedTo: 'acme' })),
      steps: [],
      locks: { sub1: 'acme' },
    },
    {
      when: 'a pool has several',
      spec: { subscription: POOL },
      emulator: having(
        ending('soon', 1),
        ending('late', 9),
        ending('cancelled', 99, { autoRenew: false }),
        ending('taken', 99, { lockedTo: 'stranger' }),
        ending('gold', 99, { templateId: 'gold' }),
      ),
      steps: [`list ${FOLDER}`, 'get late', 'store ledger', 'ensure late ID'],
      locks: { late: 'ID', taken: 'stranger' },
    },
    {
      when: 'a pool holds a lock from an earlier install',
      spec: { subscription: POOL },
      emulator: having(ending('best', 9), ours('sub2')),
      steps: [`list ${FOLDER}`, 'get sub2'],
      locks: { sub2: 'ID' },
    },
    {
      when: 'it does, and lists show no locks',
      spec: { subscription: POOL },
      emulator: {
        ...having(ending('best', 99), ours('sub2')),
        switches: { instanceLocks: 'empty-in-list' },
      },
      steps: [`list ${FOLDER}`, `search ${FOLDER} ID`, 'get sub2'],
      locks: { sub2: 'ID' },
    },
    {
      when: 'a pool is empty',
      spec: { subscription: POOL },
      emulator: having(),
      steps: [`list ${FOLDER}`],
      problem: 'PoolExhausted',
    },
    {
      when: "a pool's subscription has expired",
      spec: { subscription: POOL },
      stored: HOLDS,
      emulator: having(ours('sub1', { state: 'EXPIRED' }), subscription('sub2')),
      steps: [
        'get sub1',
        `list ${FOLDER}`,
        'get sub2',
        'store ledger',
        'ensure sub2 ID',
        'confirm',
        'confirm target',
        'delete sub1 ID',
      ],
      locks: { sub2: 'ID' },
      notices: ['Released'],
    },
    {
      when: 'three seats have two subscriptions',
      spec: SEATS,
      workload: workloadOf({ replicas: 3 }),
      emulator: having(ending('a', 9), ending('b', 8), ours('c', { lockedTo: 'stranger' })),
      steps: [`list ${FOLDER}`, 'get a', 'get b', 'store ledger', 'ensure a ID_0', 'ensure b ID_1'],
      locks: { a: 'ID_0', b: 'ID_1', c: 'stranger' },
      problem: 'PoolExhausted',
    },
    {
      when: 'a workload has been scaled down',
      spec: SEATS,
      stored: { status: { locks: [lockStatus('a', { seat: 0 }), lockStatus('b', { seat: 1 })] } },
      emulator: having(ours('a', { lockedTo: `${ID}_0` }), ours('b', { lockedTo: `${ID}_1` })),
      steps: ['get a', 'get b', 'confirm', 'confirm target', 'delete b ID_1'],
      locks: { a: 'ID_0' },
      notices: ['Released'],
    },
  ])('when $when', async ({ steps, locks = {}, problem, notices = [], ...setup }) => {
    const it = checking(setup);
    const result = await it.check();
    expect(result.steps).toEqual(steps);
    expect(it.locks()).toEqual(locks);
    expect(result.problem?.reason).toBe(problem);
    expect(result.notices.map(({ reason }) => reason)).toEqual(notices);
    expect(result.error).toBeUndefined();
  });
});

describe('a call that fails', () => {
  test('leaves a held lock as it was', async () => {
    const it = checking({ stored: HOLDS, emulator: having(ours()) });
    it.cloud.addFault({});
    expect(await it.check()).toMatchObject({
      error: { code: 'UNAVAILABLE' },
      locks: [lockStatus()],
      is: 'failed',
      problem: undefined,
    });
  });

  test('with no answer is waited out before a deleted binding may go', async () => {
    const it = checking();
    it.cloud.addFault({ method: 'Lock.Ensure', code: 'DEADLINE_EXCEEDED', count: 1 });
    await it.check();
    it.edit({}, DELETED);
    it.wait(29);
    expect(await it.check()).toMatchObject({ ledger: [{}], recheckAt: [NOW + 30_000] });
    it.wait(1);
    expect(await it.check()).toMatchObject({ ledger: [], intents: [] });
  });

  test('and lands all the same is found after a restart', async () => {
    const it = checking();
    it.cloud.addFault({ method: 'Lock.Ensure', when: 'after', count: 1 });
    await it.check();
    it.restart();
    it.edit({}, DELETED);
    expect((await it.check()).steps).toEqual(['get sub1', 'confirm', 'delete sub1 ID']);
    expect(it.binding().ledger.locks).toEqual([]);
  });

  test('with a rejection that no read explains is reported, and retried with no new write', async () => {
    const it = checking();
    it.cloud.addFault({ method: 'Lock.Ensure', code: 'FAILED_PRECONDITION' });
    expect((await it.check()).problem.message).toContain('refused to lock subscription sub1');
    it.wait(60);
    expect((await it.check()).steps).not.toContainEqual(expect.stringMatching(/^store/));
  });

  test('for every subscription of a pool is tried for three of them', async () => {
    const it = checking({ spec: { subscription: POOL }, emulator: having(...subscriptions(9)) });
    it.cloud.addFault({ method: 'Lock.Ensure', code: 'INVALID_ARGUMENT' });
    await it.check();
    expect(it.cloud.callCount('Lock.Ensure')).toBe(3);
  });

  test('to release is not repeated for ever', async () => {
    const it = checking({ stored: { ...HOLDS, ...DELETED }, emulator: having(ours()) });
    it.cloud.addFault({ method: 'Lock.Delete', code: 'FAILED_PRECONDITION' });
    expect(await it.check()).toMatchObject({ error: { code: 'ABORTED' }, locks: [{}] });
    expect(it.cloud.callCount('Lock.Delete')).toBe(2);
  });

  test('for the old subscription does not keep the new one from being locked', async () => {
    const it = checking({
      spec: { subscription: named('sub2') },
      stored: HOLDS,
      emulator: having(ours(), subscription('sub2')),
    });
    it.cloud.addFault({ method: 'Instance.Get', code: 'PERMISSION_DENIED', count: 1 });
    expect(await it.check()).toMatchObject({
      error: { code: 'PERMISSION_DENIED' },
      is: 'cleanup-failed',
    });
    expect(it.locks()).toEqual({ sub1: 'ID', sub2: 'ID' });
  });

  test('in the middle of a move leaves the workload licensed, and the next check ends the move', async () => {
    const it = checking({ spec: { resourceId: 'acme' }, stored: HOLDS, emulator: having(ours()) });
    it.cloud.addFault({ method: 'Lock.Ensure', count: 1 });
    expect((await it.check()).locks).toMatchObject([{ resourceId: ID, valid: true }]);
    expect((await it.check()).locks).toMatchObject([{ resourceId: 'acme', valid: true }]);
  });

  test('because the Lease is lost was never sent', async () => {
    const it = checking();
    it.world.leads = false;
    expect((await it.check()).error.code).toBe('CANCELLED');
    expect(it.locks()).toEqual({});
  });

  test('with "not found" for a locked subscription gets a second opinion', async () => {
    const it = checking({ stored: HOLDS, emulator: having(ours()) });
    it.cloud.addFault({ method: 'Instance.Get', code: 'NOT_FOUND', count: 1 });
    expect(await it.check()).toMatchObject({
      steps: ['get sub1', 'find sub1 ID', 'get sub1'],
      locks: [{ valid: true }],
    });
  });
});

test("a lock that has become a claim's is forgotten, never released", async () => {
  const it = checking({ stored: { ...HOLDS, ...DELETED }, emulator: having(ours()) });
  const claimed = { instanceId: 'sub1', resourceId: ID };
  expect(await it.check({ claimed })).toMatchObject({ steps: [], locks: [] });
});

test('a pool passes over a subscription that another binding here is about to lock', async () => {
  const it = checking({ spec: { subscription: POOL } });
  it.reserve().tryTake('sub1');
  expect(await it.check()).toMatchObject({ locks: [], recheckAt: [NOW + 1000] });
});

test('a named subscription waits for that binding, and then reads', async () => {
  const it = checking();
  const other = it.reserve();
  other.tryTake('sub1');
  const result = it.check();
  it.cloud.link('sub1', 'other');
  other.end();
  expect((await result).problem.reason).toBe('LockedElsewhere');
});

test('a short lease is extended once it is half over, with no write, and outlived by its record', async () => {
  const it = checking({ emulator: { switches: { lockEndTime: 'lease' } } });
  expect((await it.check()).locks).toMatchObject([{ leased: true }]);
  expect((await it.check()).steps).toEqual(['get sub1']);
  it.wait(3590);
  expect((await it.check()).steps).toEqual(['get sub1', 'confirm', 'ensure sub1 ID']);
  it.edit({}, DELETED);
  expect(await it.check()).toMatchObject({ locks: [], ledger: [{}] });
  it.wait(5);
  expect(await it.check()).toMatchObject({ ledger: [], intents: [] });
});

describe('a periodic check among many bindings', () => {
  const conditions = [conditionAt('Verified', 'True', 'Checked')];
  const others = subscriptions(9, 'other').map(({ id }) =>
    bindingOf(
      { resourceId: id, subscription: named(id) },
      { name: id, status: { conditions, locks: [lockStatus(id, { resourceId: id })] } },
    ),
  );
  const among = (emulator) => checking({ stored: HOLDS, peers: others, emulator });
  const periodic = { listsSince: NOW };

  test('takes good news from one list', async () => {
    const it = among(having(ours()));
    expect(await it.check(periodic)).toMatchObject({ steps: [`list ${FOLDER}`], listedAt: NOW });
    it.wait(10);
    expect(await it.check(periodic)).toMatchObject({ steps: [], listedAt: NOW });
  });

  test.each([
    ['bad news', having(ours('sub1', { state: 'EXPIRED' })), {}],
    [
      'an activation key that the list may leave out',
      having(ours()),
      { needsEntitlement: () => true },
    ],
  ])('reads for itself to be sure of %s', async (_, emulator, context) => {
    const { steps } = await among(emulator).check({ ...periodic, ...context });
    expect(steps).toEqual([`list ${FOLDER}`, 'get sub1']);
  });

  test.each([
    ['show no locks', { instanceLocks: 'empty-in-list' }, undefined],
    ['are not allowed', {}, { method: 'Instance.List', code: 'PERMISSION_DENIED' }],
  ])('does without lists for an hour when they %s', async (_, switches, fault) => {
    const it = among({ ...having(ours()), switches });
    if (fault) it.cloud.addFault(fault);
    const stepsAfter = async (seconds) => (it.wait(seconds), (await it.check(periodic)).steps);
    expect(await stepsAfter(0)).toEqual([`list ${FOLDER}`, 'get sub1']);
    expect(await stepsAfter(3599)).toEqual(['get sub1']);
    expect(await stepsAfter(1)).toEqual([`list ${FOLDER}`, 'get sub1']);
  });
});

test("a pool's last list tells how many subscriptions are free", async () => {
  const it = checking({
    spec: { subscription: POOL },
    stored: HOLDS,
    emulator: having(
      ours(),
      ...subscriptions(2, 'free'),
      ending('gold', 9, { templateId: 'gold' }),
    ),
  });
  await it.check({ listsSince: NOW });
  const free = [...it.lists.freeIn(it.binding())].map(([plan, count]) => [plan, count()]);
  expect(free).toEqual([[POOL.templateIds[0], 2]]);
});
