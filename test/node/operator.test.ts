// Our own pods on a real node: each way in which they fail to start, and how they stop.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { eventually } from '../cluster/eventually.ts';
import { testKey } from '../support/keys.ts';
import { startCloud, type Cloud } from './bed/cloud.ts';
import { OPERATOR_IMAGE } from './bed/images.ts';
import { Namespace, PATIENCE, TEST_TIMEOUT } from './bed/namespace.ts';
import { sharedNode } from './bed/node.ts';

const node = sharedNode();
let cloud: Cloud;

beforeAll(async () => {
  const subscriptions = ['key', 'secret', 'namespace'].map((id) => ({
    id,
    folderId: id,
    templateId: 'plan',
  }));
  cloud = await startCloud(node, { subscriptions, keys: [testKey()] });
});
afterAll(() => cloud.stop());

function scenario(title: string, steps: (shop: Namespace) => Promise<void>) {
  test.concurrent(
    title,
    async () => {
      const shop = await Namespace.create(node, 'operator');
      await steps(shop).finally(() => shop.delete());
    },
    TEST_TIMEOUT,
  );
}

const values = (instanceId: string, enforcement = {}) => ({
  credentials: { serviceAccountKey: testKey().json },
  licenseManager: { endpoint: cloud.endpoint },
  bindings: {
    web: {
      podSelector: { matchLabels: { app: 'web' } },
      subscription: { instanceId },
      enforcement,
    },
  },
});

scenario(
  'with a damaged key the operator lives, says so, and takes up a good key',
  async (shop) => {
    const { fields } = testKey();
    const damaged = { ...fields, private_key: fields.private_key.slice(0, 900) };

    await shop.deploy({
      ...values('key'),
      credentials: { serviceAccountKey: JSON.stringify(damaged) },
    });

    const { message } = await shop.untilReason('acme-web', 'Verified', 'CredentialsInvalid');
    expect(message).toContain('is not a whole PKCS#8 key');
    expect((await shop.operatorPod()).status.containerStatuses).toMatchObject([
      { restartCount: 0 },
    ]);

    await shop.deploy(values('key'), ['--wait']);
    expect(await cloud.locked()).toContain('key');
  },
);

scenario(
  "the install check and doctor give the kubelet's reason for an operator that cannot start",
  async (shop) => {
    const broken = {
      ...values('secret', { mode: 'Gate', method: 'AdmissionPolicy' }),
      credentials: { existingSecret: { name: 'forgotten' } },
      installCheck: { timeoutSeconds: 10 },
      rbac: { minimal: true },
    };
    const doctorSays = (reason: RegExp) =>
      eventually(async () => {
        const { stdout } = await node.licenselock(['doctor', '-n', shop.name], {
          allowFailure: true,
        });
        expect(stdout.replaceAll(/\s+/g, ' ')).toMatch(reason);
      }, PATIENCE);
    const changePod = (change: object) =>
      shop.kubectl([
        'patch',
        'deployment/acme-licenselock',
        '--patch',
        JSON.stringify({
          spec: { strategy: { type: 'Recreate', rollingUpdate: null }, template: { spec: change } },
        }),
      ]);
    const changeContainer = (change: object) =>
      changePod({ containers: [{ name: 'operator', ...change }] });

    const { code, stdout, stderr } = await shop.deploy(broken, [], { allowFailure: true });

    const noSecret = /FailedMount: .* secret \\?"forgotten\\?" not found/;
    expect([code, stdout + stderr]).toEqual([1, expect.stringMatching(noSecret)]);
    await doctorSays(noSecret);

    // Each further fault stops the container at an earlier step than the one before.
    const [{ spec }] = await shop.pods('app.kubernetes.io/component=operator');
    await changeContainer({ args: [...spec.containers[0].args, '--no-such-flag'] });
    await shop.kubectl([
      'create',
      'secret',
      'generic',
      'forgotten',
      `--from-literal=key.json=${testKey().json}`,
    ]);
    await doctorSays(/exited with 2: .*unknown option '--no-such-flag'/);
    await changeContainer({ command: ['/no/such/program'] });
    await doctorSays(/StartError: .*no such file/);
    await changeContainer({
      env: [{ name: 'X', valueFrom: { secretKeyRef: { name: 'absent', key: 'x' } } }],
    });
    await doctorSays(/CreateContainerConfigError: secret "absent" not found/);
    await changeContainer({ image: `${OPERATOR_IMAGE}-never-pushed` });
    await doctorSays(/(ErrImagePull|ImagePullBackOff): .*never-pushed/);
    await changePod({ nodeSelector: { pool: 'none' } });
    await doctorSays(/Unschedulable: .*didn't match/);

    await shop.helm(['uninstall', 'acme']);
    await eventually(async () => expect(await shop.list('pods')).toEqual([]), PATIENCE);
  },
);

scenario(
  'when its namespace is deleted, the operator releases the lock and exits with 0',
  async (shop) => {
    await shop.deploy(values('namespace', { mode: 'Gate', method: 'AdmissionPolicy' }));
    await shop.untilReason('acme-web', 'Ready', 'Locked');
    const pod = await shop.operatorPod();
    const [log, exitCode] = await Promise.all([shop.followLog(pod), shop.followExit(pod)]);

    await shop.delete();

    expect([await exitCode(), log()]).toEqual([0, expect.not.stringMatching(/forbidden/i)]);
    expect(await cloud.locked()).not.toContain('namespace');
    await eventually(
      () => expect(node.get(`/api/v1/namespaces/${shop.name}`)).rejects.toThrow('404'),
      PATIENCE,
    );
    const { stdout } = await node.kubectl(['get', 'clusterrolebindings', '-o', 'name']);
    expect(stdout).not.toContain(shop.name);
  },
);

scenario('a command that is process 1 of its container ends at SIGTERM', async (shop) => {
  // With no rights the check waits, as it would for an operator. The handler is the same for all commands.
  const args = ['check-install', `--namespace=${shop.name}`, '--timeout=10m', 'web'];
  await shop.kubectl([
    'run',
    'hook',
    `--image=${OPERATOR_IMAGE}`,
    '--restart=Never',
    '--',
    ...args,
  ]);
  const [pod] = await shop.untilReady('run=hook');
  const exitCode = await shop.followExit(pod);
  // Node needs a moment to load the program, and a signal before that is lost.
  const connections = "fs.readFileSync('/proc/1/net/tcp', 'utf8').trim().split('\\n').length - 1";
  await eventually(async () => {
    const { stdout } = await shop.kubectl([
      'exec',
      'hook',
      '--',
      '/nodejs/bin/node',
      '-p',
      connections,
    ]);
    expect(Number(stdout)).toBeGreaterThan(0);
  }, PATIENCE);

  await shop.kubectl(['delete', 'pod/hook', '--wait=false']);

  // After the grace period, SIGKILL would give 137.
  expect(await exitCode()).toBe(143);
});

scenario(
  'an install whose image was never pushed leaves the cause in its events, and can be removed',
  async (shop) => {
    const image = { repository: 'localhost:5000/never/pushed' };

    const { code } = await shop.deploy({ ...values('none'), image }, ['--timeout=15s'], {
      allowFailure: true,
    });

    expect(code).toBe(1);
    await eventually(async () => {
      const { stdout } = await shop.kubectl(['events', '--types=Warning']);
      expect(stdout).toContain('Failed to pull image "localhost:5000/never/pushed');
    }, PATIENCE);
    await shop.helm(['uninstall', 'acme', '--no-hooks']);
    expect((await shop.helm(['list', '--short'])).stdout).toBe('');
  },
);
