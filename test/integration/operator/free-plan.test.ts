import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { binding, workload } from '../../support/manifests.ts';
import { licenselock, startOperator } from '../../support/operator.ts';
import { scenario } from '../../support/scenario.ts';

const product = (freePlan = {}, mode = 'Gate') =>
  binding({
    subscription: {},
    freePlan: { name: 'community', entitlements: { maxUsers: '5' }, ...freePlan },
    plans: [{ name: 'pro', entitlements: { maxUsers: '500' } }],
    enforcement: { mode, gracePeriod: '0s' },
    licenseSecretName: 'license',
  });

const untilPlan = (s, plan) => s.until(({ status }) => expect(status.plan).toBe(plan));

test.concurrent(
  'a free plan runs with no credentials, and the commands find nothing wrong',
  scenario({ start: false }, async (s) => {
    const flags = [...s.addresses, `--watch-namespace=${s.namespace}`, '--check-interval=1s'];
    s.operators.push(await startOperator(flags));
    await s.create(product(), workload({ replicas: 1, gated: true }));

    await s.ready('FreePlan');
    await s.untilPods(1);
    await s.recheck();
    expect(await s.secretData('license')).toMatchObject({ plan: 'community', licensed: 'false' });
    const cluster = [`--kubeconfig=${s.cluster.kubeconfig}`, `--namespace=${s.namespace}`];
    const [check, status, doctor] = await Promise.all([
      licenselock(['check-install', 'app', ...cluster]),
      licenselock(['status', 'app', ...cluster]),
      licenselock(['doctor', ...cluster]),
    ]);
    expect(check.code).toBe(0);
    expect(status.stdout).toMatch(/State: +FreePlan[^]*Plan: +community[^]*Next step: Nothing/);
    expect(doctor.stdout).toContain('No binding needs');
    expect(doctor.stdout).toContain('1 binding Ready');
    expect(s.cloud.callCount()).toBe(0);
    expect(s.operator().log()).not.toMatch(/"level":"(warn|error)"/);
    await s.remove();
  }),
);

test.concurrent(
  'a lapse drops to the free plan and stops no pod, and removing the subscription releases its lock',
  scenario({}, async (s) => {
    await s.create(product({}, 'Evict'), workload({ replicas: 1, gated: true }));
    await s.edit({ subscription: { instanceId: 'sub1' } });
    await untilPlan(s, 'pro');
    const [{ metadata }] = (await s.untilPods(1)).running;

    s.cloud.expire('sub1');
    await s.ready('SubscriptionExpired');
    await untilPlan(s, 'community');
    await s.scale(2);
    expect((await s.untilPods(2)).running.map((pod) => pod.metadata.uid)).toContain(metadata.uid);

    s.cloud.renew('sub1');
    await untilPlan(s, 'pro');
    await s.edit({ subscription: { instanceId: '' } });
    await s.ready('FreePlan');
    await eventually(() => expect(s.locks()).toEqual({}));
    expect(await s.secretData('license')).toMatchObject({ 'entitlement.maxUsers': '5' });
  }),
);

test.concurrent(
  'a trial ends at the same time after a restart, and is then enforced with no call',
  scenario({}, async (s) => {
    await s.create(product({ duration: '1h' }, 'Evict'), workload({ replicas: 1, gated: true }));
    await s.condition('Expiring', 'EndsSoon');
    await s.untilPods(1);
    await s.operator().stop();
    await s.startOperator();
    const { metadata, status } = await s.recheck();
    expect(Date.parse(status.expiresAt) - Date.parse(metadata.creationTimestamp)).toBe(3_600_000);

    await s.edit({ freePlan: { duration: '1s' } });
    await s.ready('TrialEnded');
    await s.untilPods(0, 1);
    expect(s.cloud.callCount()).toBe(0);

    await s.edit({ subscription: { instanceId: 'sub1' } });
    await s.untilPods(1);
  }),
);
