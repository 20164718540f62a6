import { SignJWT } from 'jose/jwt/sign';
import { describe, expect, test } from '@jest/globals';
import type { EmulatorOptions } from '../../../src/emulator/core.ts';
import { RecentMap } from '../../../src/emulator/recent-map.ts';
import { DAY_MS } from '../../../src/emulator/world.ts';
import { jwtAudience } from '../../../src/marketplace/endpoints.ts';
import { METHODS } from '../../../src/marketplace/methods.ts';
import { failureOf, SUBSCRIPTION } from '../../contract/fixture.ts';
import { directClient, EmulatorCore } from '../../support/emulator.ts';
import { testKey } from '../../support/keys.ts';

function setUp(options: EmulatorOptions = {}) {
  const clock = { now: Date.UTC(2030, 0, 1) };
  const core = new EmulatorCore({
    now: () => clock.now,
    subscriptions: [SUBSCRIPTION],
    ...options,
  });
  return { clock, core, manager: directClient(core) };
}

test('at its end a subscription expires or renews', () => {
  const { clock, core } = setUp();
  const start = clock.now;
  core.add({ ...SUBSCRIPTION, id: 'renewing', autoRenew: true });
  core.add({ ...SUBSCRIPTION, id: 'cancelled', autoRenew: true });
  core.cancel('cancelled');
  const states = () => core.subscriptions().map(({ state }) => state);

  clock.now += 30 * DAY_MS - 1;
  expect(states()).toEqual(['ACTIVE', 'ACTIVE', 'CANCELLED']);
  clock.now += 1;
  expect(states()).toEqual(['EXPIRED', 'ACTIVE', 'EXPIRED']);
  expect(core.subscription('renewing').endTime).toBe(start + 60 * DAY_MS);
  core.renew('sub');
  expect(core.subscription('sub')).toMatchObject({ state: 'ACTIVE', endTime: start + 60 * DAY_MS });
});

test('a buyer can relink, move and lose a subscription', async () => {
  const { core, manager } = setUp();
  const lock = await manager.ensureLock('sub', 'app');
  core.link('sub', 'other');
  expect((await manager.getLock(lock.id))?.state).toBe('UNLOCKED');

  core.update('sub', { folderId: 'elsewhere' });
  expect(await manager.listSubscriptions('folder')).toEqual([]);
  expect(await manager.listLocks('elsewhere', 'other')).toHaveLength(1);

  core.remove('sub');
  expect([await manager.getLock(lock.id), core.liveLocks()]).toEqual([undefined, []]);
});

test('a reused lock ID can come to name a lock of another resource', async () => {
  const { core, manager } = setUp({ switches: { lockIds: 'reused' } });
  const lock = await manager.ensureLock('sub', 'app');
  core.link('sub', 'other');
  expect(await manager.getLock(lock.id)).toMatchObject({ resourceId: 'other', state: 'LOCKED' });
});

test('a lease runs from the last Ensure', async () => {
  const { clock, manager } = setUp({ switches: { lockEndTime: 'lease' } });
  await manager.ensureLock('sub', 'app');
  clock.now += DAY_MS;
  expect((await manager.ensureLock('sub', 'app')).endTime).toBe(clock.now + 60_000);
});

test('what is remembered is bounded', async () => {
  const { core, manager } = setUp({ switches: { instanceLocks: 'history' } });
  const first = core.link('sub', 'app');
  for (let round = 0; round < 50; round++) core.link('sub', `app${round}`);
  expect((await manager.getSubscription('sub'))?.locks).toHaveLength(20);
  expect(await manager.getLock(first.id)).toBeUndefined();

  const recent = new RecentMap<number>(2);
  for (const entry of [1, 2, 3, 4, 5]) recent.set(`${entry}`, entry);
  expect(['2', '4', '5'].map((key) => recent.get(key))).toEqual([undefined, 4, 5]);
});

test('reset goes back to the start', async () => {
  const { core, manager } = setUp();
  await manager.ensureLock('sub', 'app');
  core.expire('sub');
  core.setSwitches({ conflict: 'takeover' });
  core.addFault({});
  core.reset();
  expect([core.liveLocks(), core.callCount()]).toEqual([[], 0]);
  expect(core.switches.conflict).toBe('failed-precondition');
  expect((await manager.getSubscription('sub'))?.state).toBe('ACTIVE');
});

describe('a fault', () => {
  test.each([
    ['before', 0],
    ['operation', 0],
    ['after', 1],
  ] as const)('with when: %s leaves %i locks', async (when, locks) => {
    const { core, manager } = setUp();
    core.addFault({ when, code: 'INTERNAL' });
    expect((await failureOf(manager.ensureLock('sub', 'app'))).code).toBe('INTERNAL');
    expect(core.liveLocks()).toHaveLength(locks);
  });

  test('with when: late lets the write land after its caller gave up', async () => {
    const { clock, core, manager } = setUp();
    core.addFault({ when: 'late', code: 'DEADLINE_EXCEEDED', delayMs: 5000, count: 1 });
    await failureOf(manager.ensureLock('sub', 'app'));
    expect(await manager.findLock('sub', 'app')).toBeUndefined();
    clock.now += 5000;
    expect(core.lockOn('sub')?.resourceId).toBe('app');
  });

  test('hits only its method, account and turns', async () => {
    const { core, manager } = setUp();
    core.addFault({ method: 'Instance.Get', account: 'tenant', skip: 1, count: 2 });
    const outcomes = [];
    for (let round = 0; round < 4; round++) {
      await manager.getSubscription('sub');
      await directClient(core, 'tenant').getLock('any');
      const [outcome] = await Promise.allSettled([
        directClient(core, 'tenant').getSubscription('sub'),
      ]);
      outcomes.push(outcome.status);
    }
    expect(outcomes).toEqual(['fulfilled', 'rejected', 'rejected', 'fulfilled']);
  });

  test('makes the direct client wait for no timer', async () => {
    const { core, manager } = setUp({ delayMs: 600_000, switches: { operations: 'later' } });
    core.addFault({ method: 'Lock.Delete', hang: true });
    const work = manager.ensureLock('sub', 'a').then(({ id }) => failureOf(manager.deleteLock(id)));
    const first = await Promise.race([work, new Promise((resolve) => setImmediate(resolve))]);
    expect(first).toMatchObject({ code: 'DEADLINE_EXCEEDED', refused: false });
  });
});

describe('IAM', () => {
  const { key } = testKey();
  const now = Math.floor(Date.now() / 1000);
  const valid = { iss: key.serviceAccountId, aud: jwtAudience('ru'), iat: now, exp: now + 3600 };

  async function exchange(claims: object, header: object) {
    const jwt = await new SignJWT({ ...valid, ...claims })
      .setProtectedHeader({ alg: 'PS256', kid: key.id, ...header })
      .sign(key.privateKey);
    const request = { jwt, yandexPassportOauthToken: undefined };
    const { core } = setUp({ keys: [key] });
    return core.call(METHODS.createIamToken, request, { header: () => undefined });
  }

  test('exchanges a JWT that keeps to the rules', async () => {
    expect((await exchange({}, {})).iamToken).toMatch(/^t1\./);
  });

  test.each([
    ['another algorithm', {}, { alg: 'RS256' }],
    ['an unknown key', {}, { kid: 'other' }],
    ['another issuer', { iss: 'other' }, {}],
    ['another audience', { aud: 'https://example.com' }, {}],
    ['more than an hour to live', { exp: now + 3601 }, {}],
    ['no time left', { iat: now - 60, exp: now - 1 }, {}],
  ])('refuses a JWT with %s', async (_name, claims, header) => {
    await expect(exchange(claims, header)).rejects.toMatchObject({ code: 'UNAUTHENTICATED' });
  });

  test('accepts only the tokens that it was given, if any', async () => {
    const { core, manager } = setUp({ tokens: ['known-token'] });
    expect(await directClient(core, 'known-token').getSubscription('sub')).toBeDefined();
    expect((await failureOf(manager.getSubscription('sub'))).code).toBe('UNAUTHENTICATED');
  });
});
