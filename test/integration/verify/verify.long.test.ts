// `licenselock verify` on the control plane alone. Only licenselock's own pods really run here.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { connect, type Access } from '../../cluster/access.ts';
import { startCluster, type Cluster } from '../../cluster/cluster.ts';
import { installCrds } from '../../cluster/crds.ts';
import { eventually } from '../../cluster/eventually.ts';
import { bundle } from '../../cluster/paths.ts';
import { startDaemon } from '../../cluster/processes.ts';
import { program } from '../../cluster/programs.ts';
import { licenselock, scratchFile } from '../../support/operator.ts';
import { openTerminal } from '../vendor/terminal.ts';
import {
  deployment,
  GATE,
  podOf,
  POLICY,
  preUpgradeHook,
  productWith,
  RELEASE,
} from './product.ts';

const TIMEOUT = 400_000;
const PATIENCE = { timeout: 120_000 };

let cluster: Cluster;
let access: Access;
let env: NodeJS.ProcessEnv;

beforeAll(async () => {
  cluster = await startCluster();
  access = connect(cluster.kubeconfig);
  await installCrds(access);
  // Helm 3, because Helm 4 would apply the chart's CRD again under the other runs.
  const bin = join(dirname(cluster.kubeconfig), 'bin');
  mkdirSync(bin);
  symlinkSync(await program('helm3'), join(bin, 'helm'));
  env = {
    PATH: bin + delimiter + process.env.PATH,
    HOME: bin,
    GOGC: process.env.GOGC,
    KUBECONFIG: cluster.kubeconfig,
  };
});
afterAll(() => cluster.stop());

async function verify(chart: string, ...args: string[]) {
  const { code, stdout, stderr } = await licenselock(
    ['verify', chart, '--yes', '--timeout=2m', '-o', 'json', ...args],
    { env },
  );
  if (!stdout) throw new Error(stderr);
  const report = JSON.parse(stdout);
  expect(code).toBe(report.passed ? 0 : 1);
  if (!report.kept) await expectNothingOf(report.namespace);
  return { ...report, failure: report.steps.find((it) => it.status === 'failed') };
}

async function expectNothingOf(run: string) {
  const kinds =
    'ns,clusterroles,clusterrolebindings,validatingadmissionpolicies,validatingadmissionpolicybindings';
  expect((await access.kubectl(['get', kinds, '-o', 'name'])).stdout).not.toContain(run);
}

const scenario = (name: string, steps: () => Promise<void>) =>
  test.concurrent(name, steps, TIMEOUT);

const crd = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  metadata: { name: 'databases.shop.test' },
  spec: {
    group: 'shop.test',
    scope: 'Namespaced',
    names: { kind: 'Database', plural: 'databases' },
    versions: [
      {
        name: 'v1',
        served: true,
        storage: true,
        schema: {
          openAPIV3Schema: {
            type: 'object',
            required: ['spec'],
            properties: {
              spec: {
                type: 'object',
                required: ['size'],
                properties: { size: { type: 'integer', minimum: 3 } },
              },
            },
          },
        },
      },
    ],
  },
};

scenario(
  'passes a product that has every kind of enforcement, and says what each did',
  async () => {
    const report = {
      apiVersion: 'batch/v1',
      kind: 'CronJob',
      metadata: { name: 'report' },
      spec: {
        schedule: '0 0 31 2 *',
        jobTemplate: { spec: { template: podOf('evicted', { restartPolicy: 'Never' }) } },
      },
    };
    const reports = {
      name: 'reports',
      podSelector: { matchLabels: { part: 'reports' } },
      unit: 'Pods',
    };
    const chart = productWith({
      objects: [
        ...['evicted', 'audited', 'manager', 'free', 'reports', 'trial', 'unpaid', 'open'].map(
          (it) => deployment(it),
        ),
        deployment('seats', GATE),
        deployment('idle', {}, 0),
        report,
      ],
      crds: [crd],
      bindings: {
        evicted: { enforcement: { ...POLICY, mode: 'Evict' } },
        audited: { enforcement: { mode: 'Audit' } },
        manager: { enforcement: { ...POLICY, resources: ['databases.shop.test'] } },
        seats: {
          podSelector: undefined,
          targetRef: { kind: 'Deployment', name: 'seats' },
          subscription: { folderId: 'seats-folder', productIds: ['shop'] },
          lockPer: 'Pod',
          enforcement: { mode: 'Gate' },
        },
        free: {
          podSelector: {
            matchExpressions: [{ key: 'part', operator: 'In', values: ['free', 'reports'] }],
          },
          plans: [{ name: 'pro', limits: [{ ...reports, max: 2 }] }],
          freePlan: { name: 'community', limits: [{ ...reports, max: 0 }] },
        },
        trial: { freePlan: { name: 'trial', duration: '30d' } },
        unpaid: {
          subscription: { instanceId: '', productIds: ['shop'] },
          freePlan: { name: 'community' },
        },
      },
    });

    const { failure, passed, steps, workloads } = await verify(chart);

    expect([failure, passed]).toEqual([undefined, true]);
    expect(workloads).toContainEqual(
      expect.objectContaining({
        workload: 'Deployment/reports',
        bindings: [expect.stringMatching(/-free$/)],
        limits: ['pro/reports', 'community/reports'],
      }),
    );
    expect(steps[1].details).toEqual([
      'The product uses 1/2 Pods of the limit reports in the plan pro.',
    ]);
    expect(steps[1].warnings).toEqual([
      expect.stringContaining('No binding covers Deployment/open, so'),
      expect.stringContaining('No pod runs for Deployment/idle, so'),
    ]);
    expect(steps[2].details).toEqual([
      'Refused: new pods of Deployment/evicted, CronJob/report, Deployment/reports, Deployment/trial.',
      'Evicted: the pods of Deployment/evicted.',
      'Refused: new databases.shop.test.',
      'Waits at the gate: a new pod of Deployment/seats.',
      expect.stringMatching(/^Let in: .*audited.*free.*manager.*open.*unpaid/),
      expect.stringContaining("a buyer's other applications"),
    ]);
    expect(steps[3].message).toMatch(/-unpaid locked /);
    expect(steps[4]).toMatchObject({
      message: 'Released 7 locks. Nothing is left but CRDs.',
      warnings: [],
    });
  },
);

scenario('blames the chart at step 1, not the binding, if an object of it is refused', async () => {
  const refused = deployment('sensor', { dnsPolicy: 'Sometimes' });

  const { failure } = await verify(
    productWith({ objects: [deployment('web'), refused], bindings: { web: {} } }),
  );

  expect(failure).toMatchObject({
    step: 1,
    message: expect.stringContaining('dnsPolicy'),
    fix: expect.stringContaining('Mend the chart'),
  });
  expect(failure.message).not.toMatch(/binding/i);
});

scenario(
  'fails at step 2 if the selector covers nothing, and --keep leaves the release',
  async () => {
    const chart = productWith({ objects: [deployment('web')], bindings: { typo: {} } });

    const { failure, steps, namespace } = await verify(chart, '--keep');

    expect(failure).toMatchObject({
      step: 2,
      message: expect.stringContaining('part=typo, covers no pod'),
      fix: expect.stringContaining('part=web'),
    });
    expect(steps.slice(2).map((it) => it.status)).toEqual(['skipped', 'skipped', 'skipped']);
    await access.request('GET', `/apis/apps/v1/namespaces/${namespace}/deployments/web`);
  },
);

scenario(
  "fails at step 2, before any lapse, if the selector covers a stranger's real pod",
  async () => {
    await access.kubectl(['create', 'namespace', 'bank']);
    await eventually(() =>
      access.kubectl(['-n', 'bank', 'run', 'ledger', '--image=db', '--labels=part=db']),
    );
    const binding = { podSelector: { matchLabels: { part: 'db' } }, namespaceSelector: {} };

    const { failure } = await verify(
      productWith({ objects: [deployment('db')], bindings: { db: binding } }),
    );

    expect(failure).toMatchObject({
      step: 2,
      message: expect.stringContaining('Pod/ledger in bank'),
    });
    const { metadata } = await access.request('GET', '/api/v1/namespaces/bank/pods/ledger');
    expect(metadata.deletionTimestamp).toBeUndefined();
  },
);

scenario("fails at step 3 if the release's label alone would refuse a stranger's pod", async () => {
  const podSelector = { matchLabels: { 'app.kubernetes.io/instance': RELEASE } };

  const { failure } = await verify(
    productWith({ objects: [deployment('web')], bindings: { web: { podSelector } } }),
  );

  expect(failure).toMatchObject({
    step: 3,
    message: expect.stringContaining("stops a pod that is not the product's"),
    fix: expect.stringContaining("{key: app.kubernetes.io/name, operator: In, values: ['shop']}"),
  });
});

scenario('fails at step 4 if a pre-upgrade hook cannot succeed during a lapse', async () => {
  // No database can run here, so the hook asks for the licence itself. test/node has the real case.
  const args = ['check-install', `--namespace={{ .Release.Namespace }}`, `${RELEASE}-web`];
  const hook = preUpgradeHook({
    serviceAccountName: `${RELEASE}-licenselock`,
    containers: [{ name: 'main', image: 'licenselock:any', args }],
  });

  const { failure } = await verify(
    productWith({ objects: [deployment('web'), hook], bindings: { web: {} } }),
  );

  expect(failure).toMatchObject({
    step: 4,
    message: expect.stringMatching(/the pre-upgrade hook Job\/migrate.* Its log ends: /),
    fix: expect.stringContaining('Make it a post-upgrade hook'),
  });
});

scenario("fails at step 4 if the product's webhook then stops other applications", async () => {
  // The Service has no pod behind it, as after the loss of the covered pods.
  const webhook = {
    apiVersion: 'admissionregistration.k8s.io/v1',
    kind: 'ValidatingWebhookConfiguration',
    metadata: { name: RELEASE },
    webhooks: [
      {
        name: 'pods.shop.test',
        admissionReviewVersions: ['v1'],
        sideEffects: 'None',
        clientConfig: { service: { name: 'web', namespace: RELEASE } },
        namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': RELEASE } },
        objectSelector: { matchLabels: { app: 'stranger' } },
        rules: [
          { apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE'], resources: ['pods'] },
        ],
      },
    ],
  };

  const { failure } = await verify(
    productWith({ objects: [deployment('web'), webhook], bindings: { web: {} } }),
  );

  expect(failure).toMatchObject({
    step: 4,
    message: expect.stringMatching(/other applications cannot start pods.*pods\.shop\.test/),
  });
});

scenario('cleans up after Ctrl-C in the middle of the install', async () => {
  const chart = productWith({ objects: [deployment('web')], bindings: { web: {} } });
  const logFile = await scratchFile('verify.log');
  const log = () => readFileSync(logFile, 'utf8');
  const running = startDaemon(process.execPath, [bundle, 'verify', chart, '--yes'], {
    logFile,
    env,
  });
  const name = await eventually(async () => {
    const [namespace] = /verify-\w{6}(?= of)/.exec(log())!;
    await access.request(
      'GET',
      `/apis/licenselock.dev/v1alpha1/namespaces/${namespace}/licensebindings/${namespace}-web`,
    );
    return namespace;
  }, PATIENCE);

  expect(await running.stop('SIGINT')).toBe(130);

  expect(log()).toContain('1/5 Install: stopped');
  await expectNothingOf(name);
});

// Not beside the others, since Helm 4 applies the CRD.
test(
  'passes a chart that init has made a product, from the installed package and with Helm 4',
  async () => {
    await access.kubectl(['delete', 'licensebindings', '--all', '-A']);
    await access.kubectl(['delete', 'crd', 'licensebindings.licenselock.dev']);
    const { sh } = await openTerminal('helm4', cluster.kubeconfig);
    await sh(
      'helm create shop; licenselock init shop --product-id shop --registry registry.test/acme',
    );

    const output = await sh('licenselock verify shop --yes');

    expect(output.match(/^\d\/5 \w+: ok/gm)).toHaveLength(5);
    expect(output).toMatch(/^ +Deployment\/verify-\w+-shop +1 +verify-\w+-product/m);
    expect(output).toContain('The product passed.');
  },
  TIMEOUT,
);
