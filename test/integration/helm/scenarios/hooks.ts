// The hooks as guests: they run when they must, get through, and leave a failed install's name free.
import { expect } from '@jest/globals';
import { eventually } from '../../../cluster/eventually.ts';
import { licenselock } from '../../../support/operator.ts';
import { PATIENCE } from '../buyer.ts';
import { ATOMIC, CHART, HELMS, parseObjects } from '../helm.ts';
import { slowWayIn } from '../network.ts';
import { productOf } from '../product.ts';
import { RELEASED, released } from '../releases.ts';
import { KEEP_CRD, scenarios } from '../scenarios.ts';

const product = await productOf('current');
const scenario = scenarios();
const install = ['install', 'acme', product, KEEP_CRD];
const upgrade = ['upgrade', 'acme', product];

scenario(
  'an upgrade needs no room: not under an anti-affinity, nor in a full quota',
  async (buyer) => {
    const labelSelector = { matchLabels: { 'app.kubernetes.io/name': 'licenselock' } };
    const apart = [{ labelSelector, topologyKey: 'kubernetes.io/hostname' }];
    const affinity = { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: apart } };
    await buyer.helm('helm4', install, { values: buyer.values({ affinity, logLevel: 'debug' }) });
    await buyer.untilLicensed('acme');

    // The one node is taken, and this both runs the hook and replaces the pod.
    await buyer.helm('helm4', upgrade, { values: buyer.values({ affinity }) });
    await buyer.helm('helm4', ['rollback', 'acme', '1']);
    await buyer.untilRolledOut();

    const quotas = `/api/v1/namespaces/${buyer.namespace}/resourcequotas`;
    await buyer.access.request('POST', quotas, {
      metadata: { name: 'full' },
      spec: { hard: { pods: 0 } },
    });
    const values = buyer.values(
      { affinity, logLevel: 'debug' },
      { subscription: { instanceId: 'second' } },
    );
    await buyer.helm('helm4', [...upgrade, '--timeout=60s'], { values });
    await eventually(() => expect(buyer.cloud.core.lockOn('second')).toBeDefined(), PATIENCE);

    for (const change of [{ className: 'other' }, { nameOverride: 'other' }]) {
      const refused = await buyer.helm('helm4', upgrade, {
        values: buyer.values(change),
        allowFailure: true,
      });
      expect(refused.stderr).toMatch(
        /has the class acme-\w+, which cannot change. Set className to acme-/,
      );
    }
  },
);

scenario(
  'a hook waits for its network, and for a pull Secret that the install makes',
  async (buyer) => {
    const late = await slowWayIn(buyer.cluster, { opensAfterMs: 3000 });
    const args = [
      'prepare',
      `--namespace=${buyer.namespace}`,
      '--class=a',
      '--deployment=a',
      '--apply-crd',
    ];
    const result = await licenselock([...args, `--kubeconfig=${late.kubeconfig}`]).finally(
      late.stop,
    );
    expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining('is at revision') });

    const values = { ...buyer.values(), global: { imagePullSecrets: ['not-yet'] } };
    const dryRun = ['template', 'acme', product, '--dry-run=server'];
    const jobs = parseObjects((await buyer.helm('helm3', dryRun, { values })).stdout).filter(
      ({ kind }) => kind === 'Job',
    );
    expect(jobs.map(({ metadata }) => metadata.annotations['helm.sh/hook']).sort()).toEqual([
      'post-delete',
      'post-install,pre-rollback',
    ]);
  },
);

for (const version of HELMS) {
  scenario(`${version}: an install whose pods never start leaves its name free`, async (buyer) => {
    const args = [...install, ATOMIC[version]];
    // The test kubelet pulls no images, so the pods are kept Pending in another way.
    const { code } = await buyer.helm(version, [...args, '--timeout=5s'], {
      values: buyer.values({ nodeSelector: { no: 'such-node' } }),
      allowFailure: true,
    });
    expect(code).toBe(1);

    // The class does not exist until the release's own objects are created.
    const priorityClass = buyer.namespace;
    const values = { ...buyer.values({ priorityClassName: priorityClass }), priorityClass };
    await buyer.helm(version, args, { values });
    await buyer.untilLicensed('acme');
    expect((await buyer.operatorPods())[0].spec.priority).toBe(1000);

    await buyer.helm(version, ['uninstall', 'acme']);
    expect(buyer.cloud.core.liveLocks()).toEqual([]);
    await buyer.untilNothingIsLeft();
  });
}

scenario('an operator that never ran goes with its release', async (buyer) => {
  const credentials = { existingSecret: { name: 'missing' } };
  await buyer.helm('helm4', install, { values: buyer.values({ credentials }) });

  await buyer.helm('helm4', ['uninstall', 'acme']);

  await buyer.untilNothingIsLeft();
});

for (const version of RELEASED) {
  scenario(`--reuse-values works from ${version}`, async (buyer) => {
    const values = { ...buyer.connection(), replicas: 0, crdHook: { enabled: false } };
    const { chart } = await released(version);
    await buyer.helm('helm3', ['install', 'ours', chart, KEEP_CRD], { values });

    await buyer.helm('helm3', ['upgrade', 'ours', CHART, '--reuse-values']);

    const { metadata } = await buyer.get('serviceaccounts', 'ours-licenselock');
    expect(metadata.annotations).toHaveProperty(['licenselock.dev/uses']);
  });
}

scenario(
  "an image that is newer than its chart's hook is refused with the cause",
  async (buyer) => {
    await buyer.kubectl(['create', 'serviceaccount', 'old-hook']);
    const { code, stderr } = await buyer.licenselock([
      ...['prepare', '--class=acme', '--deployment=acme-licenselock', '--timeout=1s'],
      `--as=system:serviceaccount:${buyer.namespace}:old-hook`,
    ]);
    expect(code).toBe(1);
    expect(stderr).toMatch(/is forbidden.*make it match the chart's version/);
  },
);
