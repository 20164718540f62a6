import { describe, expect, test } from '@jest/globals';
import { ApiError } from '../../../src/kube/api-error.ts';
import { SWITCHES } from '../../support/emulator.ts';
import { PLAN } from '../../support/manifests.ts';
import { CLAIM, claimed, ENSURE, MINUTE, OURS, PRODUCT, Vendor } from './vendor.ts';

function forge(claims) {
  return `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.forged`;
}

/** Every combination of the named switches. */
const everyAnswer = (...names) =>
  names.reduce(
    (all, name) => all.flatMap((it) => SWITCHES[name].map((value) => ({ ...it, [name]: value }))),
    [{}],
  );
const hide = (v, count?) =>
  v.cloud.addFault({ method: 'SaasInstance.Get', code: 'PERMISSION_DENIED', count });
const forbid = (v) => (v.readError = new ApiError('forbidden', { status: 403 }));
const LOST_CALLS = [CLAIM, ENSURE].flatMap((method) =>
  ['before', 'after', 'late'].map((when) => ({ method, when, delayMs: 5000, code: 'UNAVAILABLE' })),
);

describe('a first token', () => {
  test.each(everyAnswer('claimLock', 'repeatedClaim', 'refusalIn'))(
    'locks with %j',
    async (switches) => {
      const { cloud, status } = await claimed({ switches });
      expect(cloud.liveLocks()).toMatchObject([{ id: status.locks[0].lockId, resourceId: OURS }]);
      expect(status.claim).toMatchObject({ productId: PRODUCT, state: 'ACTIVATED' });
    },
  );

  const other = (v) => v.cloud.update('sub1', { productId: 'other' });
  const unnamed = (v) => v.cloud.update('sub1', { productId: '' });
  const nothing = () => {};
  test.each([
    ['its plan', { templateIds: [PLAN] }, nothing, 'Locked', 1],
    ['another plan', { templateIds: ['x'] }, nothing, 'TemplateMismatch', 0],
    ['its product', { productIds: [PRODUCT], templateIds: ['x'] }, nothing, 'Locked', 1],
    [
      'its plan of another product',
      { productIds: [PRODUCT], templateIds: [PLAN] },
      other,
      'Locked',
      1,
    ],
    ['another product', { productIds: [PRODUCT] }, other, 'TemplateMismatch', 0],
    ['its product, hidden', { productIds: [PRODUCT] }, (v) => hide(v, 1), 'Locked', 1],
    ['another product, hidden', { productIds: ['x'] }, (v) => hide(v, 1), 'TemplateMismatch', 1],
    ['a lock elsewhere', {}, (v) => v.cloud.link('sub1', 'x'), 'LockedElsewhere', 0],
    ['a token that has run out', {}, (v) => (v.time += 16 * MINUTE), 'ClaimRejected', 1],
    ['no token', {}, (v) => (v.token = undefined), 'ClaimRejected', 0],
    ['a Secret that may not be read', {}, forbid, 'ClaimRejected', 0],
    ['no JWT', {}, (v) => (v.token = 'text'), 'ClaimRejected', 0],
  ])('with %s', async (_, source, arrange, reason, claims) => {
    const v = new Vendor({ source });
    v.buy('sub1');
    arrange(v);
    expect([(await v.settle())[0], v.cloud.callCount(CLAIM)]).toEqual([reason, claims]);
  });

  test('whose product no answer names is a failed read, never a mismatch', async () => {
    const v = new Vendor({ source: { productIds: [PRODUCT] } });
    unnamed(v);
    v.buy('sub1');
    expect((await v.check())[0]).toBe('failed');
    v.cloud.update('sub1', { productId: PRODUCT });
    expect(await v.settle()).toEqual(['Locked', 'sub1']);
    unnamed(v);
    expect(await v.settle()).toEqual(['Locked', 'sub1']);
  });

  test.each([
    [{}, 'Locked'],
    [{ productIds: [PRODUCT] }, 'Locked'],
    [{ productIds: ['x'] }, 'TemplateMismatch'],
    [{ templateIds: [PLAN] }, 'TemplateMismatch'],
  ])('with no subscription and %j is %s, though the answer is lost', async (source, reason) => {
    const v = new Vendor({ source });
    v.buy(undefined);
    await v.attempt();
    expect((await v.settle())[0]).toBe(reason);
  });

  test.each([
    [-1000, 'ClaimRejected'],
    [MINUTE, 'failed'],
  ])('that is denied with %i ms to live is %s', async (lifetimeMs, outcome) => {
    const v = new Vendor();
    v.buy('sub1', { lifetimeMs });
    v.cloud.addFault({ method: CLAIM, code: 'PERMISSION_DENIED' });
    expect((await v.check())[0]).toBe(outcome);
  });

  test('with no subscription says what to do if the one answer with its product is lost', async () => {
    const v = new Vendor({
      switches: { repeatedClaim: 'error' },
      source: { productIds: [PRODUCT] },
    });
    v.buy(undefined);
    await v.attempt();
    expect((await v.attempt()).failure.message).toContain('remove spec.subscription.productIds');
    delete v.spec.subscription.productIds;
    expect((await v.settle())[0]).toBe('Locked');
  });

  test('is not spent while its subscription cannot be read', async () => {
    const v = new Vendor();
    v.buy('sub1');
    v.cloud.addFault({ method: 'SaasInstance.Get' });
    expect([(await v.check())[0], v.cloud.callCount(CLAIM)]).toEqual(['failed', 0]);
  });

  test('is not spent on a binding that has changed meanwhile', async () => {
    const v = new Vendor();
    v.buy('sub1');
    v.writeLedger = () => Promise.reject(new Error('conflict'));
    await expect(v.check()).rejects.toThrow('conflict');
    expect(v.cloud.callCount(CLAIM)).toBe(0);
  });
});

describe('a claim that was made', () => {
  const instanceIs = (state) => (v) => v.cloud.setProductInstanceState('pi-sub1', state);
  const unlinked = (v) => v.cloud.unlink('sub1');
  const then =
    (...steps) =>
    (v) =>
      steps.forEach((step) => step(v));
  const noToken = (v) => (v.token = undefined);

  test.each([
    ['its Secret is deleted', noToken, 'Locked', true],
    ['its Secret is garbled', (v) => (v.token = 'text'), 'ClaimRejected', true],
    ['its Secret may not be read', forbid, 'ClaimRejected', true],
    ['it is deprecated', instanceIs('DEPRECATED'), 'Locked', true],
    ['it is pending', instanceIs('PENDING_ACTIVATION'), 'SubscriptionPending', false],
    ['it is deactivated', instanceIs('DEACTIVATED'), 'SubscriptionInactive', false],
    ['its state is unknown', instanceIs('UNKNOWN'), 'failed', true],
    ['the service is down', (v) => v.cloud.addFault({}), 'failed', true],
    [
      'the service forgets it',
      (v) => v.cloud.addFault({ method: 'ProductInstance.Get', code: 'NOT_FOUND' }),
      'SubscriptionNotFound',
      false,
    ],
    ['its subscription expires', (v) => v.cloud.expire('sub1'), 'SubscriptionExpired', false],
    ['its subscription goes', (v) => v.cloud.remove('sub1'), 'SubscriptionNotFound', false],
    ['it is unlinked', unlinked, 'Locked', true],
    ['it is unlinked, with no token', then(unlinked, noToken), 'Unlocked', false],
    ['it is unlinked, too late', then(unlinked, (v) => (v.time += 16 * MINUTE)), 'Unlocked', false],
    [
      'it is unlinked, under Report',
      then(unlinked, (v) => (v.spec.driftPolicy = 'Report')),
      'Unlocked',
      false,
    ],
    ['it is linked elsewhere', (v) => v.cloud.link('sub1', 'x'), 'LockedElsewhere', false],
    ['resourceId is edited', (v) => (v.spec.resourceId = 'x'), 'InvalidSpec', true],
    ['the status is lost', then(noToken, (v) => (v.status = {})), 'Locked', true],
    [
      'all but the token is lost',
      (v) => Object.assign(v, { status: {}, claims: [] }),
      'Locked',
      true,
    ],
    [
      'the status is lost, and the target edited',
      then(
        noToken,
        (v) => (v.status = {}),
        (v) => (v.spec.targetRef = { kind: 'Pod', name: 'x' }),
      ),
      'Locked',
      true,
    ],
  ])('when %s', async (_, change, reason, licensed) => {
    const v = await claimed();
    change(v);
    const [outcome, subscription] = await v.settle();
    expect([outcome, subscription === 'sub1']).toEqual([reason, licensed]);
    expect(v.cloud.callCount(CLAIM)).toBe(0);
  });

  test("is not recovered from another tenant's ledger", async () => {
    const spec = { resourceId: 'customer' };
    const v = await claimed({ spec });
    v.peers = [{ ...v.binding, namespace: 'other' }];
    Object.assign(v, { status: {}, token: undefined });
    expect(await v.settle()).toEqual(['ClaimRejected', undefined]);
  });
});

describe('a swap', () => {
  describe.each(everyAnswer('swapInstance', 'swapLock', 'repeatedClaim'))('with %j', (switches) => {
    const productInstanceId = switches.swapInstance === 'same' ? 'pi-sub1' : 'pi-sub2';
    async function expectSwapped(v) {
      expect(await v.settle()).toEqual(['Locked', 'sub2']);
      const purchase = { productInstanceId, instanceId: 'sub2', productId: PRODUCT };
      expect([v.status.claim, v.claims]).toMatchObject([purchase, [purchase]]);
      expect(v.cloud.liveLocks()).toMatchObject([{ instanceId: 'sub2', resourceId: OURS }]);
    }

    test('is honoured with one Claim, and an Ensure only where that is needed', async () => {
      const v = await claimed({ switches, source: { productIds: [PRODUCT] } });
      v.swap();
      await expectSwapped(v);
      const calls = [v.cloud.callCount(CLAIM), v.cloud.callCount(ENSURE)];
      expect(calls).toEqual([1, switches.swapLock === 'ensure' ? 1 : 0]);
    });

    test('is honoured after the unlinking was reported', async () => {
      const v = await claimed({ switches, spec: { driftPolicy: 'Report' } });
      const { token } = v.cloud.swap('sub1', 'sub2');
      expect((await v.settle())[1]).toBeFalsy();
      v.token = token;
      await expectSwapped(v);
    });

    test('survives a crash, the loss of the token and a restore', async () => {
      for (const lost of [{}, { status: {} }]) {
        const v = await claimed({ switches });
        v.swap();
        await v.attempt();
        Object.assign(v, { token: undefined, ...lost });
        await expectSwapped(v);
      }
    });

    test('survives each call that gets no answer', async () => {
      for (const fault of LOST_CALLS) {
        const v = await claimed({ switches });
        v.swap();
        v.cloud.addFault({ ...fault, count: 1 });
        await v.check();
        v.time += 10_000;
        await expectSwapped(v);
      }
    });
  });

  test('keeps the resource ID of its product instance when the target has changed', async () => {
    const v = await claimed({ switches: { swapInstance: 'same' } });
    v.spec.targetRef = { kind: 'Pod', name: 'x' };
    v.swap();
    await v.check();
    Object.assign(v, { status: {}, token: undefined });
    expect(await v.settle()).toEqual(['Locked', 'sub2']);
    expect(v.cloud.lockOn('sub2').resourceId).toBe(OURS);
  });

  describe.each([
    ['the target has changed', {}, (v) => (v.spec.targetRef = { kind: 'Pod', name: 'x' })],
    ['a chosen ID has been removed', { resourceId: 'acme' }, (v) => delete v.spec.resourceId],
  ])("to a subscription that is locked to the claim's own ID, when %s", (_, spec, edit) => {
    async function swapped() {
      const v = await claimed({ switches: { swapInstance: 'new' }, spec });
      const { resourceId } = v.status.claim;
      edit(v);
      v.swap();
      v.cloud.link('sub2', resourceId);
      return [v, { productInstanceId: 'pi-sub2', resourceId }];
    }

    test('is claimed under that ID', async () => {
      const [v, claim] = await swapped();
      expect(await v.settle()).toEqual(['Locked', 'sub2']);
      expect(v.status.claim).toMatchObject(claim);
    });

    // Only the status knows an ID that is no longer chosen.
    const losses = [{}, { token: undefined }, ...(spec.resourceId ? [] : [{ status: {} }])];
    test.each(losses)('is found after a crash, with %o', async (lost) => {
      const [v, claim] = await swapped();
      await v.attempt();
      Object.assign(v, lost);
      expect(await v.settle()).toEqual(['Locked', 'sub2']);
      expect([v.status.claim, v.cloud.callCount(CLAIM)]).toMatchObject([claim, 1]);
    });
  });

  test('waits for a pending subscription with its token unspent', async () => {
    const v = await claimed({ switches: { swapInstance: 'same' } });
    v.cloud.setState('sub2', 'PENDING');
    v.swap();
    expect([(await v.settle())[0], v.cloud.callCount(CLAIM)]).toEqual(['SubscriptionPending', 0]);
    v.cloud.setState('sub2', 'ACTIVE');
    expect(await v.settle()).toEqual(['Locked', 'sub2']);
  });

  test('is not undone when the old token is stored again', async () => {
    const v = await claimed();
    const old = v.token;
    v.swap();
    await v.check();
    v.token = old;
    expect(await v.settle()).toEqual(['SubscriptionInactive', 'sub2']);
    v.token = undefined;
    expect(await v.settle()).toEqual(['Locked', 'sub2']);
  });
});

describe.each(['pi-sub1', 'pi-sub2'])(
  'a bad token for %s never ends the claim that serves',
  (id) => {
    const buy = (v, options = {}) => v.buy('sub2', { productInstanceId: id, ...options });
    test.each([
      ['run out', (v) => buy(v, { lifetimeMs: -1000 }), 'ClaimRejected'],
      [
        'forged',
        (v) => (v.token = forge({ product_instance_id: id, license_instance_id: 'sub2' })),
        'ClaimRejected',
      ],
      ['locked elsewhere', (v) => (buy(v), v.cloud.link('sub2', 'x')), 'LockedElsewhere'],
      [
        'for another product',
        (v) => (v.cloud.update('sub2', { productId: 'x' }), buy(v)),
        'TemplateMismatch',
      ],
      [
        'for another product, hidden',
        (v) => (v.cloud.update('sub2', { productId: 'x' }), buy(v), hide(v, 1)),
        'TemplateMismatch',
      ],
      ['ended', (v) => (buy(v), v.cloud.expire('sub2')), 'SubscriptionExpired'],
    ])('%s', async (_, store, reason) => {
      const switches = { conflict: 'takeover', inactiveEnsure: 'lock' };
      const v = await claimed({ switches, source: { productIds: [PRODUCT] } });
      const good = v.token;
      store(v);
      expect(await v.settle()).toEqual([reason, 'sub1']);
      v.token = good;
      expect(await v.settle()).toEqual(['Locked', 'sub1']);
    });
  },
);

test('a token that names only the claimed subscription is not new', async () => {
  const v = await claimed();
  v.token = forge({ license_instance_id: 'sub1' });
  expect([await v.settle(), v.cloud.callCount(CLAIM)]).toEqual([['Locked', 'sub1'], 0]);
});

test('a token that leaves out the subscription does not free a claim from it', async () => {
  const v = await claimed();
  v.token = forge({ product_instance_id: 'pi-sub1' });
  v.cloud.expire('sub1');
  expect(await v.settle()).toEqual(['SubscriptionExpired', false]);
});
