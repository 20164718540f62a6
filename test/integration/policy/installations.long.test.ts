// The policy in other shapes of installation, and the check of a first install.
import { expect } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { binding, workload } from '../../support/manifests.ts';
import { createTenant } from '../../support/tenant.ts';
import { PATIENCE } from '../helm/buyer.ts';
import { ATOMIC, CHART, HELMS } from '../helm/helm.ts';
import { productChart } from '../helm/product.ts';
import { KEEP_CRD, scenarios } from '../helm/scenarios.ts';
import { pod, refusal, REFUSING } from './policy.ts';
import {
  BINDING,
  createdChart,
  exhaustBackOff,
  relax,
  SOON,
  untilRefused,
  untilRunning,
  valuesFor,
} from './shop.ts';

const scenario = scenarios();
const EVICTING = { ...REFUSING, mode: 'Evict', gracePeriod: '0s' };

scenario(
  "a standalone operator's policy serves the bindings that tenants apply later",
  async (buyer) => {
    const { access, cloud, namespace: className } = buyer;
    const values = {
      ...buyer.connection(),
      className,
      clusterWide: true,
      replicas: 1,
      checkInterval: '1s',
      admissionPolicy: { enabled: true },
    };
    await buyer.helm('helm4', ['install', 'licenselock', CHART, KEEP_CRD], { values });
    const [tenant, neighbour] = [await createTenant(access), await createTenant(access)];
    const apply = (object) =>
      tenant.kubectl(['apply', '-f', '-'], { input: JSON.stringify(object) });
    await tenant.create(workload({ replicas: 2 }), workload({ name: 'app-free', replicas: 1 }));
    await apply(
      binding({ className, subscription: { instanceId: 'first' }, enforcement: EVICTING }),
    );
    await tenant.ready();

    cloud.core.expire('first');
    await tenant.condition('Enforced', 'Evicting');
    expect((await tenant.untilPods(1)).live[0].metadata.labels.app).toBe('app-free');
    await eventually(async () => {
      const { conditions } = (await tenant.get('Deployment')).status;
      expect(conditions.find(({ type }) => type === 'ReplicaFailure').message).toContain(
        'Subscription first expired',
      );
    });

    const podSelector = { matchLabels: { app: 'shop' } };
    await apply(
      binding({ className, podSelector, namespaceSelector: {}, enforcement: EVICTING }, 'reaching'),
    );
    await tenant.ready('InvalidSpec', 'reaching');
    for (const { namespace } of [tenant, neighbour])
      expect(await refusal(access, namespace, pod())).toBeUndefined();

    await tenant.edit({ subscription: { instanceId: 'second' } });
    await tenant.ready();
    await tenant.untilPods(3);
  },
);

scenario("an operator product's pods in other namespaces share its one lock", async (buyer) => {
  const { access, cloud } = buyer;
  const [user, outsider] = [await createTenant(access), await createTenant(access)];
  const mark = { customer: buyer.namespace };
  await access.request('PATCH', `/api/v1/namespaces/${user.namespace}`, {
    metadata: { labels: mark },
  });
  const spec = {
    podSelector: { matchLabels: { app: 'app' } },
    namespaceSelector: { matchLabels: mark },
    enforcement: EVICTING,
    replacementPolicy: 'SameFolder',
  };
  const { licenselock: values } = valuesFor(buyer, spec, { rbac: { minimal: true } });
  cloud.core.setState('second', 'PENDING');
  await buyer.helm('helm3', ['install', 'acme', CHART, KEEP_CRD], { values });
  for (const tenant of [user, outsider]) await tenant.create(workload({ replicas: 1 }));
  await user.untilPods(1);
  const { live } = await outsider.untilPods(1);
  expect(cloud.core.liveLocks()).toHaveLength(1);

  cloud.core.expire('first');
  const there = { access, namespace: user.namespace };
  expect(await untilRefused(there, { app: 'app' })).toContain(`${buyer.namespace}/${BINDING}`);
  await user.untilPods(0);
  await exhaustBackOff(there, ['replicasets'], 'app=app');
  expect((await outsider.pods()).live).toEqual(live);

  cloud.core.setState('second', 'ACTIVE');
  await buyer.untilReason(BINDING, 'Locked');
  await untilRunning(there, 'app=app', 1, SOON);

  await buyer.helm('helm3', ['uninstall', 'acme']);
  await buyer.untilNothingIsLeft();
});

scenario('a running product switches its method both ways, under rbac.minimal', async (buyer) => {
  const { cloud } = buyer;
  const chart = await productChart();
  const deploy = async (method: string) => {
    const ours = { rbac: { minimal: true }, checkInterval: '1s' };
    const values = buyer.values(ours, { enforcement: { method, gracePeriod: '0s' } });
    await buyer.helm('helm4', ['upgrade', '--install', 'acme', chart, KEEP_CRD], { values });
  };
  const untilRolledOut = async (isGated: boolean) => {
    await buyer.untilLicensed('acme');
    await eventually(async () => {
      const pods = await buyer.list('pods', 'app.kubernetes.io/name=web');
      const wasGated = ({ metadata }) =>
        'licenselock.dev/resource-id' in (metadata.annotations ?? {});
      expect(pods.map((it) => [it.status.phase, wasGated(it)])).toEqual([['Running', isGated]]);
    }, PATIENCE);
  };
  await deploy('SchedulingGate');
  await untilRolledOut(true);
  const locks = cloud.core.liveLocks();
  cloud.core.resetCalls();

  await deploy('AdmissionPolicy');
  await untilRolledOut(false);
  await deploy('SchedulingGate');
  await untilRolledOut(true);

  expect(cloud.core.liveLocks()).toEqual(locks);
  expect(Object.keys(cloud.core.calls()).filter((it) => /Ensure|Create|Delete/.test(it))).toEqual(
    [],
  );
  const { conditions } = (await buyer.get('licensebindings', 'acme-web')).status;
  expect(conditions.find(({ type }) => type === 'Enforced').reason).toBe('Licensed');
});

for (const version of HELMS) {
  scenario(
    `${version}: an atomic install with a made-up ID says so, and leaves no lock and no release`,
    async (buyer) => {
      const values = valuesFor(buyer, { enforcement: { gracePeriod: '24h' } });
      const { bindings } = values.licenselock;
      bindings.addon = { ...bindings.product, subscription: { instanceId: 'made-up' } };
      await relax(buyer);
      const args = [
        'install',
        'acme',
        await createdChart(version),
        KEEP_CRD,
        ATOMIC[version],
        '--timeout=45s',
      ];

      await expect(buyer.helm(version, args, { values })).rejects.toThrow(
        /has no subscription made-up/,
      );

      await buyer.untilNothingIsLeft();
    },
  );
}

scenario(
  'an outage fails the install as an outage, and the upgrade after it is not checked',
  async (buyer) => {
    const { licenselock: values } = valuesFor(buyer, {}, { installCheck: { timeoutSeconds: 15 } });
    const deploy = () =>
      buyer.helm('helm3', ['upgrade', '--install', 'acme', CHART, KEEP_CRD], { values });
    buyer.cloud.core.addFault({ code: 'UNAVAILABLE' });

    await expect(deploy()).rejects.toThrow(
      /ServiceUnavailable: [^]*no lock was confirmed within 15s/,
    );
    await deploy();

    buyer.cloud.core.clearFaults();
    await buyer.untilReason(BINDING, 'Locked');
  },
);
