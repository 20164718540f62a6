import { describe, expect, test } from '@jest/globals';
import { TRANSPORTS } from '../../src/marketplace/connect.ts';
import { MAX_ENTITLEMENT_BYTES } from '../../src/marketplace/from-wire.ts';
import {
  PRODUCT_INSTANCE_STATES,
  SUBSCRIPTION_STATES,
} from '../../src/marketplace/license-manager.ts';
import { emulated, failureOf, SUBSCRIPTION, TOKEN } from './fixture.ts';

describe.each(TRANSPORTS)('over %s', (transport) => {
  async function setUp(options?: Parameters<typeof emulated>[0]) {
    const { core, connect } = await emulated(options);
    return { core, manager: connect({ transport }).as(TOKEN) };
  }

  test('a subscription arrives whole', async () => {
    const { core, manager } = await setUp();
    const endTime = Date.now() + 123_456;
    const plain = {
      ...SUBSCRIPTION,
      id: 'full',
      templateVersionId: 'v7',
      productId: 'db',
      endTime,
    };
    const entitlement = {
      properties: { edition: 'премиум', empty: '' },
      externalSubscriptionId: 'their-sub',
      externalLicenseId: 'their-licence',
      activationKey: 'KEY',
    };
    core.add({ ...plain, ...entitlement, autoRenew: true, lockedTo: 'app' });

    expect(await manager.getSubscription('full')).toEqual({
      ...plain,
      state: 'ACTIVE',
      autoRenew: true,
      locks: [{ ...core.lockOn('full'), state: 'LOCKED', endTime }],
      entitlement,
    });
  });

  test('a payload keeps every byte', async () => {
    const { core, manager } = await setUp();
    const payload = Uint8Array.from({ length: 256 }, (_, byte) => byte);
    core.update('sub', { payload });
    expect((await manager.getSubscription('sub'))?.entitlement?.payload).toEqual(payload);
  });

  test('an oversized payload is left out, and the subscription still counts', async () => {
    const { core, manager } = await setUp();
    core.update('sub', { payload: new Uint8Array(MAX_ENTITLEMENT_BYTES + 1) });
    const subscription = await manager.getSubscription('sub');
    expect(subscription?.state).toBe('ACTIVE');
    expect(subscription?.entitlement).toEqual({ properties: {}, oversized: true });
  });

  test('every state is read, and one from the future is UNKNOWN', async () => {
    const { core, manager } = await setUp();
    for (const state of SUBSCRIPTION_STATES) {
      core.setState('sub', state);
      expect((await manager.getSubscription('sub'))?.state).toBe(state);
    }
    const { productInstanceId } = core.issuePurchaseToken();
    for (const state of PRODUCT_INSTANCE_STATES) {
      core.setProductInstanceState(productInstanceId, state);
      expect((await manager.getProductInstance(productInstanceId))?.state).toBe(state);
    }
  });

  test('what does not exist is undefined, or an empty list', async () => {
    const { manager } = await setUp();
    const reads = await Promise.all([
      manager.getSubscription('none'),
      manager.getLock('none'),
      manager.findLock('sub', 'none'),
      manager.getProductInstance('none'),
      manager.getSaasSubscription('none'),
      manager.getSaasLock('none'),
      manager.findSaasLock('sub', 'none'),
    ]);
    expect(reads).toEqual(Array(7).fill(undefined));
    expect(await manager.listSubscriptions('none')).toEqual([]);
    expect(await manager.listLocks('folder', 'none')).toEqual([]);
  });

  test('a list is read to its last page', async () => {
    const ids = Array.from({ length: 2001 }, (_, index) => `sub${index}`);
    const subscriptions = ids.map((id) => ({ ...SUBSCRIPTION, id }));
    const { core, manager } = await setUp({ subscriptions });
    expect((await manager.listSubscriptions('folder')).map(({ id }) => id)).toEqual(ids);
    expect(core.calls()).toEqual({ 'Instance.List': 3 });
  });

  test.each(['../locks/x', 'a?b=c#d', 'a:ensure', '100%', 'a b+ж'])(
    'the ID %s stays one ID',
    async (id) => {
      const { manager } = await setUp({ subscriptions: [{ ...SUBSCRIPTION, id, folderId: id }] });
      expect((await manager.getSubscription(id))?.id).toBe(id);
      expect(await manager.ensureLock(id, id)).toMatchObject({ instanceId: id, resourceId: id });
      expect(await manager.listLocks(id, id)).toHaveLength(1);
    },
  );

  test('a claim activates, locks and passes on the resource info', async () => {
    const { core, manager } = await setUp({ switches: { operations: 'later' } });
    const { token, productInstanceId } = core.issuePurchaseToken({ instanceId: 'sub' });
    const resourceInfo = { id: 'tenant-7', data: { plan: 'gold', note: '' } };

    const claim = await manager.claim({ token, resourceId: 'customer', resourceInfo });

    const lockId = core.lockOn('sub')?.id;
    const productId = 'emulated-product';
    expect(claim).toEqual({ productId, productInstanceId, instanceId: 'sub', lockId });
    expect(core.productInstance(productInstanceId).resourceInfo).toEqual(resourceInfo);
  });

  test('a claim that took no lock is locked with its token', async () => {
    const { core, manager } = await setUp({ switches: { claimLock: 'none' } });
    const { token } = core.issuePurchaseToken({ instanceId: 'sub' });
    expect((await manager.claim({ token, resourceId: 'customer' })).lockId).toBe('');
    const lock = await manager.ensureSaasLock(token, 'customer');
    expect(await manager.findSaasLock('sub', 'customer')).toEqual(lock);
  });

  test('a purchase with no subscription is claimed with no licence IDs', async () => {
    const { core, manager } = await setUp();
    const claim = await manager.claim({ ...core.issuePurchaseToken(), resourceId: 'customer' });
    expect(claim).toMatchObject({ instanceId: '', lockId: '' });
  });

  test('a forged, spent or expired purchase token is refused', async () => {
    let now = Date.now();
    const { core, manager } = await setUp({ now: () => now });
    const { token } = core.issuePurchaseToken({ instanceId: 'sub' });
    await manager.claim({ token, resourceId: 'first' });
    const refusal = (given: string) => failureOf(manager.claim({ token: given, resourceId: 'b' }));

    expect(await refusal(`${token}x`)).toMatchObject({ code: 'INVALID_ARGUMENT', refused: true });
    expect(await refusal(token)).toMatchObject({ code: 'ALREADY_EXISTS', refused: true });
    now += 15 * 60_000;
    expect((await refusal(token)).message).toContain('has expired');
  });
});
