import { beforeAll, expect, test } from '@jest/globals';
import { randomUUID } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { cp, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { IMAGE_ENV } from '../cluster/image-env.ts';
import type { Json } from '../cluster/access.ts';
import { eventually } from '../cluster/eventually.ts';
import { buildahFlags, makeBaseImages, offlineNpmFlags } from '../cluster/image-builder.ts';
import { root } from '../cluster/paths.ts';
import { run, scratchDirectory, startDaemon } from '../cluster/processes.ts';
import { sharedCluster } from '../cluster/shared.ts';
import { startEmulator } from '../support/emulator.ts';
import { describeWith } from '../support/tools.ts';

const ACCOUNT_DIRECTORY = '/var/run/secrets/kubernetes.io/serviceaccount';

/** The last stage is the same either way. The first installs every dependency, which takes a minute. */
const FROM_SOURCE = process.env.TEST_IMAGE === 'source';

const withBuildah = await describeWith('buildah');

withBuildah('the image', () => {
  let directory: string;
  let config: Json;
  const buildah = async (...args: string[]) =>
    (await run('buildah', [...buildahFlags(directory), ...args])).stdout.trim();
  const inContainer = (flags: string[], command: string[]) => [
    ...['run', '--isolation=chroot', ...flags],
    ...['container', '--', ...command],
  ];

  beforeAll(async () => {
    directory = await scratchDirectory('image');
    await makeBaseImages(directory, FROM_SOURCE ? ['runtime', 'build'] : ['runtime']);
    await buildah(
      ...['build', '--isolation=chroot', '--pull-never', '--tag=licenselock'],
      ...['--build-arg=BUILD_IMAGE=localhost/build', '--build-arg=RUNTIME_IMAGE=localhost/runtime'],
      ...(FROM_SOURCE ? [...(await offlineNpmFlags(directory)), root] : [join(root, 'dist')]),
    ).catch((cause: Error) => {
      if (!cause.message.includes('ENOTCACHED')) throw cause;
      throw new Error("The image is built offline, from npm's cache: run `npm ci` to fill it.", {
        cause,
      });
    });
    config = JSON.parse(await buildah('inspect', '--type=image', 'licenselock')).OCIv1.config;
    await buildah('from', '--pull-never', '--name=container', 'localhost/licenselock');
  }, 400_000);

  test('adds only what dist/ holds, and runs Node 24 as non-root', async () => {
    const probe = `JSON.stringify([process.version, process.getuid(), fs.readdirSync('/app')])`;

    const answer = await buildah(...inContainer([], [config.Entrypoint[0], '--print', probe]));

    expect(JSON.parse(answer)).toEqual([
      expect.stringMatching(/^v24\./),
      65532,
      readdirSync(join(root, 'dist')).sort(),
    ]);
  });

  test('sets the variables that the tests and the benchmark give their operators', () => {
    const given = Object.entries(IMAGE_ENV).filter(([, value]) => value !== undefined);
    expect(given.map(([name]) => name)).toContain('NODE_OPTIONS');
    expect(config.Env).toEqual(expect.arrayContaining(given.map((it) => it.join('='))));
  });

  test('has the command on its PATH, with no shell', async () => {
    const version = await buildah(...inContainer([], ['licenselock', 'version']));
    expect(version).toMatch(/^\d+\.\d+\.\d+$/);
  });

  test('locks a subscription by its default command and the in-cluster configuration', async () => {
    const { kubectl, request, server, caFile, token } = sharedCluster();
    const namespace = `image-${randomUUID().slice(0, 8)}`;
    const account = join(directory, 'account');
    await mkdir(account);
    await cp(caFile, join(account, 'ca.crt'));
    await writeFile(join(account, 'token'), token);
    await writeFile(join(account, 'namespace'), namespace);
    const cloud = await startEmulator({
      subscriptions: [{ id: 'a', folderId: 'f', templateId: 't' }],
    });
    const env = {
      KUBERNETES_SERVICE_HOST: '127.0.0.1',
      KUBERNETES_SERVICE_PORT: new URL(server).port,
      LICENSELOCK_ENDPOINT: cloud.grpcUrl,
      LICENSELOCK_IAM_TOKEN_FILE: `${ACCOUNT_DIRECTORY}/namespace`,
      LICENSELOCK_WATCH_NAMESPACE: namespace,
      LICENSELOCK_CLASS: namespace,
      LICENSELOCK_LEADER_ELECT: 'true',
      LICENSELOCK_METRICS_BIND_ADDRESS: '0',
      LICENSELOCK_HEALTH_PROBE_BIND_ADDRESS: '0',
    };
    await kubectl(['create', 'namespace', namespace]);
    await kubectl(['create', 'deployment', 'db', '--image=db', '-n', namespace]);
    await request(
      'POST',
      `/apis/licenselock.dev/v1alpha1/namespaces/${namespace}/licensebindings`,
      {
        apiVersion: 'licenselock.dev/v1alpha1',
        kind: 'LicenseBinding',
        metadata: { name: 'db' },
        spec: {
          className: namespace,
          targetRef: { kind: 'Deployment', name: 'db' },
          subscription: { instanceId: 'a' },
        },
      },
    );

    const flags = Object.entries(env).map(([name, value]) => `--env=${name}=${value}`);
    flags.push(`--volume=${account}:${ACCOUNT_DIRECTORY}:ro`);
    const args = inContainer(flags, [...config.Entrypoint, ...config.Cmd]);
    const logFile = join(directory, 'operator.log');
    const operator = startDaemon('buildah', [...buildahFlags(directory), ...args], { logFile });

    try {
      await eventually(() => expect(cloud.core.liveLocks()).toHaveLength(1), { timeout: 60_000 });
      const leases = await kubectl(['get', 'leases', '-n', namespace, '-o', 'name']);
      expect(leases.stdout).toContain('licenselock');
    } finally {
      await operator.stop();
      await cloud.stop();
    }
  });
});
