// The hooks and `doctor` must read an operator's settings as the operator does, and a cure must get through.
import { expect } from '@jest/globals';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { eventually } from '../../../cluster/eventually.ts';
import { freePort } from '../../../cluster/ports.ts';
import { binding } from '../../../support/manifests.ts';
import { Application } from '../argo.ts';
import { asBuyer, PATIENCE } from '../buyer.ts';
import { killOperator } from '../faults.ts';
import { productChart, productOf } from '../product.ts';
import { KEEP_CRD, scenarios } from '../scenarios.ts';

const product = await productOf('current');
const scenario = scenarios();
const install = ['install', 'acme', product, KEEP_CRD];

scenario('the hook of a dead operator keeps to its extraEnv and extraArgs', (buyer) =>
  asBuyer(buyer.cluster, async (otherTeam) => {
    const values = buyer.values({
      clusterWide: true,
      extraEnv: [{ name: 'LICENSELOCK_WATCH_NAMESPACE', value: buyer.namespace }],
      // Nothing listens there, so only a hook that has the extraArgs can release the lock.
      licenseManager: { endpoint: `http://127.0.0.1:${await freePort()}` },
      extraArgs: ['--endpoint', buyer.cloud.grpcUrl],
    });
    await buyer.helm('helm3', install, { values });
    const { className } = (await buyer.untilLicensed('acme')).spec;
    await otherTeam.access.request(
      'POST',
      otherTeam.path('licensebindings'),
      binding({ className }),
    );
    await killOperator(buyer);

    await buyer.helm('helm3', ['uninstall', 'acme']);

    expect(buyer.cloud.core.liveLocks()).toEqual([]);
    expect(await otherTeam.objects()).toContain('licensebindings/app');
    await buyer.untilNothingIsLeft();
  }),
);

scenario('with workload identity, the hook stands in once it is given a token', async (buyer) => {
  const service = { trusts: true, refusals: 0 };
  const metadata = createServer((_, response) => {
    if (!service.trusts) service.refusals++;
    response.writeHead(service.trusts ? 200 : 403);
    response.end(JSON.stringify({ access_token: 'federated', expires_in: 3600 }));
  });
  await once(metadata.listen(0, '127.0.0.1').unref(), 'listening');
  buyer.cloud.core.setTokens(['federated']);
  const metadataUrl = `http://127.0.0.1:${(metadata.address() as AddressInfo).port}`;
  const credentials = { workloadIdentity: { serviceAccountId: 'aje0account', metadataUrl } };
  await buyer.helm('helm4', install, { values: buyer.values({ credentials }) });
  await buyer.untilLicensed('acme');
  await killOperator(buyer);
  service.trusts = false;

  const uninstall = buyer.helm('helm4', ['uninstall', 'acme']);

  await eventually(() => expect(service.refusals).toBeGreaterThan(1), PATIENCE);
  const account = await buyer.get('serviceaccounts', 'acme-licenselock-uninstall');
  expect(account.metadata.annotations).toMatchObject({
    'yandex.cloud/federated-yc-service-account-id': 'aje0account',
  });
  expect(JSON.stringify(await buyer.get('licensebindings', 'acme-web'))).not.toContain(
    'Unauthenticated',
  );
  const { checks } = JSON.parse((await buyer.licenselock(['doctor', '-ojson'])).stdout);
  expect(
    checks.filter((it) => it.check === 'Operator' && it.detail.includes(buyer.namespace)),
  ).toMatchObject([{ result: 'warning', detail: expect.stringContaining('is being removed') }]);

  service.trusts = true;
  await uninstall;
  expect(buyer.cloud.core.liveLocks()).toEqual([]);
  metadata.close();
});

scenario(
  'a rollback from a policy with a wrong product ID wakes the refused pods',
  async (buyer) => {
    const ours = { rbac: { minimal: true } };
    await buyer.helm('helm3', install, {
      values: buyer.values(ours, { enforcement: { mode: 'Audit' } }),
    });
    await buyer.untilLicensed('acme');
    const wrong = {
      subscription: { instanceId: 'first', templateIds: ['another'], productIds: ['another'] },
      enforcement: { mode: 'Gate', method: 'AdmissionPolicy', gracePeriod: '0s' },
    };
    await buyer.helm('helm3', ['upgrade', 'acme', product], { values: buyer.values(ours, wrong) });
    const replicaSets = `/apis/apps/v1/namespaces/${buyer.namespace}/replicasets`;
    const web = async () =>
      (await buyer.access.request('GET', replicaSets)).items.find(({ metadata }) =>
        metadata.name.startsWith('acme-web'),
      );
    await eventually(async () => {
      await buyer.access.request(
        'DELETE',
        `${buyer.path('pods')}?labelSelector=app.kubernetes.io/name=web`,
      );
      expect((await web()).status.conditions).toMatchObject([{ reason: 'FailedCreate' }]);
    }, PATIENCE);
    // A quota keeps the pod away, so that the ReplicaSet's own retry cannot make the waking needless.
    await buyer.kubectl(['create', 'quota', 'full', '--hard=pods=0']);

    await buyer.helm('helm3', ['rollback', 'acme', '--no-hooks']);

    await eventually(async () => {
      expect((await web()).metadata.annotations).toHaveProperty(['licenselock.dev/retry']);
    }, PATIENCE);
    await buyer.kubectl(['delete', 'quota', 'full']);
    await buyer.untilLicensed('acme');
  },
);

scenario("Argo CD's first sync ends although it creates the pull Secret", async (buyer) => {
  const chart = await productChart();
  await writeFile(
    join(chart, 'templates/pull.yaml'),
    'apiVersion: v1\nkind: Secret\nmetadata: {name: pull}\n',
  );
  const values = { ...buyer.values(), global: { imagePullSecrets: ['pull'] } };
  const application = new Application(buyer, chart);

  // Argo CD lists the cluster's kinds, and the first time ours is not among them.
  await application.sync(values);
  const { uid } = (await buyer.untilLicensed('acme')).metadata;
  await application.sync(values, ['apps/v1/Deployment', 'licenselock.dev/v1alpha1/LicenseBinding']);

  const { metadata } = await buyer.untilLicensed('acme');
  expect(metadata.uid).toBe(uid);
  expect(metadata.annotations).not.toHaveProperty(['licenselock.dev/applied-by-hook']);
  await application.delete();
  await buyer.untilNothingIsLeft();
});
