// The limits of a plan, with the built operator, the chart's admission policy and real controllers.
import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { binding, named, subscription, workload } from '../../support/manifests.ts';
import { licenselock } from '../../support/operator.ts';
import { scenario } from '../../support/scenario.ts';
import { conditionOf } from '../../support/status-rules.ts';
import { installPolicy, job, pod, refusal, REFUSING } from '../policy/policy.ts';
import { exhaustBackOff } from '../policy/shop.ts';

const LIMITS = [
  { name: 'databases', podSelector: { matchLabels: { app: 'app' } }, unit: 'Pods', max: 2 },
  { name: 'audit', podSelector: { matchLabels: { app: 'audit' } }, unit: 'Pods', max: 0 },
  { name: 'nodes', unit: 'Nodes', max: 5 },
  { name: 'size', unit: 'CPU', max: 16 },
];
const product = (enforcement = {}) =>
  binding({
    targetRef: undefined,
    podSelector: { matchExpressions: [{ key: 'app', operator: 'Exists' }] },
    plans: [
      { name: 'enterprise', templateIds: ['large'] },
      { name: 'standard', limits: LIMITS },
    ],
    enforcement: { ...REFUSING, gracePeriod: '0s', ...enforcement },
    licenseSecretName: 'license',
  });

function databases(replicas) {
  const deployment = workload({ replicas });
  deployment.spec.template.spec.containers[0].resources = { requests: { cpu: '10m' } };
  return deployment;
}

const subscriptions = [subscription('sub1'), subscription('sub2', { templateId: 'large' })];
const withPolicy = (body) =>
  scenario({ emulator: { subscriptions } }, async (s) => {
    const remove = await installPolicy(s.cluster, s.namespace);
    await body(s).finally(remove);
  });

const refusalOf = (s, app) => refusal(s.cluster, s.namespace, pod({ labels: { app } }));
const untilRefuses = (s, app, expected = true) =>
  eventually(async () => {
    const reason = await refusalOf(s, app);
    expect(reason !== undefined).toBe(expected);
    return reason;
  });

test.concurrent(
  'a buyer above a limit is told everywhere, is refused only those pods, and gets them with a larger plan',
  withPolicy(async (s) => {
    await s.create(product(), databases(2));
    expect(await untilRefuses(s, 'audit')).toContain(
      'The plan standard does not include these pods: its limit audit is 0.',
    );
    expect(await refusal(s.cluster, s.namespace, job({}, { app: 'audit' }))).toBeDefined();
    await s.untilPods(2);
    expect(await refusalOf(s, 'app')).toBeUndefined();

    await s.scale(3);
    await s.untilPods(3);
    expect(await untilRefuses(s, 'app')).toBe(
      `LicenseBinding ${s.namespace}/app: The limit databases of the plan standard allows 2 pods, and more are in use. Scale down, or change to a larger plan.`,
    );
    expect(await refusalOf(s, 'web')).toBeUndefined();
    const over = await s.until(({ status }) =>
      expect(status.limits.map(({ used }) => used)).toEqual([3, 0, 1, 1]),
    );
    expect(over.status.warning).toBe('OverLimit');
    expect(conditionOf(over, 'Ready').status).toBe('True');
    await s.event('LimitEnforced');
    expect(JSON.parse((await s.secretData('license'))['license.json']).limits).toMatchObject({
      databases: { used: 3, max: 2, unit: 'Pods' },
    });
    expect(await s.operator().metric('licenselock_limit_used', 'limit="databases"')).toBe(3);
    expect(await s.operator().metric('licenselock_limit_max', 'limit="databases"')).toBe(2);
    const status = (...args) =>
      licenselock(['status', ...args, '-n', s.namespace, `--kubeconfig=${s.cluster.kubeconfig}`]);
    expect((await status()).stdout).toContain('databases=3/2');
    const { stdout } = await status('app');
    expect(stdout).toMatch(/databases +3\/2 +Pods +new pods are refused/);
    expect(stdout).toContain('Next step: The limit databases of the plan standard');

    await s.scale(4);
    await exhaustBackOff({ access: s.cluster, namespace: s.namespace }, ['replicasets'], 'app=app');
    expect((await s.event('PodsRefused')).message).toContain('The limit databases');
    await s.untilPods(3);
    await s.edit({ subscription: named('sub2') });
    await s.untilPods(4);
    await s.until((it) => expect(it.metadata.labels).toBeUndefined());
    expect((await s.get('LicenseBinding')).status).not.toHaveProperty('limits');
  }),
);

test.concurrent(
  'no refusal of a buyer who is back within the limit outlives the operator',
  withPolicy(async (s) => {
    await s.create(product(), databases(3));
    await untilRefuses(s, 'app');
    await s.operator().stop('SIGTERM');
    await untilRefuses(s, 'app', false);
    expect(await refusalOf(s, 'audit')).toBeDefined();

    // A killed operator withdraws nothing. The policy compares the refusal's end with the time.
    await s.startOperator();
    await untilRefuses(s, 'app');
    await s.operator().stop('SIGKILL');
    const { limitEnforcement } = (await s.get('LicenseBinding')).status;
    const [{ refusal: stored }] = limitEnforcement;
    expect(Date.parse(stored.until) - Date.now()).toBeLessThanOrEqual(120_000);
    stored.until = new Date(Date.now() + 2000).toISOString();
    await s.patch('LicenseBinding', 'app/status', { status: { limitEnforcement } });
    await untilRefuses(s, 'app', false);
    expect(Date.now()).toBeGreaterThanOrEqual(Date.parse(stored.until));

    // The spec may now name a plan that has the audit service, and nobody is there to look.
    await s.edit({ subscription: named('sub2') });
    await untilRefuses(s, 'audit', false);
  }),
);

test.concurrent(
  'a StatefulSet that has lost its first pod can still be scaled down to the limit',
  withPolicy(async (s) => {
    const names = async () => (await s.pods()).live.map(({ metadata }) => metadata.name).sort();
    await s.create(workload({ kind: 'StatefulSet', replicas: 4 }));
    await s.untilPods(4);
    await s.create(product());
    await untilRefuses(s, 'app');
    await s.remove('Pod', 'app-0');
    await exhaustBackOff(
      { access: s.cluster, namespace: s.namespace },
      ['statefulsets'],
      'app=app',
    );
    await s.patch('StatefulSet', 'app', { spec: { replicas: 2 } });
    await eventually(async () => expect(await names()).toEqual(['app-0', 'app-1']));
  }),
);

test.concurrent(
  'a buyer above a CPU limit can roll out pods that fit',
  withPolicy(async (s) => {
    const sized = (cpu) => {
      const deployment = databases(1);
      deployment.spec.template.spec.containers[0].resources.limits = { cpu };
      return deployment;
    };
    await s.create(sized('20'));
    await s.untilPods(1);
    await s.create(product());
    expect(await untilRefuses(s, 'app')).toContain('The limit size');
    await s.patch('Deployment', 'app', { spec: sized('16').spec });
    await s.until(({ status }) =>
      expect(status.limits).toContainEqual({ name: 'size', unit: 'CPU', used: 16, max: 16 }),
    );
  }),
);

test.concurrent(
  'status says that it lists only the pods of its own namespace',
  withPolicy(async (s) => {
    const reaching = product({ mode: 'Audit' });
    reaching.spec.namespaceSelector = { matchLabels: { tenant: s.namespace } };
    await s.create(reaching, databases(1));
    await s.untilPods(1);
    const args = ['status', 'app', '-n', s.namespace, `--kubeconfig=${s.cluster.kubeconfig}`];
    expect((await licenselock(args)).stdout).toContain('(1 pod in its own namespace)');
  }),
);

test.concurrent(
  'under Audit a limit is counted and reported, and at rest nothing is written',
  withPolicy(async (s) => {
    await s.create(databases(3));
    await s.untilPods(3);
    await s.create(product({ mode: 'Audit' }));
    await s.condition('OverLimit', 'OverLimit');
    const requests = () => s.operator().metric('rest_client_requests_total', 'method="PATCH"');
    await s.moreCalls(2);
    const before = await requests();
    await s.moreCalls(3);
    expect(await requests()).toBe(before);
    expect(await refusalOf(s, 'app')).toBeUndefined();
    expect((await s.get('LicenseBinding')).status.warning).toBeUndefined();
  }),
);
