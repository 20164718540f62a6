import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { binding, PLAN, POOL, secret, subscription, workload } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';

const emulator = {
  subscriptions: [
    subscription('sub1', {
      activationKey: 'KEY-1',
      externalSubscriptionId: 'ext-1',
      properties: { tier: 'gold' },
    }),
    subscription('sub2', {
      payload: 'PAYLOAD-2',
      externalLicenseId: 'lic-2',
      expiresIn: 86_400_000,
    }),
  ],
};
const publishing = (spec = {}) => binding({ licenseSecretName: 'license', ...spec });

async function untilSecret(s, license, keys, name = 'license') {
  return eventually(async () => {
    const { 'license.json': json, ...rest } = await s.secretData(name);
    expect(JSON.parse(json)).toMatchObject(license);
    const { plan, licensed } = JSON.parse(json);
    expect(rest).toEqual({ plan: plan ?? undefined, licensed: String(licensed), ...keys });
  });
}

test.concurrent(
  'exists before the service answers, and is restored after any tampering',
  scenario({ emulator }, async (s) => {
    s.cloud.addFault({ method: 'Instance.Get', delayMs: 60_000 });
    await s.create(workload(), publishing());
    await untilSecret(s, { version: 1, licensed: false, subscriptions: [] }, {});
    s.cloud.clearFaults();

    const entry = {
      instanceId: 'sub1',
      resourceId: s.resourceId(),
      templateId: PLAN,
      productId: 'emulated-product',
      properties: { tier: 'gold' },
      externalSubscriptionId: 'ext-1',
    };
    const license = {
      licensed: true,
      reason: 'Locked',
      seats: { wanted: 1, locked: 1 },
      subscriptions: [entry],
    };
    const intact = () => untilSecret(s, license, { 'activation-key': 'KEY-1' });
    await intact();

    s.cloud.addFault({});
    await s.condition('Verified', 'ServiceUnavailable');
    for (const tamper of [
      () => s.patch('Secret', 'license', { data: { 'activation-key': null, payload: 'eA==' } }),
      () =>
        s.patch('Secret', 'license', {
          metadata: { labels: null, annotations: null, ownerReferences: null },
          data: null,
        }),
      () => s.patch('Secret', 'license', { immutable: true, data: { 'license.json': 'eA==' } }),
      () => s.delete('Secret', 'license'),
    ]) {
      await tamper();
      await intact();
    }

    s.cloud.clearFaults();
    await s.edit({ licenseSecretName: 'renamed' });
    await untilSecret(s, license, { 'activation-key': 'KEY-1' }, 'renamed');
    await s.gone('Secret', 'license');
    await s.remove();
    await s.gone('Secret', 'renamed');
  }),
);

test.concurrent(
  'keeps its keys through a restart in an outage past the tolerance',
  scenario({ emulator }, async (s) => {
    await s.create(
      workload(),
      publishing({ outageTolerance: '0s', enforcement: { gracePeriod: '0s' } }),
    );
    await s.ready();
    await s.operator().stop();
    s.cloud.addFault({});
    await s.startOperator();
    await s.ready('Unverified');
    await untilSecret(
      s,
      { reason: 'Unverified', subscriptions: [{ properties: { tier: 'gold' } }] },
      { 'activation-key': 'KEY-1' },
    );
  }),
);

test.concurrent(
  'a lost seat keeps its key for the grace period, and costs no other seat its own',
  scenario({ emulator }, async (s) => {
    await s.create(workload({ replicas: 2 }), publishing({ subscription: POOL, lockPer: 'Pod' }));
    const { status } = await s.until((it) => expect(it.status.seats.locked).toBe(2));
    const seatOf = (id) => status.locks.find((lock) => lock.instanceId === id).seat;
    const kept = { [`activation-key-${seatOf('sub1')}`]: 'KEY-1' };

    s.cloud.expire('sub2');
    const short = { licensed: false, reason: 'PoolExhausted', seats: { wanted: 2, locked: 1 } };
    await untilSecret(s, short, { ...kept, [`payload-${seatOf('sub2')}`]: 'PAYLOAD-2' });
    await s.edit({ enforcement: { gracePeriod: '0s' } });
    await untilSecret(s, short, kept);
  }),
);

test.concurrent(
  'never overwrites a Secret that it did not create, and still locks',
  scenario({ emulator }, async (s) => {
    await s.create(secret('license', { mine: 'yes' }), workload(), publishing());
    expect((await s.ready('InvalidSpec')).message).toContain('The Secret license exists');
    expect(await s.secretData('license')).toEqual({ mine: 'yes' });
    expect(s.locks()).toEqual({ sub1: s.resourceId() });
    await s.delete('Secret', 'license');
    await s.ready();
  }),
);

test.concurrent(
  'says so when a payload is too large to publish',
  scenario(
    { emulator: { subscriptions: [subscription('sub1', { payload: 'x'.repeat(600_000) })] } },
    async (s) => {
      await s.create(workload(), publishing());
      expect((await s.ready('InvalidSpec')).message).toContain('512 KiB');
      await untilSecret(s, { licensed: true }, {});
    },
  ),
);

const plans = [
  { name: 'pro', templateIds: ['f2e0pro'], entitlements: { maxUsers: '500', sso: 'true' } },
  { name: 'basic', entitlements: { maxUsers: '50' } },
];
const [PRO, BASIC] = [
  { plan: 'pro', 'entitlement.maxUsers': '500', 'entitlement.sso': 'true' },
  { plan: 'basic', 'entitlement.maxUsers': '50' },
];
const tariff = { templateName: 'Pro, monthly', tariffId: 'tariff1', period: 'month' };
const twoPlans = {
  subscriptions: [
    subscription('sub1', { templateId: 'f2e0pro', autoRenew: true, ...tariff }),
    subscription('sub2'),
  ],
};

test.concurrent(
  'names the plan, keeps it through the grace period, and announces the next',
  scenario({ emulator: twoPlans }, async (s) => {
    await s.create(workload({ gated: true }), publishing());
    await untilSecret(s, { plan: tariff.templateName }, { plan: tariff.templateName });

    await s.edit({ plans, enforcement: { mode: 'Gate', gracePeriod: '1h' } });
    const { expiresAt } = (await s.until((it) => expect(it.status.plan).toBe('pro'))).status;
    const pro = { version: 1, plan: 'pro', entitlements: plans[0].entitlements };
    const entry = { ...tariff, state: 'ACTIVE', renews: true, expiresAt };
    await untilSecret(s, { ...pro, subscriptions: [entry] }, PRO);
    expect((await s.kubectl(['get', 'licb', '-o', 'wide'])).stdout).toMatch(/ PLAN\n.* pro\n/);

    s.cloud.expire('sub1');
    const { enforceAfter } = (await s.until((it) => expect(it.status.lapses).toBeDefined())).status;
    await untilSecret(s, { ...pro, licensed: false, enforceAfter }, PRO);
    await s.edit({ enforcement: { gracePeriod: '0s' } });
    await untilSecret(s, { plan: null }, PRO);
    // The event compares two statuses, and the status may be written later than the Secret.
    await s.until((it) => expect(it.status.plan).toBeUndefined());

    await s.edit({ subscription: { instanceId: 'sub2' } });
    await untilSecret(s, { plan: 'basic', licensed: true }, BASIC);
    await eventually(async () =>
      expect((await s.event('PlanChanged')).message).toBe('The plan is now basic.'),
    );
  }),
);

test.concurrent(
  'gives each seat its own plan, and the binding one only while all agree',
  scenario({ emulator: twoPlans }, async (s) => {
    const subscription = { ...POOL, templateIds: [PLAN, 'f2e0pro'] };
    await s.create(workload({ replicas: 2 }), publishing({ subscription, lockPer: 'Pod', plans }));
    const subscriptions = expect.arrayContaining(
      ['pro', 'basic'].map((plan) => expect.objectContaining({ plan })),
    );
    await eventually(async () => {
      const license = JSON.parse((await s.secretData('license'))['license.json']);
      expect(license).toMatchObject({ plan: null, subscriptions });
    });

    await s.edit({ plans: plans.slice(1) });
    await untilSecret(s, { plan: 'basic' }, BASIC);
    await s.until((it) => expect(it.status.plan).toBe('basic'));
  }),
);
