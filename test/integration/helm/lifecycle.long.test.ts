// The ways in that depend on which CRD the cluster has, or change it. They take turns.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { join } from 'node:path';
import { strictDefinition } from '../../../src/crds/definition.ts';
import { CRD_REVISION, CRD_NAME, CRD_REVISION_ANNOTATION } from '../../../src/crds/names.ts';
import type { Json } from '../../cluster/access.ts';
import { startCluster, type Cluster } from '../../cluster/cluster.ts';
import { eventually } from '../../cluster/eventually.ts';
import { root } from '../../cluster/paths.ts';
import { licenselock } from '../../support/operator.ts';
import { Application } from './argo.ts';
import { asBuyer, PATIENCE, SCENARIO_TIMEOUT, type Buyer } from './buyer.ts';
import { ATOMIC, CHART, helmOfTurn, type Helm } from './helm.ts';
import { productChart, UNLICENSED } from './product.ts';

const CRD_PATH = `/apis/apiextensions.k8s.io/v1/customresourcedefinitions/${CRD_NAME}`;
const product = await productChart();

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

async function adoptWithNoCrd(buyer: Buyer, version: Helm): Promise<void> {
  const upgrade = ['upgrade', 'acme', product, ATOMIC[version]];
  await buyer.helm(version, ['install', 'acme', product], { values: UNLICENSED });
  const first = buyer.values({}, { checkInterval: '2m', driftPolicy: 'Report' });
  first.licenselock.bindings.extra = {
    targetRef: { kind: 'Deployment', name: 'acme-licenselock' },
    subscription: { instanceId: 'second' },
  };

  await buyer.helm(version, upgrade, { values: first });
  const { metadata } = await buyer.untilLicensed('acme');
  await buyer.untilReason('acme-extra', 'Locked');
  const lock = buyer.cloud.core.lockOn('first');

  // Helm takes one binding over, with a field changed and another removed, and never sees the other.
  await buyer.helm(version, upgrade, { values: buyer.values({}, { checkInterval: '3m' }) });
  const adopted = await buyer.untilLicensed('acme');
  expect(adopted.spec).toMatchObject({ checkInterval: '3m', driftPolicy: 'Relock' });
  expect(adopted.metadata.annotations).not.toHaveProperty(['helm.sh/resource-policy']);
  await eventually(() => expect(buyer.cloud.core.liveLocks()).toEqual([lock]), PATIENCE);

  await buyer.helm(version, ['rollback', 'acme', '2']);
  expect(await buyer.untilLicensed('acme')).toMatchObject({
    metadata: { uid: metadata.uid },
    spec: { checkInterval: '2m' },
  });
  expect(buyer.cloud.core.lockOn('first')).toEqual(lock);

  await buyer.helm(version, ['rollback', 'acme', '1']);
  await buyer.untilOnlyTheProductIsLeft();
  await buyer.helm(version, ['uninstall', 'acme']);
}

async function syncAndDelete(buyer: Buyer): Promise<void> {
  const application = new Application(buyer, product);
  await application.sync(buyer.values({ replicas: 2 }));
  await buyer.untilLicensed('acme');
  expect(specOf(await buyer.access.request('GET', CRD_PATH))).toEqual(specOf(strictDefinition()));

  await application.sync(UNLICENSED);
  await buyer.untilOnlyTheProductIsLeft();

  await application.sync(buyer.values({ rbac: { minimal: true } }));
  await buyer.untilLicensed('acme');
  await application.delete();
  await buyer.untilNothingIsLeft();
}

/** Flux applies crds/ under its own name, and has Helm wait for everything. */
async function reconcileAndDelete(buyer: Buyer): Promise<void> {
  const crds = ['--server-side', '--force-conflicts', '--field-manager=helm-controller'];
  const values = buyer.values();
  for (const action of ['install', 'upgrade']) {
    await buyer.kubectl(['apply', ...crds, '-f', join(CHART, 'crds')]);
    await buyer.helm('helm4', [action, 'acme', product, '--skip-crds', '--wait'], { values });
    expect(specOf(await buyer.access.request('GET', CRD_PATH))).toEqual(specOf(strictDefinition()));
  }
  await buyer.untilLicensed('acme');

  // Helm 4's wait for deletions is unsound: see `untilUninstalled`.
  await buyer.helm('helm3', ['uninstall', 'acme', '--wait']);

  expect(buyer.cloud.core.liveLocks()).toEqual([]);
  await buyer.untilNothingIsLeft();
}

async function installAfterKubectl(buyer: Buyer): Promise<void> {
  await buyer.kubectl(['apply', '-f', join(root, 'deploy/crds')]);
  const install = ['install', 'acme', product];
  const values = buyer.values();
  const { stderr } = await buyer.helm('helm4', install, { values, allowFailure: true });
  expect(stderr).toContain('conflict with "kubectl-client-side-apply"');

  await licenselock(['crds', 'apply', `--kubeconfig=${buyer.cluster.kubeconfig}`]);

  await buyer.helm('helm4', install, { values });
  await buyer.untilLicensed('acme');
  await buyer.helm('helm4', ['uninstall', 'acme']);
  await buyer.untilNothingIsLeft();
}

async function installAndUpgrade(buyer: Buyer, version: Helm): Promise<void> {
  await firstInstall(buyer, version);
  await upgradeFromOlder(buyer, version);
  await installAfterNewer(buyer, version);
  const kept = buyer.cloud.core.lockOn('first');
  await buyer.helm(version, ['uninstall', 'older']);
  expect(buyer.cloud.core.liveLocks()).toEqual([kept]);
  await buyer.helm(version, ['uninstall', 'acme']);
  expect(buyer.cloud.core.liveLocks()).toEqual([]);
  await buyer.untilNothingIsLeft();
}

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster();
});
afterAll(() => cluster.stop());

function withNoCrd(version: Helm, name: string, steps: (buyer: Buyer, version: Helm) => unknown) {
  const take = () =>
    asBuyer(cluster, async (buyer) => {
      await buyer.kubectl(['delete', 'crd', CRD_NAME, '--ignore-not-found', '--timeout=60s']);
      await steps(buyer, version);
    });
  test(`${version}: ${name}`, take, SCENARIO_TIMEOUT);
}

withNoCrd(helmOfTurn(1), 'installs, upgrades the CRD, and never downgrades it', installAndUpgrade);
withNoCrd(helmOfTurn(0), 'a running product adopts licenselock in one upgrade', adoptWithNoCrd);
withNoCrd('helm3', 'Argo CD syncs, prunes and deletes', syncAndDelete);
withNoCrd('helm4', 'Flux installs, upgrades and uninstalls', reconcileAndDelete);
withNoCrd(
  'helm4',
  '`crds apply` mends the conflict that `kubectl apply` leaves',
  installAfterKubectl,
);
