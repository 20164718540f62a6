// What `licenselock verify` refuses before it has changed the cluster.
import { expect, test } from '@jest/globals';
import { rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { prepare } from '../../../src/verify/prepare.ts';
import { program } from '../../cluster/programs.ts';
import { sharedCluster } from '../../cluster/shared.ts';
import { licenselock } from '../../support/operator.ts';
import { deployment, productWith, type Product } from './product.ts';

const { kubeconfig, request } = sharedCluster();
const helm = await program('helm3');

const shop = (more: Partial<Product> = {}) =>
  productWith({ objects: [deployment('web')], bindings: { web: {} }, ...more });

const prepareWith = (chart: string, ...helmArgs: string[]) =>
  prepare({ chart, helm, helmArgs, kubeconfig, signal: new AbortController().signal });

const ownBinding = (className: string) => ({
  apiVersion: 'licenselock.dev/v1alpha1',
  kind: 'LicenseBinding',
  metadata: { name: 'own' },
  spec: {
    className,
    podSelector: { matchLabels: { a: 'b' } },
    subscription: { instanceId: 'web' },
  },
});

// Nothing is started in these cases, so nothing ever dials the addresses that they name.
// prettier-ignore
test.each([
  ['the emulator is off', { ours: { credentials: { existingSecret: { name: 'key' } } } }, /would not talk to the emulator/, 'licenselock.emulator.enabled=false'],
  ['a later flag names another endpoint', { ours: { extraArgs: ['--endpoint', '127.0.0.1:1'] } }, /would not talk to the emulator/],
  ['one service has an address of its own', { ours: { extraArgs: ['--iam-endpoint=127.0.0.1:1'] } }, /is given --iam-endpoint/],
  ['an address comes from a Secret', { ours: { extraEnv: [{ name: 'LICENSELOCK_MARKETPLACE_ENDPOINT', valueFrom: { secretKeyRef: { name: 'a', key: 'b' } } }] } }, /is given --marketplace-endpoint/],
  ["a binding is for another operator's class", { objects: [ownBinding('elsewhere')] }, /class "elsewhere", which no operator of this release serves/],
  ['there is no binding', { bindings: {} }, /renders no LicenseBinding/],
  ['a binding is suspended', { bindings: { web: { suspend: true } } }, /is suspended/],
])('refuses a chart where %s', async (_, product, message, set = 'a=b') => {
  await expect(prepareWith(shop(product), `--set=${set}`)).rejects.toThrow(message);
});

test('refuses to share a class with a binding that is in the cluster already', async () => {
  const path = '/apis/licenselock.dev/v1alpha1/namespaces/default/licensebindings';
  await request('POST', path, ownBinding('verify-shared'));
  try {
    const chart = shop({ ours: { className: 'verify-shared' } });

    await expect(prepareWith(chart)).rejects.toThrow('already has the binding default/own');
  } finally {
    await request('DELETE', `${path}/own`);
  }
});

test('refuses a chart that has no values for the emulator', async () => {
  const chart = shop();
  rmSync(join(chart, 'values-emulator.yaml'));

  await expect(prepareWith(chart)).rejects.toThrow('run `licenselock init` on it first');
});

test('names the cluster, and changes nothing unless it is confirmed', async () => {
  const env = { PATH: dirname(helm) + delimiter + process.env.PATH, KUBECONFIG: kubeconfig };

  const { code, stderr } = await licenselock(['verify', shop()], { env });

  expect([code, stderr]).toEqual([2, expect.stringContaining('pass --yes')]);
  const [, name] = /namespace (\S+) of the cluster test at https:\/\/127\.0\.0\.1:\d+/.exec(
    stderr,
  )!;
  await expect(request('GET', `/api/v1/namespaces/${name}`)).rejects.toMatchObject({ status: 404 });
});
