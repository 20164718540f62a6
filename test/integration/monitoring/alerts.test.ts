import { expect, test } from '@jest/globals';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { root } from '../../cluster/paths.ts';
import { scratchFile } from '../../support/operator.ts';
import { renderMonitoring } from './chart.ts';
import {
  END,
  JOB,
  play,
  read,
  replica,
  testRules,
  unreachable,
  type Firing,
  type Story,
} from './timeline.ts';
import { promtool, withPrometheus } from './tools.ts';

const [HOUR, DAY] = [3600, 86_400];
const OTHER = { job: 'licenselock/shop/other-licenselock' };

const RULES = {
  plain: join(root, 'deploy/monitoring/rules.yaml'),
  chart: await scratchFile('rules.yaml', stringify((await renderMonitoring()).rule.spec)),
};

const expired = { reason: 'SubscriptionExpired', locked: 0, autoRenew: 0, expiry: 0 };
const gating = { ...expired, enforcement: 0, gated: 2 };
const required = { name: '', locked: 0 };
const always =
  (...bindings) =>
  () =>
    replica(bindings);

/** The leader dies in minute `at`, and the standby takes two minutes to succeed it. */
const failover =
  (at: number, before: (minute) => object[], after = before): Story =>
  (minute) => ({
    ...(minute < at ? replica(before(minute)) : unreachable()),
    ...replica(minute < at + 2 ? 'standby' : after(minute), { instance: 'b' }),
  });

type Stories = [string, Story, Firing][];

const FAULTS: Stories = [
  ['all is well', always({}), {}],
  [
    'a rollout has an extra pod for four minutes, and later the buyer scales above the limit',
    (minute) => replica([{ used: (minute >= 2 && minute < 6) || minute >= 20 ? 4 : 3 }]),
    { LicenseOverLimit: [25, END] },
  ],
  [
    "a failover does not bring back a rollout's extra pod",
    failover(8, (minute) => [{ used: minute >= 2 && minute < 6 ? 4 : 3 }]),
    {},
  ],
  [
    'a subscription expires, and another is bought',
    (minute) => replica([minute >= 5 && minute < 30 ? { ...expired, enforcement: DAY } : {}]),
    { LicenseWorkloadUnlocked: [15, 29] },
  ],
  [
    'the grace period nears its end',
    always({ ...expired, enforcement: 4 * HOUR + 19.5 * 60 }),
    { LicenseWorkloadUnlocked: [10, END], LicenseEnforcementNear: [30, END] },
  ],
  [
    'pods that wait for a licence page once',
    always(gating),
    { LicenseWorkloadUnlocked: [10, END], LicenseEnforcementNear: [10, END] },
  ],
  [
    'a target that is gone pages nobody',
    always({ reason: 'TargetNotFound', locked: 0, enforcement: 0 }),
    { LicenseWorkloadUnlocked: [10, END] },
  ],
  [
    'the key is revoked, and enforcement is two hours away',
    always({ verified: 0, enforcement: 2 * HOUR }),
    { LicenseCannotVerify: [15, END], LicenseEnforcementNear: [10, END] },
  ],
  [
    'the deadline of an outage does not hide licensed pods that wait',
    always({ verified: 0, enforcement: 4 * DAY, gated: 1 }),
    { LicenseCannotVerify: [15, END], LicensePodsWaiting: [15, END] },
  ],
  [
    'a SaaS customer who stops paying pages nobody',
    always(
      { ...gating, source: 'Claim' },
      { ...gating, name: 'a', source: 'Claim', reason: 'SubscriptionInactive' },
    ),
    { LicenseWorkloadUnlocked: [10, END, 2] },
  ],
  [
    'a SaaS customer who pays and is held back does',
    always({ ...gating, source: 'Claim', reason: 'Unlocked' }),
    { LicenseWorkloadUnlocked: [10, END], LicenseEnforcementNear: [10, END] },
  ],
  [
    'pods get past a missing policy, so none is harmed',
    always({ ...expired, enforcement: 0, enforced: 'PolicyMissing' }),
    { LicenseWorkloadUnlocked: [10, END], LicensePolicyMissing: [10, END] },
  ],
  [
    'the policy misses one namespace, and refuses pods in the others',
    always({ ...expired, enforcement: 0, enforced: 'PolicyMissing', holding: 1 }),
    {
      LicenseWorkloadUnlocked: [10, END],
      LicensePolicyMissing: [10, END],
      LicenseEnforcementNear: [10, END],
    },
  ],
  [
    'the policy is missing while the binding is licensed',
    always({ enforced: 'PolicyMissing' }),
    { LicensePolicyMissing: [10, END] },
  ],
  ['licensed pods wait', always({ gated: 1 }), { LicensePodsWaiting: [15, END] }],
  [
    "a selector's pods wait for a licence",
    always({ ...gating, kind: 'Pods' }),
    { LicenseWorkloadUnlocked: [10, END], LicenseEnforcementNear: [10, END] },
  ],
  [
    'a webhook refuses to let a gate be lifted',
    always({ degraded: 'GateBlocked', gated: 1 }),
    { LicenseBindingDegraded: [10, END], LicensePodsWaiting: [15, END] },
  ],
  [
    'a licence Secret that is refused gives one warning',
    always({ degraded: 'SecretBlocked', reason: 'InvalidSpec' }),
    { LicenseBindingDegraded: [10, END] },
  ],
  [
    'a disruption budget holds up an eviction for some minutes',
    (minute) => replica([{ ...expired, degraded: minute < 8 ? 'EvictionBlocked' : undefined }]),
    { LicenseWorkloadUnlocked: [10, END] },
  ],
  [
    'a finalizer that cannot be removed is a stuck deletion',
    always({ degraded: 'FinalizerBlocked', deletion: 0 }),
    { LicenseReleaseStuck: [15, END] },
  ],
  [
    'a pool is short',
    always({ reason: 'PoolExhausted', wanted: 3, locked: 2 }),
    { LicenseTooFewSeats: [10, END] },
  ],
  [
    'a pool is empty',
    always({ reason: 'PoolExhausted', wanted: 3, locked: 0 }),
    { LicenseWorkloadUnlocked: [10, END] },
  ],
  ['a workload is scaled to zero', always({ wanted: 0, locked: 0 }), {}],
  [
    'a new subscription has a typo, and the old lock holds',
    always({ reason: 'SubscriptionNotFound' }),
    { LicenseBindingNotReady: [30, END] },
  ],
  [
    'an outage outlasts its tolerance, and is still not "unlocked"',
    (minute) => replica([{ verified: 0, ...(minute > 20 && { reason: 'Unverified', locked: 0 }) }]),
    { LicenseCannotVerify: [15, END] },
  ],
  [
    'an outage hits many bindings, and is one alert',
    always(...['a', 'b', 'c'].map((name) => ({ name, verified: 0 })), {}),
    { LicenseCannotVerify: [15, END] },
  ],
  [
    "one tenant's key is refused",
    always({ name: 'a', verified: 0 }, { name: 'b' }, {}),
    { LicenseCannotVerify: [15, END] },
  ],
  ['the end is near', always({ autoRenew: 0, expiry: 3 * DAY }), { LicenseExpiring: [10, END] }],
  ['the end is far', always({ autoRenew: 0, expiry: 20 * DAY }), {}],
  ['the end is near, but it renews', always({ expiry: HOUR }), {}],
  ['an ACTIVE subscription is past its end, and the renewal is late', always({ expiry: 0 }), {}],
  [
    'an outage holds up a deletion',
    always({ ...expired, verified: 0, deletion: 0 }),
    { LicenseReleaseStuck: [15, END] },
  ],
  [
    'suspended bindings are left alone',
    always({ ...expired, suspended: 1 }, { name: 'a', autoRenew: 0, expiry: DAY, suspended: 1 }),
    {},
  ],
];

const OPERATORS: Stories = [
  [
    'two operators report one required workload',
    () => ({ ...replica([required]), ...replica([required], OTHER) }),
    { LicenseWorkloadUnlocked: [10, END] },
  ],
  ['a failover fires nothing', failover(20, () => [{}]), {}],
  [
    'a failover does not reset a pending alert',
    failover(6, () => [expired]),
    { LicenseWorkloadUnlocked: [10, END] },
  ],
  [
    'a failover does not resolve a firing alert',
    failover(20, () => [gating, { name: 'a', verified: 0, degraded: 'SecretBlocked' }]),
    {
      LicenseWorkloadUnlocked: [10, END],
      LicenseEnforcementNear: [10, END],
      LicenseCannotVerify: [15, END],
      LicenseBindingDegraded: [10, END],
    },
  ],
  [
    'a failover does not bring back what had passed',
    failover(17, (minute) => [minute < 15 ? expired : {}]),
    { LicenseWorkloadUnlocked: [10, 14] },
  ],
  [
    'a fresh install takes some minutes to start and to lock',
    (minute) => (minute < 3 ? unreachable() : replica([minute < 8 ? gating : {}])),
    {},
  ],
  [
    "the operator is down, and its bindings' alerts give way",
    (minute) => (minute < 20 ? replica([expired]) : unreachable()),
    { LicenseWorkloadUnlocked: [10, 24], LicenseOperatorDown: [25, END] },
  ],
  [
    'the operator crashes, and leads for a moment after each restart',
    (minute) => (minute % 4 === 3 ? replica([{}]) : unreachable()),
    { LicenseOperatorDown: [5, END] },
  ],
  [
    "nobody leads, and another installation's leader does not hide it",
    () => ({ ...replica('standby'), ...replica([], OTHER) }),
    { LicenseOperatorDown: [5, END] },
  ],
];

const vanishing: Story = (minute) =>
  minute < 20 ? replica([{ deletion: minute < 19 ? undefined : 0 }]) : {};
const troubleNextDoor: Story = () => ({ ...replica([]), ...replica([expired], OTHER) });

const STORIES: Record<string, Stories> = {
  plain: [
    ...FAULTS,
    ...OPERATORS,
    ['the operator is uninstalled', vanishing, {}],
    ['every installation is covered', troubleNextDoor, { LicenseWorkloadUnlocked: [10, END] }],
  ],
  // The chart changes only which installations the rules see.
  chart: [
    ...OPERATORS.slice(-3),
    ['the pods are gone, but the release is not', vanishing, { LicenseOperatorDown: [25, END] }],
    ["another installation's faults are left to its own rules", troubleNextDoor, {}],
  ],
};

withPrometheus.each(Object.entries(RULES))('the %s rules', (kind, file) => {
  test('pass the linter', async () => {
    expect((await promtool(['check', 'rules', '--lint-fatal', file])).stdout).toContain('SUCCESS');
  });

  // In one run, since promtool is slow to start. Its report names each story that fails.
  test('fire in each story when they should, and at no other time', async () => {
    const tests = STORIES[kind].map((story) => play(...story));
    expect(await testRules(file, ...tests)).toContain('SUCCESS');
  });
});

withPrometheus('an alert says what is wrong, and its first step needs only kubectl', () => {
  const labels = { severity: 'warning', namespace: 'shop', binding: 'db' };
  const describe = '`kubectl describe licensebinding db -n shop`';
  const operator = '-l app.kubernetes.io/component=operator,licenselock.dev/exempt -n operators';
  const unverified = `Yandex Cloud does not answer, or refuses the credentials. The product stays licensed until spec.outageTolerance has passed. For the cause, run`;
  const down = {
    alertname: 'LicenseOperatorDown',
    labels: { severity: 'critical', namespace: 'operators', job: JOB },
    summary: `The licenselock operator ${JOB} is down, or has no leader.`,
    description: `Licences are not being checked. Running pods are unaffected, but new pods with the scheduling gate do not start. For the cause, run \`kubectl describe pods ${operator}\`.`,
  };
  const tests = [
    read(always({ ...expired, kind: 'Pods' }), {
      alertname: 'LicenseWorkloadUnlocked',
      labels: { ...labels, kind: 'Pods', workload: 'db' },
      summary: 'The pods of the binding shop/db have no Marketplace licence.',
      description: `For the cause and the fix, run ${describe}.`,
    }),
    read(always({ degraded: 'SecretBlocked' }), {
      alertname: 'LicenseBindingDegraded',
      labels: { ...labels, reason: 'SecretBlocked' },
      summary:
        'The API server refuses or delays a write by the operator for the binding shop/db (SecretBlocked).',
      description: `For the API server's reason, run ${describe}.`,
    }),
    read(always({ autoRenew: 0, expiry: DAY }), {
      alertname: 'LicenseExpiring',
      labels,
      summary:
        'A subscription of the binding shop/db ends at 1970-01-02 00:00:00 +0000 UTC, and will not renew.',
      description: `Buy a new subscription. To see which one ends, and how to replace it, run ${describe}.`,
    }),
    read(always({ used: 5 }), {
      alertname: 'LicenseOverLimit',
      labels: { ...labels, limit: 'databases' },
      summary: 'The binding shop/db is 2 above the limit databases of its plan.',
      description: `Scale down, or change to a larger plan. No running pod is stopped. To see whether new pods are refused, and from when, run ${describe}.`,
    }),
    read(always({ verified: 0 }), {
      alertname: 'LicenseCannotVerify',
      labels: { ...labels, job: JOB },
      summary: 'The operator cannot verify the binding shop/db with Yandex Cloud.',
      description: `${unverified} ${describe}.`,
    }),
    read(always({ verified: 0 }, { name: 'a', verified: 0 }), {
      alertname: 'LicenseCannotVerify',
      labels: { severity: 'warning', namespace: 'operators', job: JOB },
      summary: 'The operator cannot verify 2 bindings with Yandex Cloud.',
      description: `${unverified} \`kubectl logs ${operator}\`.`,
    }),
    read(() => unreachable(), down),
  ];

  test.each(Object.entries(RULES))('in the %s rules', async (_, file) => {
    expect(await testRules(file, ...tests)).toContain('SUCCESS');
  });

  test("with no target left, the chart's alert still names the namespace", async () => {
    expect(await testRules(RULES.chart, read(vanishing, down))).toContain('SUCCESS');
  });
});
