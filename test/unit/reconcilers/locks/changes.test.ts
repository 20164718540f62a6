import { describe, expect, test } from '@jest/globals';
import { SWITCHES } from '../../../support/emulator.ts';
import {
  CLUSTER_ID,
  FOLDER,
  named,
  PLAN,
  subscription,
  subscriptions,
} from '../../../support/manifests.ts';
import { bindingOf, lockStatus, NOW } from '../builders.ts';
import { checking } from './checking.ts';

const PRODUCT = 'emulated-product';
const UUID = '0b9a3c1e-5f6d-4a7b-8c9d-0e1f2a3b4c5d';
const SAMPLE = `${CLUSTER_ID}_${UUID}`;
const FOREIGN = { productId: 'other', templateId: 'other-plan' };
const OFFER = { templateId: 'private-offer' };
const UNNAMED = { productId: '', templateId: 'unnamed' };
const byProduct = (source = named('sub1')) => ({ ...source, productIds: [PRODUCT] });

const given = (spec, stock, switches = {}, more = {}) =>
  checking({ spec, emulator: { subscriptions: stock, switches }, ...more });

/** The reason that the binding would report, and the subscriptions that license it. */
function outcomeOf({ error, problem, locks }) {
  const valid = locks.filter((lock) => lock.valid).map((lock) => lock.instanceId);
  return [error ? 'failed' : (problem?.reason ?? 'Locked'), ...valid];
}

/** Checks, and shows that a new process agrees and changes nothing. */
async function settle(c) {
  const outcome = outcomeOf(await c.check());
  c.wait(60);
  c.restart();
  const again = await c.check();
  expect(outcomeOf(again)).toEqual(outcome);
  expect(again.steps.filter((step) => /^(ensure|delete|store)/.test(step))).toEqual([]);
  return outcome;
}

describe('productIds', () => {
  test.each([
    ['a private offer of the product', OFFER, {}, ['Locked', 'sub1']],
    ['another product', FOREIGN, {}, ['TemplateMismatch']],
    [
      'a listed plan of another product',
      FOREIGN,
      { templateIds: ['other-plan'] },
      ['Locked', 'sub1'],
    ],
    ['an unlisted plan of the product', OFFER, { templateIds: [PLAN] }, ['Locked', 'sub1']],
    ['no product', UNNAMED, {}, ['failed']],
    ['no product, and a listed plan', UNNAMED, { templateIds: ['unnamed'] }, ['Locked', 'sub1']],
    ['no product, and no time left', { ...UNNAMED, state: 'EXPIRED' }, {}, ['SubscriptionExpired']],
  ])('a named subscription with %s', async (_, fields, lists, outcome) => {
    const c = given({ subscription: { ...byProduct(), ...lists } }, [subscription('sub1', fields)]);
    expect(await settle(c)).toEqual(outcome);
  });

  test('a lock goes on counting, and is released, when answers stop naming the product', async () => {
    const c = given({ subscription: byProduct() }, subscriptions(1));
    await c.check();
    c.cloud.update('sub1', { productId: '' });
    expect(await settle(c)).toEqual(['failed', 'sub1']);
    c.edit({ subscription: byProduct() }, { deletionTimestamp: new Date(NOW).toISOString() });
    await c.check();
    expect(c.locks()).toEqual({});
  });

  describe.each(SWITCHES.licenseTemplate)('a pool, when the product is %s', (licenseTemplate) => {
    const pool = (stock) =>
      given({ subscription: byProduct({ folderId: FOLDER }) }, stock, { licenseTemplate });
    // They renew, so they are tried first.
    const better = (fields, count = 1) =>
      subscriptions(count, 'better').map((it) => ({ ...it, ...fields, autoRenew: true }));

    test.each([
      [
        'another product and an offer',
        [...better(FOREIGN), subscription('ours', OFFER)],
        ['Locked', 'ours'],
      ],
      ['only another product', better(FOREIGN), ['PoolExhausted']],
      [
        'an unnamed product and ours',
        [...better(UNNAMED), subscription('ours')],
        ['Locked', 'ours'],
      ],
      ['only an unnamed product', better(UNNAMED), ['failed']],
    ])('with %s', async (_, stock, outcome) => {
      expect(await settle(pool(stock))).toEqual(outcome);
    });

    test("reads at most one subscription of another product's plan", async () => {
      const c = pool([...better(FOREIGN, 500), subscription('ours')]);
      expect(outcomeOf(await c.check())).toEqual(['Locked', 'ours']);
      expect(c.cloud.callCount('Instance.Get')).toBeLessThanOrEqual(2);
    });

    test("does not count another product's subscriptions as free", async () => {
      const c = pool([...better({}, 3), subscription('foreign', FOREIGN)]);
      await c.check();
      expect([...c.lists.freeIn(c.binding()).keys()]).toEqual([PLAN]);
    });
  });
});

describe('replacementPolicy: SameFolder', () => {
  const REPLACING = { subscription: byProduct(), replacementPolicy: 'SameFolder' };
  const stock = (fields = {}) => [
    subscription('sub1', fields),
    subscription('next', OFFER),
    subscription('foreign', { ...FOREIGN, autoRenew: true }),
    subscription('far', { folderId: 'another', autoRenew: true }),
  ];
  const ENDED = { state: 'EXPIRED' };

  async function replaced(spec = REPLACING) {
    const c = given(spec, stock());
    await c.check();
    c.cloud.expire('sub1');
    expect(await settle(c)).toEqual(['Locked', 'next']);
    return c;
  }

  test.each([
    ['is active', {}, ['Locked', 'sub1']],
    ['is cancelled, with time left', { state: 'CANCELLED' }, ['Locked', 'sub1']],
    ['is cancelled, with none left', { state: 'CANCELLED', endTime: NOW }, ['Locked', 'next']],
    ['has expired', ENDED, ['Locked', 'next']],
    ['is deleted', { state: 'DELETED' }, ['Locked', 'next']],
    ['is pending', { state: 'PENDING' }, ['SubscriptionPending']],
    ['is in an unknown state', { state: 'UNKNOWN' }, ['failed']],
    ['is typed wrongly', { id: 'sub-1' }, ['SubscriptionNotFound']],
    ['is locked elsewhere', { lockedTo: 'x' }, ['LockedElsewhere']],
    ['has ended, locked elsewhere', { ...ENDED, lockedTo: 'x' }, ['SubscriptionExpired']],
    ["has ended, with the cluster's lock", { ...ENDED, lockedTo: SAMPLE }, ['SubscriptionExpired']],
    ['has ended, and is for another product', { ...ENDED, ...FOREIGN }, ['TemplateMismatch']],
    ['has ended, and names no product', { ...ENDED, ...UNNAMED }, ['failed']],
  ])('when the named subscription %s', async (_, fields, outcome) => {
    for (const licenseTemplate of SWITCHES.licenseTemplate)
      expect(await settle(given(REPLACING, stock(fields), { licenseTemplate }))).toEqual(outcome);
  });

  test("with adoptionPolicy, the cluster's lock does not keep an ended one from being replaced", async () => {
    const spec = { ...REPLACING, adoptionPolicy: 'SameCluster' };
    const c = given(spec, stock({ ...ENDED, lockedTo: SAMPLE }));
    expect(await settle(c)).toEqual(['Locked', 'next']);
    expect(c.locks()).toEqual({ sub1: SAMPLE, next: 'ID' });
  });

  test('locks the replacement before it releases the ended one, and says which serves', async () => {
    const c = given(REPLACING, stock());
    await c.check();
    c.cloud.expire('sub1');
    const { steps, locks, ended } = await c.check();
    expect(steps.filter((it) => /^(ensure|delete)/.test(it))).toEqual([
      'ensure next ID',
      'delete sub1 ID',
    ]);
    expect(locks).toMatchObject([{ instanceId: 'next', replaces: 'sub1', productId: PRODUCT }]);
    expect(ended).toEqual({ instanceId: 'sub1', folderId: FOLDER, templateId: PLAN });
  });

  test.each([
    ['the named one is removed', (c) => c.cloud.remove('sub1'), ['Locked', 'next']],
    ['the named one is linked elsewhere', (c) => c.cloud.link('sub1', 'x'), ['Locked', 'next']],
    ['the named one counts again', (c) => c.cloud.renew('sub1'), ['Locked', 'sub1']],
    ['it is unlinked', (c) => c.cloud.unlink('next'), ['Locked', 'next']],
    ['it ends', (c) => c.cloud.expire('next'), ['SubscriptionExpired']],
    [
      'it ends, and a third is bought',
      (c) => c.cloud.replace('next', { id: 'third' }),
      ['Locked', 'third'],
    ],
    [
      'both are removed, and a third is bought',
      (c) => (
        c.cloud.replace('next', { id: 'third' }),
        c.cloud.remove('sub1'),
        c.cloud.remove('next')
      ),
      ['Locked', 'third'],
    ],
    ['the service is down', (c) => c.cloud.addFault({}), ['failed', 'next']],
    [
      'it is named',
      (c) => c.edit({ ...REPLACING, subscription: byProduct(named('next')) }),
      ['Locked', 'next'],
    ],
    [
      'a typo is named',
      (c) => c.edit({ ...REPLACING, subscription: byProduct(named('typo')) }),
      ['SubscriptionNotFound', 'next'],
    ],
    [
      'the policy is removed',
      (c) => c.edit({ subscription: byProduct() }),
      ['SubscriptionExpired', 'next'],
    ],
  ])('once a replacement serves, and %s', async (_, change, outcome) => {
    const c = await replaced();
    change(c);
    expect(await settle(c)).toEqual(outcome);
  });

  test('replaces a held subscription that is removed between two checks', async () => {
    const c = given(REPLACING, stock());
    await c.check();
    c.cloud.remove('sub1');
    expect(await settle(c)).toEqual(['Locked', 'next']);
  });

  test.each(SWITCHES.instanceLocks)(
    'a reinstall finds the replacement, with %s locks',
    async (instanceLocks) => {
      const c = given(REPLACING, [...stock(ENDED), subscription('spare', { autoRenew: true })], {
        instanceLocks,
      });
      c.cloud.link('next', c.binding().resourceId);
      expect(await settle(c)).toEqual(['Locked', 'next']);
      expect(c.cloud.callCount('Lock.Ensure')).toBe(0);
    },
  );

  test.each([
    [{}, `Buy one in folder ${FOLDER}, to product ${PRODUCT}.`],
    [{ lockedTo: 'x' }, 'is not replaced while it is locked to resource x. Unlink it'],
  ])('says what to do when an ended one with %j has no replacement', async (fields, advice) => {
    const c = given(REPLACING, [subscription('sub1', { ...ENDED, ...fields })]);
    expect((await c.check()).problem.message).toContain(advice);
  });
});

describe('adoptionPolicy: SameCluster', () => {
  const ADOPTING = { subscription: byProduct(), adoptionPolicy: 'SameCluster' };
  const lockedTo = (holder, fields = {}) => [subscription('sub1', { lockedTo: holder, ...fields })];

  test.each([
    [CLUSTER_ID, true],
    [SAMPLE, true],
    [`${CLUSTER_ID}_${UUID.toUpperCase()}`, true],
    [`${CLUSTER_ID}_${UUID.replaceAll('-', '')}`, false],
    [`${SAMPLE}_0`, false],
    [`${CLUSTER_ID}2`, false],
    [`${CLUSTER_ID}2_${UUID}`, false],
    [`other_${UUID}`, false],
  ])('a lock to %s is adopted: %s', async (holder, adopted) => {
    const c = given(ADOPTING, lockedTo(holder), { conflict: 'takeover' });
    await settle(c);
    expect(c.locks()).toEqual({ sub1: adopted ? 'ID' : holder });

    const { problem } = await given({}, lockedTo(holder)).check();
    expect([problem.reason, problem.message.includes('spec.adoptionPolicy')]).toEqual([
      'LockedElsewhere',
      adopted,
    ]);
  });

  test.each([
    ['has ended', { state: 'EXPIRED' }, 'SubscriptionExpired'],
    ['is for another product', FOREIGN, 'TemplateMismatch'],
    ['names no product', UNNAMED, 'failed'],
  ])('leaves the lock of a subscription that %s', async (_, fields, reason) => {
    const c = given(ADOPTING, lockedTo(SAMPLE, fields));
    expect([await settle(c), c.locks()]).toEqual([[reason], { sub1: SAMPLE }]);
  });

  test('leaves the lock while the target is missing', async () => {
    const c = given(ADOPTING, lockedTo(SAMPLE), {}, { workload: null });
    expect([(await c.check()).locks, c.locks()]).toEqual([[], { sub1: SAMPLE }]);
  });

  const holding = { locks: [lockStatus('sub1', { resourceId: SAMPLE })] };
  test.each([
    ['asks for it', { resourceId: SAMPLE }, {}],
    ['is moving it', {}, { status: holding }],
    ['holds it in another namespace', {}, { status: holding, namespace: 'other' }],
    ['holds it in another class', { className: 'other' }, { status: holding }],
  ])(
    'leaves the lock to a binding that %s, and does not advise the policy',
    async (_, spec, stored) => {
      const targetRef = { kind: 'Deployment', name: 'other' };
      const peers = [bindingOf({ targetRef, ...spec }, { name: 'other', ...stored })];
      for (const ours of [ADOPTING, {}]) {
        const c = given(ours, lockedTo(SAMPLE), {}, { peers });
        expect((await c.check()).problem.message).toContain('looks for a binding that does');
        expect(c.locks()).toEqual({ sub1: SAMPLE });
      }
    },
  );

  test('stores the intent before the release, and the lock that counts right after it', async () => {
    const { steps, notices } = await given(ADOPTING, lockedTo(SAMPLE)).check();
    expect(steps.filter((it) => /^(ensure|delete|store)/.test(it))).toEqual([
      'store ledger',
      `delete sub1 ${SAMPLE}`,
      'store status',
      'ensure sub1 ID',
    ]);
    expect(notices.map((it) => it.reason)).toEqual(['Adopted']);
  });

  test.each(
    ['Lock.Delete', 'Lock.Ensure'].flatMap((method) =>
      ['before', 'after', 'operation'].map((when) => ({ method, when })),
    ),
  )('stays licensed through a failure of $method, $when, and a restart', async (fault) => {
    const c = given({ ...ADOPTING, driftPolicy: 'Report' }, lockedTo(SAMPLE));
    c.cloud.addFault({ ...fault, count: 1 });
    expect(outcomeOf(await c.check())).toEqual(['failed', 'sub1']);
    c.restart();
    expect(outcomeOf(await c.check())).toEqual(['Locked', 'sub1']);
    expect(c.locks()).toEqual({ sub1: 'ID' });
  });

  test('does not take the subscription from someone who locks it in the middle', async () => {
    const c = given(ADOPTING, lockedTo(SAMPLE), { conflict: 'takeover' });
    c.cloud.addFault({ method: 'Lock.Delete', when: 'after', count: 1 });
    await c.check();
    c.cloud.link('sub1', 'x');
    expect([await settle(c), c.locks()]).toEqual([['LockedElsewhere'], { sub1: 'x' }]);
  });
});
