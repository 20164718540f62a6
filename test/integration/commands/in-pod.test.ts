// A buyer's admin, with kubectl, Helm and the operator's image, and nothing else of ours.
import { expect, test } from '@jest/globals';
import { cp, mkdir, writeFile } from 'node:fs/promises';
import { delimiter, dirname, join } from 'node:path';
import { stringify } from 'yaml';
import { eventually } from '../../cluster/eventually.ts';
import { execIn } from '../../cluster/kubelet/exec.ts';
import { run, scratchDirectory } from '../../cluster/processes.ts';
import { program } from '../../cluster/programs.ts';
import { testKey } from '../../support/keys.ts';
import { FOLDER, resourceIdOf, subscriptions, workload } from '../../support/manifests.ts';
import { scratchFile } from '../../support/operator.ts';
import { scenario, type Scenario } from '../../support/scenario.ts';
import { CHART, helm } from '../helm/helm.ts';

const BINDING = 'acme-product';
const [key, next] = [testKey(), testKey('next')];
const emulator = { subscriptions: subscriptions(3), keys: [key.key] };

/** Installs a product that embeds our chart. Resolves to a function that upgrades it. */
async function install(s: Scenario, ours = {}, binding = {}) {
  const chart = await scratchDirectory('product');
  await cp(CHART, join(chart, 'charts/licenselock'), { recursive: true });
  await mkdir(join(chart, 'templates'));
  await writeFile(join(chart, 'Chart.yaml'), 'apiVersion: v2\nname: acme\nversion: 1.0.0\n');
  await writeFile(join(chart, 'templates/app.yaml'), stringify(workload({ replicas: 1 })));
  const product = {
    podSelector: { matchLabels: { app: 'app' } },
    subscription: { instanceId: 'sub1' },
    enforcement: { mode: 'Gate', method: 'AdmissionPolicy', gracePeriod: '0s' },
    ...binding,
  };
  const licenselock = {
    credentials: { serviceAccountKey: key.json },
    extraArgs: ['--endpoint', s.emulator.grpcUrl],
    checkInterval: '1s',
    rbac: { aggregateToView: false },
    bindings: { product },
    ...ours,
  };
  // Other suites share this cluster's CRD.
  const common = ['acme', chart, '-n', s.namespace, '--skip-crds', '--no-hooks'];
  const { kubeconfig } = s.cluster;
  await helm('helm4', ['install', ...common], { kubeconfig, values: { licenselock } });
  return (...flags: string[]) =>
    helm('helm4', ['upgrade', ...common, '--reuse-values', ...flags], { kubeconfig });
}

/** Runs the lines of the notes that contain `text`, as an admin would paste them. */
async function paste(s: Scenario, text: string) {
  const shell = async (line: string) => {
    const PATH = dirname(await program('kubectl')) + delimiter + process.env.PATH;
    return run('sh', ['-c', line], {
      env: { PATH, KUBECONFIG: s.cluster.kubeconfig, HOME: await home },
    });
  };
  notes ??= await (async () => {
    const { annotations } = (await s.get('LicenseBinding', BINDING)).metadata;
    return (await shell(annotations['licenselock.dev/help'])).stdout.split('\n');
  })();
  const lines = notes.filter((line) => line.startsWith('  kubectl') && line.includes(text));
  expect(lines).toHaveLength(1);
  const [, deployment, args] = / exec deploy\/(\S+) -- licenselock ([^>]*)/.exec(lines[0]) ?? [];
  return deployment ? exec(s, args, deployment) : shell(lines[0]);
}

async function exec(s: Scenario, args: string, deployment = 'acme-licenselock') {
  const { running } = await s.pods();
  const [pod] = running.filter(({ metadata }) => metadata.name.startsWith(deployment));
  return execIn(s.cluster, pod.metadata, args.trim().split(' '));
}

/** Locks a subscription as a binding of this cluster would have, in a namespace that is gone. */
async function leakLock(s: Scenario, instanceId: string) {
  const { clusterId } = (await s.get('ConfigMap', 'acme-licenselock')).data;
  return s.cloud.link(instanceId, resourceIdOf('gone', 'Deployment/app', clusterId));
}

let notes: string[] | undefined;
const home = scratchDirectory('home');

async function bundle(s: Scenario) {
  const { stdout, stderr } = await paste(s, '--bundle -');
  const parsed = JSON.parse(stdout);
  const check = (name) => parsed.checks.filter((it) => it.check === name);
  return { ...parsed, check, stderr };
}

test(
  'the notes of an embedded chart serve for diagnosis, for support and in an emergency',
  scenario({ emulator, start: false }, async (s) => {
    const upgrade = await install(s);
    const policy = `acme-licenselock.${s.namespace}.licenselock.dev`;
    try {
      await s.ready('Locked', BINDING);
      await s.untilPods(2);
      expect((await paste(s, 'licenselock status')).stdout).toContain('Gate, by AdmissionPolicy');
      const healthy = await eventually(async () => {
        const found = await bundle(s);
        expect(
          found.checks.filter((it) => it.result !== 'ok' && it.check !== 'Kubernetes'),
        ).toEqual([]);
        return found;
      });
      expect(healthy.checks.map((it) => it.check)).toEqual(
        expect.arrayContaining(['Policy', 'Operator', 'RBAC', 'Credentials', 'Roles']),
      );
      expect(healthy.omitted).toEqual([]);
      expect(healthy.events).toContainEqual(expect.objectContaining({ reason: 'Locked' }));
      expect(healthy.operators[0].pods[0].log.join()).toContain('"msg":"ready"');

      // The advice for a binding that Helm owns, followed to the letter.
      s.cloud.expire('sub1');
      const { message } = await s.ready('SubscriptionExpired', BINDING);
      const [, path] = /upgrade Helm release acme with (\S+) set to its ID/.exec(message) ?? [];
      expect((await paste(s, 'licenselock status')).stdout).toMatch(/New pods: +are refused/);
      await upgrade(`--set=${path}=sub2`);
      await s.ready('Locked', BINDING);

      s.cloud.setKeys([next.key]);
      s.cloud.revokeIssuedTokens();
      const refused = await s.condition('Verified', 'Unauthenticated', BINDING);
      const [, values] = /the value (\S+) of Helm release acme/.exec(refused.message) ?? [];
      await upgrade(
        `--set-file=${values}.serviceAccountKey=${await scratchFile('key', next.json)}`,
      );
      // A real kubelet would refresh the mounted key. The test's writes it only when a pod starts.
      await s.kubectl(['delete', 'pods', '-l', 'app.kubernetes.io/component=operator']);
      await s.condition('Verified', 'Checked', BINDING);

      const validations = [{ expression: 'object.noSuchField == 1' }];
      await s.kubectl([
        'patch',
        'validatingadmissionpolicy',
        policy,
        '--type=merge',
        '-p',
        JSON.stringify({ spec: { validations } }),
      ]);
      await eventually(async () =>
        expect((await bundle(s)).check('Policy')).toMatchObject([
          { result: 'failed', detail: expect.stringContaining('does not compile') },
        ]),
      );
      await s.kubectl(['delete', 'validatingadmissionpolicy', policy]);
      expect((await bundle(s)).check('Policy')[0].detail).toContain('No admission policy serves');

      await upgrade('--set=licenselock.rbac.minimal=true');
      await s.kubectl(['rollout', 'status', 'deployment/acme-licenselock']);
      const minimal = await bundle(s);
      expect(minimal.check('RBAC')).toMatchObject([{ result: 'ok' }]);
      expect(minimal.checks.filter((it) => it.result === 'skipped')).toEqual([]);
      expect(minimal.omitted).toEqual([]);

      // With a ClusterRole, the commands see the bindings of all namespaces.
      expect(await exec(s, 'status -A')).toMatchObject({
        stdout: expect.stringMatching(new RegExp(`^${s.namespace} +${BINDING}`, 'm')),
        stderr: expect.not.stringContaining('may see only'),
      });
      const orphan = await leakLock(s, 'sub3');
      expect(
        JSON.parse((await exec(s, `locks orphans --folder-id=${FOLDER} -ojson`)).stdout),
      ).toMatchObject({ items: [{ id: orphan.id }] });
      expect((await paste(s, 'describe pods')).stdout).toContain('acme-licenselock-');
      expect((await paste(s, ' logs ')).stdout).toContain('"msg":"ready"');

      // The licence ends, and then the operator.
      s.cloud.expire('sub2');
      await s.condition('Enforced', 'Gating', BINDING);
      await s.scale(0, 'Deployment', 'acme-licenselock');
      await s.untilPods(1);
      await s.scale(2);
      await s.event('FailedCreate');
      await paste(s, '"suspend":true');
      await paste(s, 'annotate');
      await s.untilPods(2);

      await s.create(workload({ kind: 'Pod', name: 'held', gated: true }));
      await paste(s, 'schedulingGates');
      await s.untilPods(3);

      await s.delete('LicenseBinding', BINDING);
      await paste(s, '"finalizers":null');
      await s.gone('LicenseBinding', BINDING);
      await paste(s, ' scale ');
      expect((await s.get('Deployment', 'acme-licenselock')).spec.replicas).toBe(1);
    } finally {
      await s.scale(0, 'Deployment', 'acme-licenselock');
      const kinds = 'validatingadmissionpolicy,validatingadmissionpolicybinding';
      await s.kubectl(['delete', kinds, policy, '--ignore-not-found']);
    }
  }),
);

test(
  'in the pod of a minimal operator with no ClusterRole, the commands work and give commands that do',
  scenario({ emulator, start: false }, async (s) => {
    const rbac = { minimal: true, aggregateToView: false };
    await install(s, { rbac }, { enforcement: { mode: 'Audit' } });
    try {
      await s.ready('Locked', BINDING);
      await s.untilPods(2);
      const prefix = `kubectl -n ${s.namespace} exec deploy/acme-licenselock -- licenselock`;

      const { checks } = JSON.parse((await exec(s, 'doctor -ojson')).stdout);
      expect(checks.filter((it) => ['failed', 'skipped'].includes(it.result))).toEqual([]);

      const orphan = await leakLock(s, 'sub3');
      expect(await exec(s, 'locks orphans')).toMatchObject({
        code: 0,
        stdout: expect.stringContaining(orphan.id),
        stderr: expect.stringContaining('may not see other namespaces'),
      });
      // A binding elsewhere might own it, so a script must not take it for an orphan.
      expect(JSON.parse((await exec(s, 'locks orphans -ojson')).stdout)).toMatchObject({
        items: [],
        unproven: [{ id: orphan.id }],
      });

      expect((await exec(s, 'crds apply')).stderr).toMatch(
        /`kubectl -n \S+ exec acme-licenselock-\S+ -- licenselock crds print \| kubectl apply /,
      );
      // The pod's variable names a key file, and this flag excludes that.
      const token = `--iam-token-file=${await scratchFile('token', 'any')}`;
      expect((await exec(s, `subscriptions get sub1 ${token}`)).stderr).not.toContain('exclude');

      s.cloud.expire('sub1');
      await s.ready('SubscriptionExpired', BINDING);
      const { stdout, stderr } = await exec(s, 'status -A');
      expect(stdout).toContain(BINDING);
      expect(stderr).toContain(`may see only the namespace ${s.namespace}`);
      const [, advised] = stderr.trim().split(`${prefix} `);
      expect((await exec(s, advised)).stdout).toContain('SubscriptionExpired');
    } finally {
      await s.scale(0, 'Deployment', 'acme-licenselock');
    }
  }),
);
