// Products whose templates know nothing of licenselock, from the install to the uninstall.
import { expect } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { Buyer, PATIENCE } from '../helm/buyer.ts';
import { ATOMIC, helmOfTurn } from '../helm/helm.ts';
import { KEEP_CRD, scenarios } from '../helm/scenarios.ts';
import {
  BINDING,
  createdChart,
  exhaustBackOff,
  PRODUCT_ID,
  relax,
  SOON,
  suiteChart,
  untilRefused,
  untilRunning,
  valuesFor,
} from './shop.ts';

const scenario = scenarios();
const WEB = 'app.kubernetes.io/name=web';
const PARTS = 'component in (server,store,agent)';

scenario(`${helmOfTurn(0)}: a chart straight from helm create`, async (buyer) => {
  const version = helmOfTurn(0);
  const { cloud, access, namespace } = buyer;
  const chart = await createdChart(version);
  const install = ['install', 'acme', chart, KEEP_CRD];
  // The holder is found by this ID, so no other buyer in the cluster may have it too.
  const id = namespace;
  const subscription = { instanceId: id, productIds: [PRODUCT_ID] };
  const values = valuesFor(buyer, { subscription, replacementPolicy: 'SameFolder' });
  const buy = (id) =>
    cloud.core.add({ id, folderId: 'own', productId: PRODUCT_ID, templateId: 'plan' });
  const scale = (name, replicas) =>
    access.request('PATCH', `${buyer.path('deployments')}/${name}`, { spec: { replicas } });
  buy(id);
  await relax(buyer);
  await buyer.helm(version, [...install, ATOMIC[version]], { values });
  const lock = cloud.core.lockOn(id);
  expect(lock).toBeDefined();
  expect(await buyer.operatorPods()).toHaveLength(1);

  // A second install on the same subscription fails, says who has it, and leaves nothing.
  const rival = new Buyer(buyer.cluster, cloud);
  const second = await rival.helm(version, [...install, '--create-namespace'], {
    values,
    allowFailure: true,
  });
  expect(second.code).toBe(1);
  expect(second.stderr).toContain(
    `LockedElsewhere: Subscription ${id} is locked to resource ${lock.resourceId}`,
  );
  expect(second.stderr).toContain(
    `held by LicenseBinding ${namespace}/${BINDING}, of the Helm release acme`,
  );
  await rival.helm(version, ['uninstall', 'acme']);
  await rival.untilUninstalled();
  expect(cloud.core.liveLocks()).toEqual([lock]);

  // Paid pods need no operator.
  await scale('acme-licenselock', 0);
  await untilRunning(buyer, 'app.kubernetes.io/component=operator', 0);
  await scale('acme-web', 2);
  await buyer.kubectl(['rollout', 'restart', 'deployment/acme-web']);
  await buyer.kubectl(['rollout', 'status', 'deployment/acme-web', '--timeout=90s']);
  await scale('acme-licenselock', 1);

  cloud.core.expire(id);
  await untilRefused(buyer, { 'app.kubernetes.io/instance': 'acme' });
  const { message } = (await buyer.get('licensebindings', BINDING)).status.enforcement;
  expect(message).toMatch(/Subscription \S+ has ended.*Buy one/);
  await expect(
    buyer.kubectl(['run', 'extra', '--image=web', '--labels=app.kubernetes.io/instance=acme']),
  ).rejects.toThrow(`LicenseBinding ${namespace}/${BINDING}: ${message}`);
  await scale('acme-web', 3);
  await exhaustBackOff(buyer, ['replicasets'], WEB);
  await eventually(async () => {
    expect((await buyer.kubectl(['describe', 'deployment/acme-web'])).stdout).toContain(message);
  }, PATIENCE);
  await untilRunning(buyer, WEB, 2);

  buy('next');
  await untilRunning(buyer, WEB, 3, SOON);

  // The API server has checked the policy against the types of a Pod, a Job and a binding.
  const policy = `/apis/admissionregistration.k8s.io/v1/validatingadmissionpolicies/acme-licenselock.${namespace}.licenselock.dev`;
  await eventually(async () =>
    expect((await access.request('GET', policy)).status.typeChecking).toEqual({}),
  );

  await buyer.helm(version, ['uninstall', 'acme']);
  await buyer.untilNothingIsLeft();
  await expect(access.request('GET', policy)).rejects.toMatchObject({ status: 404 });
});

scenario(
  `${helmOfTurn(1)}: a suite with hooks, a webhook and an APIService, under rbac.minimal`,
  async (buyer) => {
    const version = helmOfTurn(1);
    const { cloud } = buyer;
    const chart = await suiteChart();
    const labels = { product: 'suite' };
    const on = (instanceId) => ({
      values: valuesFor(
        buyer,
        {
          podSelector: { matchLabels: labels },
          subscription: { instanceId },
          enforcement: { mode: 'Evict' },
        },
        { rbac: { minimal: true } },
      ),
    });
    await relax(buyer);
    await buyer.helm(version, ['install', 'acme', chart, KEEP_CRD], on('first'));
    await untilRunning(buyer, PARTS, 3);

    // A namespace that is restored into a new cluster has nothing cluster-scoped: no policy, and no right to read one.
    const untilWarning = (warning) =>
      eventually(async () => {
        const { status } = await buyer.get('licensebindings', BINDING);
        const reason = status.conditions.find(({ type }) => type === 'Enforced').reason;
        expect([status.warning, reason]).toEqual([warning, warning ?? 'Licensed']);
      }, PATIENCE);
    const policy = `acme-licenselock.${buyer.namespace}.licenselock.dev`;
    await untilWarning(undefined);
    await buyer.kubectl([
      'delete',
      'validatingadmissionpolicy,validatingadmissionpolicybinding',
      policy,
    ]);
    await untilWarning('PolicyMissing');
    expect(buyer.logs('acme-licenselock')).not.toContain('forbidden');
    await buyer.kubectl([
      'delete',
      'clusterrole,clusterrolebinding',
      `acme-licenselock:${buyer.namespace}`,
    ]);
    await buyer.kubectl(['delete', 'pods', '--selector=app.kubernetes.io/component=operator']);
    await eventually(async () => {
      const { status } = await buyer.get('licensebindings', BINDING);
      expect(JSON.stringify(status.conditions)).toContain('or the ClusterRole');
    }, PATIENCE);
    await buyer.helm(version, ['rollback', 'acme', '1']);
    await untilWarning(undefined);

    cloud.core.expire('first');
    await untilRunning(buyer, PARTS, 0);
    await expect(buyer.kubectl(['create', 'job', 'now', '--from=cronjob/report'])).rejects.toThrow(
      /denied request: .*Subscription first expired/,
    );
    await exhaustBackOff(buyer, ['replicasets', 'statefulsets'], '!licenselock.dev/exempt');

    await buyer.helm(version, ['upgrade', 'acme', chart], on('second'));
    await buyer.untilReason(BINDING, 'Locked');
    await untilRunning(buyer, PARTS, 3, SOON);
    await untilRunning(buyer, 'job-name=migrate-3', 1);

    cloud.core.expire('second');
    await untilRefused(buyer, labels);
    await buyer.helm(version, ['uninstall', 'acme']);
    await buyer.untilNothingIsLeft();
  },
);
