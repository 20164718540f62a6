// Runs every command of docs/troubleshooting.md, and two recipes of docs/operations.md, as written.
import { expect } from '@jest/globals';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../../../cluster/eventually.ts';
import { testKey } from '../../../support/keys.ts';
import { asBuyer, PATIENCE, type Buyer } from '../buyer.ts';
import { killOperator } from '../faults.ts';
import { openShell, sectionsOf } from '../pasting.ts';
import { productOf } from '../product.ts';
import { KEEP_CRD, scenarios } from '../scenarios.ts';

const product = await productOf('current');
const scenario = scenarios();
const install = ['install', 'acme', product, KEEP_CRD];

const namesOf = ({ namespace }: Buyer) => ({
  '-n shop': `-n ${namespace}`,
  'shop/': `${namespace}/`,
  'acme-product': 'acme-web',
  'bindings.product': 'bindings.web',
  f2e0example0instance: 'first',
  f2e0example0second: 'second',
});

scenario("the admin's page works as written", async (buyer) => {
  const enforcement = { mode: 'Gate', method: 'AdmissionPolicy', gracePeriod: '0s' };
  const values = buyer.values({ rbac: { minimal: true } }, { enforcement });
  await buyer.helm('helm3', install, { values });
  await buyer.untilLicensed('acme');
  const { home, paste } = await openShell(buyer, { CHART: product, POD: 'waiting' });

  async function expire(subscription: string) {
    buyer.cloud.core.expire(subscription);
    const request = `licenselock.dev/requestedAt=${subscription}`;
    await buyer.kubectl(['annotate', 'licensebinding/acme-web', '--overwrite', request]);
    await buyer.untilReason('acme-web', 'SubscriptionExpired');
  }
  const untilWeb = (status: object) =>
    eventually(
      async () => expect((await buyer.get('deployments', 'acme-web')).status).toMatchObject(status),
      PATIENCE,
    );

  // These sections need a situation to be set up first, or have an effect to check.
  const stories: Record<string, (section: string) => Promise<void>> = {
    async 'Find the cause of a problem'(section) {
      await expire('first');
      await paste(section);
    },
    async 'Check the installation'(section) {
      await paste(section);
      const bundle = JSON.parse(readFileSync(join(home, 'support.json'), 'utf8'));
      expect(bundle.bindings).toHaveLength(1);
    },
    // From here until "Start the operator", the operator is down.
    async 'Stop enforcing'(section) {
      await expire('second');
      await buyer.scale('acme-licenselock', 0);
      await eventually(async () => expect(await buyer.operatorPods()).toEqual([]), PATIENCE);
      await buyer.scale('acme-web', 2);
      await untilWeb({
        conditions: expect.arrayContaining([expect.objectContaining({ type: 'ReplicaFailure' })]),
      });
      await paste(section, () => untilWeb({ readyReplicas: 2 }));
      expect((await buyer.get('licensebindings', 'acme-web')).spec.suspend).toBeFalsy();
    },
    async 'Let a gated pod start'(section) {
      const { spec } = (await buyer.get('deployments', 'acme-web')).spec.template;
      await buyer.access.request('POST', buyer.path('pods'), {
        metadata: { name: 'waiting' },
        spec: { ...spec, schedulingGates: [{ name: 'licenselock.dev/license' }] },
      });
      await paste(section);
      expect((await buyer.get('pods', 'waiting')).spec.schedulingGates).toBeUndefined();
    },
    async 'Let a deleted binding go'(section) {
      await buyer.kubectl(['delete', 'licensebinding/acme-web', '--wait=false']);
      await paste(section);
      expect(await buyer.list('licensebindings')).toEqual([]);
    },
  };
  const sections = sectionsOf('troubleshooting.md', namesOf(buyer));
  expect([...sections.keys()]).toEqual(expect.arrayContaining(Object.keys(stories)));
  for (const [heading, section] of sections) await (stories[heading] ?? paste)(section);
});

scenario('a buyer drains with no operator, by the recipe', async (buyer) => {
  await buyer.helm('helm3', install, { values: buyer.values({ drainHook: { enabled: false } }) });
  const { spec } = await buyer.untilLicensed('acme');
  await killOperator(buyer);
  await buyer.helm('helm3', ['uninstall', 'acme']);
  await buyer.access.request('DELETE', `/api/v1/namespaces/${buyer.namespace}`);
  expect(buyer.cloud.core.liveLocks()).toHaveLength(1);

  const IMAGE = 'registry.example.com/licenselock:current';
  const { home, paste } = await openShell(buyer, { IMAGE, CLASS: spec.className });
  writeFileSync(join(home, 'key.json'), testKey().json);
  const endpoint = `--endpoint=${buyer.cloud.grpcUrl}`;
  const section = sectionsOf('operations.md', {
    ...namesOf(buyer),
    '--namespace=shop': `--namespace=${buyer.namespace}`,
    '--yes]': `--yes, '${endpoint}']`,
  }).get('Drain with no operator')!;
  // Without this flag, the pod would call the real cloud.
  expect(section).toContain(endpoint);
  await paste(section);

  expect(buyer.cloud.core.liveLocks()).toEqual([]);
  expect(await buyer.list('licensebindings')).toEqual([]);
});

// Another namespace stands in for the new cluster: there too the product gets a new resource ID.
scenario('a buyer moves a subscription by unlinking it, by the recipe', (old) =>
  asBuyer(old.cluster, async (fresh) => {
    await old.helm('helm3', install, { values: old.values() });
    await old.untilLicensed('acme');
    const { paste } = await openShell(old);
    const section = sectionsOf('operations.md', namesOf(old)).get('Move by unlinking')!;
    let resourceId: string | undefined;
    await paste(section, async (code) => {
      if (!code.includes('suspend')) return;
      old.cloud.core.unlink('first');
      await fresh.helm('helm3', install, { values: old.values() });
      ({ resourceId } = (await fresh.untilLicensed('acme')).status);
    });
    await old.untilUninstalled();
    expect(old.cloud.core.liveLocks()).toMatchObject([{ resourceId }]);
  }),
);
