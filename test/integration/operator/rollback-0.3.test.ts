// What docs/plans.md promises of release 0.3.0, on bindings that have the fields of a later release.
import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { startDaemon } from '../../cluster/processes.ts';
import { binding, named, subscriptions, workload } from '../../support/manifests.ts';
import { scratchFile } from '../../support/operator.ts';
import { scenario } from '../../support/scenario.ts';
import { conditionOf } from '../../support/status-rules.ts';
import { helm, parseObjects } from '../helm/helm.ts';
import { released } from '../helm/releases.ts';
import { createPolicies, installPolicy, pod, refusal, REFUSING } from '../policy/policy.ts';

const old = await released('0.3.0');

const ENFORCEMENT = { ...REFUSING, gracePeriod: '0s' };
const limits = [{ name: 'size', unit: 'Pods', max: 1 }];
const freePlan = { name: 'community', limits };
const covering = (app, spec) =>
  binding(
    {
      targetRef: undefined,
      podSelector: { matchLabels: { app } },
      enforcement: ENFORCEMENT,
      ...spec,
    },
    app,
  );

/** Starts 0.3.0's operator under its own admission policy. Resolves to a function that removes both. */
async function rollBack({ cluster, namespace, connection }) {
  const values = {
    credentials: { existingSecret: { name: 'key' } },
    admissionPolicy: { enabled: true },
  };
  const args = ['template', 'old', old.chart, `--namespace=${namespace}`];
  const removePolicy = await createPolicies(
    cluster,
    parseObjects((await helm('helm3', args, { values })).stdout),
  );
  const flags = [
    `--watch-namespace=${namespace}`,
    '--metrics-bind-address=0',
    '--health-probe-bind-address=0',
  ];
  const operator = startDaemon(process.execPath, [old.bundle, 'run', ...connection, ...flags], {
    logFile: await scratchFile('operator.log'),
  });
  return () => Promise.all([operator.stop(), removePolicy()]);
}

test(
  'a rollback to 0.3.0 keeps the locks and enforces no limit, and the next upgrade goes on where it was',
  scenario({ emulator: { subscriptions: subscriptions(3) } }, async (s) => {
    const untilRefuses = (app, expected) =>
      eventually(async () => {
        const reason = await refusal(s.cluster, s.namespace, pod({ labels: { app } }));
        expect(reason !== undefined).toBe(expected);
      });
    const untilReady = (name, reason) =>
      eventually(async () =>
        expect(conditionOf(await s.get('LicenseBinding', name), 'Ready')).toMatchObject({ reason }),
      );
    const license = async (name) => JSON.parse((await s.secretData(name))['license.json']);

    const removePolicy = await installPolicy(s.cluster, s.namespace);
    await s.create(
      covering('app', { plans: [{ name: 'standard', limits }], licenseSecretName: 'paid' }),
      covering('free', { subscription: named(''), freePlan, licenseSecretName: 'free' }),
      covering('lapsed', { subscription: named('sub2'), freePlan }),
      covering('manager', {
        subscription: named('sub3'),
        enforcement: { ...ENFORCEMENT, resources: ['services'] },
      }),
      workload({ replicas: 2 }),
    );
    await untilRefuses('app', true);
    await s.ready('FreePlan', 'free');
    for (const name of ['lapsed', 'manager']) await s.ready('Locked', name);
    await s.scale(3);
    await s.event('FailedCreate');
    const [before, locks, free] = [
      await s.get('LicenseBinding'),
      s.locks(),
      await s.secretData('free'),
    ];
    await s.operator().stop();
    await removePolicy();
    for (const id of ['sub2', 'sub3']) s.cloud.expire(id);

    const removeOld = await rollBack(s);
    try {
      await s.untilPods(3);
      await eventually(async () => expect(await license('paid')).not.toHaveProperty('limits'));
      await untilReady('free', 'InvalidSpec');
      for (const app of ['lapsed', 'manager']) await untilRefuses(app, true);
      for (const app of ['app', 'free']) await untilRefuses(app, false);
      const { spec, status } = await s.get('LicenseBinding');
      expect([spec, status.plan, status.limits]).toEqual([
        before.spec,
        'standard',
        before.status.limits,
      ]);
      expect([s.locks().sub1, await s.secretData('free')]).toEqual([locks.sub1, free]);
    } finally {
      await removeOld();
    }

    await s.startOperator();
    await untilReady('free', 'FreePlan');
    const { status } = await s.until((it) => expect(it.status.limits[0].used).toBe(3));
    expect(status.limitEnforcement[0].overSince).toBe(before.status.limitEnforcement[0].overSince);
  }),
);
