import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { freePort } from '../../cluster/ports.ts';
import { testKey } from '../../support/keys.ts';
import {
  binding,
  FOLDER,
  named,
  secret,
  subscriptions,
  workload,
} from '../../support/manifests.ts';
import { licenselock, scratchFile } from '../../support/operator.ts';
import { scenario, type Scenario } from '../../support/scenario.ts';
import { CHART, helm } from '../helm/helm.ts';
import { asReader } from './cli.ts';

/** Other suites run operators for all namespaces, so each test keeps to a class of its own. */
function doctor(s: Scenario, ...args: string[]) {
  return licenselock([
    'doctor',
    ...s.addresses,
    '-n',
    s.namespace,
    `--class=${s.namespace}`,
    ...args,
  ]);
}

async function checksOf(s: Scenario, result: string, ...args: string[]) {
  const { checks } = JSON.parse((await doctor(s, '-ojson', ...args)).stdout);
  return checks.filter((it) => it.result === result);
}

const finding = (check: string, detail: string, fix = '') =>
  expect.objectContaining({
    check,
    detail: expect.stringContaining(detail),
    fix: expect.stringContaining(fix),
  });

test(
  "it finds the chart's operator, accepts its RBAC, and names a rule that was taken away",
  scenario({ start: false }, async (s) => {
    const values = {
      className: s.namespace,
      nameOverride: 'licensing',
      image: { repository: 'stand-in' },
      replicas: 1,
      requireCredentialsRef: true,
      rbac: { aggregateToView: false },
    };
    const template = ['template', 'acme', CHART, '--no-hooks', '-n', s.namespace];
    await s.kubectl(['apply', '-f-'], {
      input: (await helm('helm4', template, { values })).stdout,
    });
    await s.kubectl(['rollout', 'status', 'deployment/acme-licensing']);
    const account = `ServiceAccount ${s.namespace}/acme-licensing`;
    expect(await doctor(s)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`${account} has every right`),
    });

    const { rules } = await s.get('Role', 'acme-licensing');
    rules.find((rule) => rule.resources[0] === 'pods').verbs = ['get', 'list'];
    await s.patch('Role', 'acme-licensing', { rules });
    await s.kubectl(['delete', 'clusterrolebinding', `acme-licensing:${s.namespace}`]);
    await s.scale(0, 'Deployment', 'acme-licensing');
    await eventually(async () =>
      expect(await checksOf(s, 'failed')).toEqual([
        finding('Operator', 'has no ready pod', 'logs deployment/acme-licensing'),
        finding(
          'RBAC',
          `${account} may not watch pods in namespace ${s.namespace}`,
          '{apiGroups: [""], resources: [pods], verbs: [watch]}',
        ),
        finding('RBAC', 'may not get namespaces named kube-system'),
      ]),
    );
  }),
);

test(
  'it asks of a minimal operator only what its bindings need',
  scenario({ start: false }, async (s) => {
    const className = s.namespace;
    const values = {
      className,
      clusterId: 'cluster',
      image: { repository: 'stand-in' },
      requireCredentialsRef: true,
      rbac: { aggregateToView: false, minimal: true },
      bindings: {
        app: binding({ licenseSecretName: 'licence', credentialsRef: { name: 'key' } }).spec,
      },
    };
    const template = [
      'template',
      'acme',
      CHART,
      '--no-hooks',
      '-n',
      s.namespace,
      '-a',
      'licenselock.dev/v1alpha1',
    ];
    await s.kubectl(['apply', '-f-'], {
      input: (await helm('helm4', template, { values })).stdout,
    });
    const rbac = async (result) => (await checksOf(s, result)).filter((it) => it.check === 'RBAC');
    await eventually(async () =>
      expect(await rbac('ok')).toMatchObject([
        { detail: expect.stringContaining('It may not lift gates, or evict pods') },
      ]),
    );

    await s.create(
      binding({ className, enforcement: { mode: 'Gate' }, licenseSecretName: 'other' }, 'more'),
    );
    expect(await rbac('failed')).toEqual([
      finding('RBAC', `That is needed by ${s.namespace}/more`, 'resources: [pods], verbs: [patch]'),
      finding('RBAC', 'secrets named other', 'resourceNames: [other]'),
    ]);

    // The rights for a removal are used only at the uninstall, so nothing else would show their loss.
    const { rules } = await s.get('Role', 'acme-licenselock');
    await s.patch('Role', 'acme-licenselock', {
      rules: rules.filter((it) => it.resources[0] !== 'serviceaccounts'),
    });
    await eventually(async () =>
      expect(await rbac('failed')).toContainEqual(
        finding('RBAC', 'to notice an uninstall', 'resources: [serviceaccounts]'),
      ),
    );
  }),
);

test(
  'it writes a bundle even with no cluster, and says when it cannot',
  scenario({ start: false }, async (s) => {
    const { stdout } = await doctor(s, '--kubeconfig=/no/such/file', '--bundle=-');
    expect(JSON.parse(stdout).checks[0]).toMatchObject({ check: 'Kubernetes', result: 'failed' });
    expect(await doctor(s, '--bundle=/no/such/directory/bundle.json')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: the bundle cannot be written: .*no such file/),
    });
  }),
);

test(
  "it checks another ServiceAccount or the caller's own, and says what it may not check",
  scenario({ start: false }, async (s) => {
    const reader = await asReader(s);
    const lacks = 'may not watch, patch, delete licensebindings';
    expect(await checksOf(s, 'failed', '--service-account=reader')).toContainEqual(
      finding('RBAC', `ServiceAccount ${s.namespace}/reader ${lacks}`),
    );
    expect(await checksOf(s, 'failed', reader)).toContainEqual(
      finding('RBAC', `Your own account ${lacks}`),
    );
    expect(await checksOf(s, 'skipped', reader, '--service-account=default')).toEqual([
      finding('Pods', 'You may not list pods'),
      finding('Operator', 'You may not list Deployments'),
      finding('RBAC', 'You may not ask', 'subjectaccessreviews'),
      finding('Credentials', 'were not tried', '--service-account-key-file'),
    ]);
  }),
);

const [own, tenant] = [testKey('own', 'operator'), testKey('theirs', 'tenant')];
const emulator = { subscriptions: subscriptions(2), keys: [own.key, tenant.key] };

test(
  'it tells a missing role, a refused key and a dead endpoint apart, and writes nothing',
  scenario({ start: false, emulator }, async (s) => {
    const key = `--service-account-key-file=${await scratchFile('key.json', own.json)}`;
    const className = s.namespace;
    const credentialsRef = { name: 'cloud' };
    await s.create(
      secret('cloud', { 'key.json': tenant.json }),
      binding({ className }),
      binding({ className, credentialsRef, subscription: named('sub2') }, 'tenant'),
    );
    const before = await s.list('LicenseBinding');
    const healthy = await doctor(s, key, `--folder-id=${FOLDER}`);
    expect(healthy).toMatchObject({ code: 0, stderr: '' });
    expect(healthy.stdout).toContain(`folder ${FOLDER}, subscription sub1 can be read`);
    expect(healthy.stdout).toContain(`accepts the key in the Secret ${s.namespace}/cloud`);
    expect(healthy.stdout).not.toContain('PRIVATE KEY');
    expect(await s.list('LicenseBinding')).toEqual(before);
    expect(s.cloud.callCount('Lock.Create', 'Lock.Ensure', 'Lock.Delete')).toBe(0);

    s.cloud.setKeys([tenant.key]);
    s.cloud.addFault({ method: 'Instance.Get', account: 'tenant', code: 'PERMISSION_DENIED' });
    const nowhere = `http://127.0.0.1:${await freePort()}`;
    expect(await checksOf(s, 'failed', key, `--operation-endpoint=${nowhere}`)).toEqual([
      finding('Credentials', 'UNAUTHENTICATED', 'Replace the key'),
      finding('Roles', 'denied on subscription sub2', 'license-manager.subscriptionAgent'),
      finding('Endpoints', `operation service at ${nowhere}`),
    ]);
    expect(await checksOf(s, 'failed', key, `--iam-endpoint=${nowhere}`)).toEqual([
      finding('Endpoints', `IAM at ${nowhere}`, '--transport rest'),
    ]);

    const broken = `--service-account-key-file=${await scratchFile('key.json', '{')}`;
    const { code, stdout } = await doctor(s, broken, '--kubeconfig=/no/such/file');
    expect(code).toBe(1);
    expect(stdout).toMatch(/^failed +Kubernetes .*kubeconfig[^]*^failed +Settings .*damaged/m);
  }),
);

test(
  'with no credentials it reports what the operator met, and calls nothing',
  scenario({ start: false }, async (s) => {
    s.cloud.addFault({ code: 'PERMISSION_DENIED' });
    await s.create(workload(), binding({ className: s.namespace }));
    const operator = await s.startOperator([`--class=${s.namespace}`]);
    await s.condition('Verified', 'PermissionDenied');
    await operator.stop();
    s.cloud.resetCalls();
    expect(await checksOf(s, 'failed')).toEqual([
      finding('Bindings', `cannot verify ${s.namespace}/app`, 'license-manager.user'),
    ]);
    expect(s.cloud.callCount()).toBe(0);
  }),
);
