// First install, upgrade, and an older copy beside a newer one. Each changes the CRD, and so has a
// cluster to itself.
import { expect, test } from '@jest/globals';
import { CRD_REVISION, strictDefinition } from '../../../src/crds/definition.ts';
import { CRD_NAME, CRD_REVISION_ANNOTATION } from '../../../src/crds/names.ts';
import type { Json } from '../../cluster/access.ts';
import { startCluster } from '../../cluster/cluster.ts';
import { eventually } from '../../cluster/eventually.ts';
import { asBuyer, PATIENCE, SCENARIO_TIMEOUT, type Buyer } from './buyer.ts';
import { ATOMIC, HELMS, vendorChart, type Helm } from './helm.ts';

const CRD_PATH = `/apis/apiextensions.k8s.io/v1/customresourcedefinitions/${CRD_NAME}`;
const product = await vendorChart();

const specOf = (crd: Json) => crd.spec.versions[0].schema.openAPIV3Schema.properties.spec;
const revisionOf = (crd: Json) => Number(crd.metadata.annotations[CRD_REVISION_ANNOTATION]);

/** Leaves the CRD as the hook of another version of licenselock would. */
async function applyVersion({ access }: Buyer, revision: number, edit: (spec: Json) => void) {
  const apply = (manager: string, body: object) =>
    access.request(
      'PATCH',
      `${CRD_PATH}?fieldManager=${manager}&force=true`,
      body,
      'application/apply-patch+yaml',
    );
  const crd = strictDefinition();
  delete crd.metadata.annotations;
  edit(specOf(crd));
  await apply('helm', crd);
  const annotations = { [CRD_REVISION_ANNOTATION]: String(revision) };
  await apply('licenselock', {
    ...crd,
    metadata: { name: CRD_NAME, annotations },
    spec: undefined,
  });
}

async function firstInstall(buyer: Buyer, version: Helm): Promise<void> {
  const values = buyer.values({ networkPolicy: { enabled: true } });
  await buyer.helm(version, ['install', 'acme', product, ATOMIC[version]], { values });

  const { status } = await buyer.untilLicensed('acme');
  const { metadata } = await buyer.access.request('GET', '/api/v1/namespaces/kube-system');
  expect(status.resourceId).toMatch(new RegExp(`^${metadata.uid}_`));
  expect(buyer.cloud.core.lockOn('first')?.resourceId).toBe(status.resourceId);
  const crd = await buyer.access.request('GET', CRD_PATH);
  expect(specOf(crd)).toEqual(specOf(strictDefinition()));
}

async function upgradeFromOlder(buyer: Buyer, version: Helm): Promise<void> {
  await applyVersion(buyer, CRD_REVISION - 1, (spec) => delete spec.properties.checkInterval);
  const locks = buyer.cloud.core.liveLocks();

  const values = buyer.values({ logLevel: 'debug' }, { checkInterval: '5m' });
  await buyer.helm(version, ['upgrade', 'acme', product, ATOMIC[version]], { values });

  expect((await buyer.untilLicensed('acme')).spec.checkInterval).toBe('5m');
  expect(revisionOf(await buyer.access.request('GET', CRD_PATH))).toBe(CRD_REVISION);
  expect(buyer.cloud.core.liveLocks()).toEqual(locks);
  expect(buyer.cloud.core.callCount('Lock.Delete')).toBe(0);
}

async function installAfterNewer(buyer: Buyer, version: Helm): Promise<void> {
  await applyVersion(buyer, CRD_REVISION + 1, ({ properties }) => {
    properties.novelty = { type: 'string' };
    properties.driftPolicy.enum.push('Novel');
  });
  const bindings = buyer.path('licensebindings');
  const spec = {
    className: 'newer',
    targetRef: { kind: 'Deployment', name: 'other' },
    subscription: { instanceId: 'other' },
    novelty: 'kept',
    driftPolicy: 'Novel',
  };
  const newer = { apiVersion: 'licenselock.dev/v1alpha1', kind: 'LicenseBinding', spec };
  await eventually(
    () => buyer.access.request('POST', bindings, { ...newer, metadata: { name: 'newer' } }),
    PATIENCE,
  );

  const values = buyer.values({}, { subscription: { instanceId: 'second' } });
  await buyer.helm(version, ['install', 'older', product, ATOMIC[version]], { values });

  await buyer.untilLicensed('older');
  // A write is what would prune the stored object.
  const written = await buyer.access.request('PATCH', `${bindings}/newer`, {
    spec: { suspend: true },
  });
  expect(written.spec).toMatchObject(spec);
  const created = await buyer.access.request('POST', bindings, {
    ...newer,
    metadata: { name: 'next' },
  });
  expect(created.spec).toMatchObject(spec);
  expect(revisionOf(await buyer.access.request('GET', CRD_PATH))).toBe(CRD_REVISION + 1);
  await buyer.kubectl(['delete', 'licensebindings', 'newer', 'next']);
}

test.concurrent.each(HELMS)(
  '%s installs on an empty cluster, upgrades the CRD, never downgrades it, and uninstalls',
  async (version) => {
    const cluster = await startCluster();
    await asBuyer(cluster, async (buyer) => {
      await firstInstall(buyer, version);
      await upgradeFromOlder(buyer, version);
      await installAfterNewer(buyer, version);

      await buyer.helm(version, ['uninstall', 'older', 'acme']);
      await buyer.untilNothingIsLeft();
    }).finally(() => cluster.stop());
  },
  SCENARIO_TIMEOUT,
);
