import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { SWITCHES } from '../../support/emulator.ts';
import { binding, secret, subscriptions, workload } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';

const CLAIM = 'ProductInstance.Claim';
const claiming = (subscription = {}, metadata = {}) =>
  binding(
    {
      resourceId: 'customer-7',
      subscription: { claim: { tokenSecretRef: { name: 'purchase' } }, ...subscription },
    },
    'app',
    metadata,
  );
const purchase = (s, options = { instanceId: 'sub1' }) =>
  secret('purchase', { token: `${s.cloud.issuePurchaseToken(options).token}\n` });
const replaceToken = (s, next) => s.patch('Secret', 'purchase', { data: next.data });

test.concurrent(
  'under the admission policy too, a gated pod waits until a token has been accepted',
  scenario({}, async (s) => {
    await s.create(claiming());
    await s.edit({ enforcement: { mode: 'Gate', method: 'AdmissionPolicy' } });
    await s.until(({ status }) => expect(status.enforcement).toMatchObject({ action: 'Allow' }));
    const madeUp = `e30.${Buffer.from('{"product_instance_id":"x"}').toString('base64url')}.c2ln`;
    await s.create(secret('purchase', { token: madeUp }), workload({ replicas: 1, gated: true }));
    await s.ready('ClaimRejected');
    await s.untilPods(0, 1);

    await replaceToken(s, purchase(s));
    await s.recheck();
    await s.untilPods(1);
  }),
);

test.concurrent(
  'claims once, before the target exists, and says what remains at deletion',
  scenario({}, async (s) => {
    await s.create(purchase(s), claiming());
    await s.until(({ status }) =>
      expect(status.claim).toMatchObject({
        productId: 'emulated-product',
        productInstanceId: 'pi-sub1',
        state: 'ACTIVATED',
      }),
    );
    await s.ready('TargetNotFound');
    await s.delete('Secret', 'purchase');
    await s.create(workload());
    await s.ready();

    for (const [state, reason] of [
      ['PENDING_ACTIVATION', 'SubscriptionPending'],
      ['DEACTIVATED', 'SubscriptionInactive'],
      ['DEPRECATED', 'Locked'],
      ['DELETED', 'SubscriptionInactive'],
      ['ACTIVATED', 'Locked'],
    ]) {
      s.cloud.setProductInstanceState('pi-sub1', state);
      await s.ready(reason);
    }
    s.cloud.setProductInstanceState('pi-sub1', 'UNKNOWN');
    await s.condition('Verified', 'ServiceUnavailable');
    await s.ready();

    await s.remove();
    expect((await s.event('ClaimRemains')).message).toContain('pi-sub1');
    expect(s.locks()).toEqual({ sub1: 'customer-7' });
    expect(s.cloud.callCount(CLAIM)).toBe(1);
  }),
);

test.concurrent.each(['unreported', 'none'])(
  'ends up locked when the lock of a claim is %s',
  scenario({}, async (s, claimLock) => {
    s.cloud.setSwitches({ claimLock });
    await s.create(workload(), purchase(s), claiming());
    await s.ready();
    expect((await s.get('LicenseBinding')).status.locks[0].lockId).toBe(s.cloud.lockOn('sub1').id);

    await s.delete('Secret', 'purchase');
    s.cloud.unlink('sub1');
    await s.ready('Unlocked');
    await s.create(purchase(s));
    await s.ready();
  }),
);

test.concurrent(
  'follows a buyer who swaps subscriptions, under each answer that the service may give',
  scenario({ emulator: { subscriptions: subscriptions(5) } }, async (s) => {
    await s.create(workload(), purchase(s), claiming({ productIds: ['emulated-product'] }));
    await s.ready();
    const answers = SWITCHES.swapInstance.flatMap((swapInstance) =>
      SWITCHES.swapLock.map((swapLock) => ({ swapInstance, swapLock })),
    );
    for (const [n, switches] of answers.entries()) {
      s.cloud.setSwitches(switches);
      const instanceId = `sub${n + 2}`;
      const { token, productInstanceId } = s.cloud.swap(`sub${n + 1}`, instanceId);
      await replaceToken(s, secret('purchase', { token }));
      await s.until(({ status }) =>
        expect(status).toMatchObject({
          claim: { instanceId, productInstanceId },
          locks: [{ instanceId, valid: true }],
        }),
      );
      await s.ready();
      expect(s.locks()).toEqual({ [instanceId]: 'customer-7' });
    }
    expect(s.cloud.callCount(CLAIM)).toBe(5);
  }),
);

test.concurrent(
  'claims a product that has no subscription',
  scenario({}, async (s) => {
    await s.create(workload(), purchase(s, {}), claiming());
    await s.ready();
    expect(s.locks()).toEqual({});
  }),
);

test.concurrent(
  'recovers a claim after a kill with the token gone, and after a restore',
  scenario({ emulator: { switches: { repeatedClaim: 'error' } } }, async (s) => {
    s.cloud.addFault({ method: CLAIM, when: 'after', hang: true });
    await s.create(workload(), purchase(s), claiming());
    await eventually(() => expect(s.locks()).toEqual({ sub1: 'customer-7' }));
    await s.operator().stop('SIGKILL');
    await s.delete('Secret', 'purchase');
    await s.startOperator();
    await s.ready();

    const { annotations } = (await s.get('LicenseBinding')).metadata;
    await s.remove();
    await s.create(claiming({}, { annotations }));
    await s.ready();
    expect(s.cloud.callCount(CLAIM)).toBe(1);

    await s.remove();
    const impostor = claiming({}, { annotations });
    await s.create({ ...impostor, spec: { ...impostor.spec, resourceId: 'customer-8' } });
    await s.ready('ClaimRejected');
  }),
);

test.concurrent(
  'does not send a bad token again until it changes',
  scenario({ emulator: { subscriptions: subscriptions(1) } }, async (s) => {
    await s.create(workload(), claiming());
    const says = (text) =>
      eventually(async () => expect((await s.ready('ClaimRejected')).message).toContain(text));
    await says('There is no purchase token');
    await s.create(secret('purchase', { token: 'not a token' }));
    await says('is not a JWT');

    await replaceToken(s, purchase(s, { instanceId: 'sub1', lifetimeMs: -1000 }));
    await says('Marketplace rejected');
    await s.operator().stop();
    await s.startOperator();
    await s.recheck();
    expect(s.cloud.callCount(CLAIM)).toBe(1);

    await replaceToken(s, purchase(s));
    await s.ready();
  }),
);

test.concurrent(
  'spends no token that is for another plan or product, or whose subscription is locked elsewhere',
  scenario({}, async (s) => {
    await s.create(workload(), purchase(s), claiming({ templateIds: ['other'] }));
    await s.ready('TemplateMismatch');
    await s.edit({ subscription: { templateIds: null, productIds: ['other'] } });
    await s.ready('TemplateMismatch');
    s.cloud.link('sub1', 'elsewhere');
    await s.edit({ subscription: { productIds: null } });
    await s.ready('LockedElsewhere');
    expect(s.cloud.callCount(CLAIM)).toBe(0);
  }),
);

test.concurrent(
  'under Audit a claim needs no target, as for a customer of one shared deployment',
  scenario({}, async (s) => {
    const subscription = { claim: { tokenSecretRef: { name: 'purchase' } } };
    const spec = { targetRef: undefined, subscription, licenseSecretName: 'license' };
    await s.create(purchase(s), binding(spec));
    expect((await s.ready()).message).toBe('Subscription sub1 is locked to LicenseBinding/app.');
    expect(s.locks()).toEqual({ sub1: s.resourceId('LicenseBinding/app') });
    expect(await s.secretData('license')).toMatchObject({ licensed: 'true' });
    s.cloud.expire('sub1');
    await s.ready('SubscriptionExpired');
    await s.remove();
  }),
);

test.concurrent(
  'a yearly purchase licenses the tenant again when a newer monthly one ends',
  scenario({ emulator: { subscriptions: subscriptions(2) } }, async (s) => {
    s.cloud.update('sub1', { templateName: 'yearly' });
    s.cloud.update('sub2', { templateId: 'f2e0month', templateName: 'monthly' });
    const hasPlan = (plan) => s.until(({ status }) => expect(status.plan).toBe(plan));
    await s.create(purchase(s), claiming(), workload());
    await hasPlan('yearly');
    await replaceToken(s, purchase(s, { instanceId: 'sub2' }));
    await hasPlan('monthly');

    await s.operator().stop();
    s.cloud.expire('sub2');
    await s.startOperator();
    const { status } = await hasPlan('yearly');
    expect([status.claim.instanceId, status.lapses]).toEqual(['sub1', undefined]);
    await s.ready();
    const { metadata } = await s.get('LicenseBinding');
    await s.moreCalls(6, 'ProductInstance.Get');
    expect((await s.get('LicenseBinding')).metadata.resourceVersion).toBe(metadata.resourceVersion);
    expect(s.cloud.callCount(CLAIM)).toBe(2);
  }),
);
