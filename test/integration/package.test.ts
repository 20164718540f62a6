import { expect, test } from '@jest/globals';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../cluster/eventually.ts';
import { root } from '../cluster/paths.ts';
import { freePort } from '../cluster/ports.ts';
import { run, scratchDirectory, startDaemon } from '../cluster/processes.ts';
import { sharedCluster } from '../cluster/shared.ts';
import { binding, named, workload } from '../support/manifests.ts';
import { scratchFile } from '../support/operator.ts';
import { createTenant } from '../support/tenant.ts';

test('the packed program works outside the checkout, with no dependency installed', async () => {
  const directory = await scratchDirectory('package');
  // Packed from a copy, since packing the checkout would rebuild the bundle under the other tests.
  const [source, prefix] = ['source', 'prefix'].map((name) => join(directory, name));
  mkdirSync(source);
  for (const name of ['dist', 'package.json', 'LICENSE'])
    cpSync(join(root, name), join(source, name), { recursive: true });
  await run('npm', ['pkg', 'delete', 'scripts.prepare'], { cwd: source });
  const tarball = (await run('npm', ['pack', '--silent'], { cwd: source })).stdout.trim();
  await run('npm', [
    'install',
    '--global',
    '--offline',
    `--prefix=${prefix}`,
    join(source, tarball),
  ]);

  const installed = join(prefix, 'lib/node_modules/licenselock');
  expect(existsSync(join(installed, 'node_modules'))).toBe(false);
  expect(readFileSync(join(installed, 'dist/THIRD_PARTY_NOTICES.txt'), 'utf8')).toContain(
    '@grpc/grpc-js',
  );
  expect(readdirSync(join(prefix, 'bin')).sort()).toEqual(['kubectl-licenselock', 'licenselock']);

  const tenant = await createTenant(sharedCluster());
  const [grpc, http] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const start = (...args) =>
    startDaemon(join(prefix, 'bin/licenselock'), args, {
      logFile: join(directory, 'log'),
      cwd: directory,
    });
  const file = await scratchFile(
    'subscriptions.yaml',
    'subscriptions:\n  - {id: sub1, folderId: folder, templateId: plan}\n',
  );
  const emulator = start(
    'emulator',
    `--subscriptions=${file}`,
    `--grpc-bind-address=${grpc}`,
    `--http-bind-address=${http}`,
  );
  await eventually(() => fetch(`http://${http}/healthz`));
  const operator = start(
    'run',
    `--kubeconfig=${sharedCluster().kubeconfig}`,
    `--watch-namespace=${tenant.namespace}`,
    `--endpoint=http://${grpc}`,
    `--iam-token-file=${await scratchFile('token', 'any')}`,
    '--metrics-bind-address=0',
    '--health-probe-bind-address=0',
  );
  await tenant.create(workload(), binding({ subscription: named('sub1') }));
  await tenant.ready();
  await tenant.remove();
  expect([await operator.stop('SIGTERM'), await emulator.stop('SIGTERM')]).toEqual([0, 0]);
});
