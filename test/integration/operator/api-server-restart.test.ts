import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { connect } from '../../cluster/access.ts';
import { startCluster } from '../../cluster/cluster.ts';
import { eventually } from '../../cluster/eventually.ts';
import { CRD_REVISION } from '../../../src/crds/names.ts';
import { binding, named, subscriptions, workload } from '../../support/manifests.ts';
import { licenselock } from '../../support/operator.ts';
import { scenario } from '../../support/scenario.ts';

// These tests change the CRD and restart the API server, so they run in order on a cluster of their own.
const CRD =
  '/apis/apiextensions.k8s.io/v1/customresourcedefinitions/licensebindings.licenselock.dev';
let cluster;

beforeAll(async () => {
  const started = await startCluster({ controllers: false });
  cluster = { ...started, ...connect(started.kubeconfig) };
});
afterAll(() => cluster.stop());

const run = () =>
  licenselock([
    'run',
    `--kubeconfig=${cluster.kubeconfig}`,
    '--endpoint=http://127.0.0.1:1',
    '--metrics-bind-address=0',
    '--health-probe-bind-address=0',
  ]);
const applyCrd = () => licenselock(['crds', 'apply', `--kubeconfig=${cluster.kubeconfig}`]);
const setRevision = (revision) =>
  cluster.request('PATCH', CRD, {
    metadata: { annotations: { 'licenselock.dev/crd-revision': `${revision}` } },
  });

test('a missing CRD gives one line with the fix', async () => {
  expect(await run()).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: .*not installed.*crds apply`\n$/),
  });
});

test('an older CRD is refused and upgraded; a newer one is left alone', async () => {
  expect((await applyCrd()).code).toBe(0);
  await setRevision(CRD_REVISION - 1);
  expect(await run()).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: the installed CRD has revision.*\n$/),
  });
  expect((await applyCrd()).stdout).toContain(`is at revision ${CRD_REVISION}`);

  const newer = await setRevision(CRD_REVISION + 1);
  expect((await applyCrd()).stdout).toContain('left as it is');
  expect((await cluster.request('GET', CRD)).metadata.resourceVersion).toBe(
    newer.metadata.resourceVersion,
  );
  await setRevision(CRD_REVISION);
});

test('carries on through a restart of the API server, and sees what changed meanwhile', () =>
  scenario({ cluster, emulator: { subscriptions: subscriptions(2) } }, async (s) => {
    await s.create(workload(), binding({ missingTargetTolerance: '0s' }));
    await s.ready();
    process.kill(s.operator().pid, 'SIGSTOP');
    await s.delete('Deployment');
    await cluster.restartApiServer();
    const other = { kind: 'Deployment', name: 'other' };
    await eventually(() =>
      s.create(binding({ targetRef: other, subscription: named('sub2') }, 'other')),
    );
    await s.create(workload(other));
    process.kill(s.operator().pid, 'SIGCONT');

    await s.ready('Locked', 'other');
    await eventually(() => expect(s.locks()).toEqual({ sub2: s.resourceId('Deployment/other') }));
  })());

test('follows a restore of etcd, though every version goes back', () =>
  scenario({ cluster, emulator: { subscriptions: subscriptions(3) } }, async (s) => {
    const other = { kind: 'Deployment', name: 'other' };
    await s.create(workload(), workload(other), binding());
    await s.ready();
    const restore = await cluster.backUp();

    await s.edit({ subscription: named('sub2') });
    await s.create(binding({ targetRef: other, subscription: named('sub3') }, 'other'));
    await Promise.all([s.ready(), s.ready('Locked', 'other')]);
    // So that the restored cluster does not soon reach the operator's version again.
    for (let n = 0; n < 100; n++)
      await s.patch('Deployment', 'app', { metadata: { labels: { n: `${n}` } } });
    await s.recheck();
    await restore();

    // The same generation as the lost edit had, with another spec.
    await eventually(() => s.edit({ checkInterval: '5m' }));
    await eventually(() => expect(s.locks()).toMatchObject({ sub1: s.resourceId() }), {
      timeout: 60_000,
    });
    await s.until(({ status }) => expect(status.locks).toMatchObject([{ instanceId: 'sub1' }]));
    // The records of the later locks went with the restore. None that is still held may go unreported.
    await eventually(async () => {
      const { stdout } = await licenselock(['locks', 'orphans', ...s.connection, '-o=json']);
      const orphans = JSON.parse(stdout).items.map((it) => it.instanceId);
      expect(Object.keys(s.locks()).sort()).toEqual(['sub1', ...orphans]);
    });
    await eventually(async () =>
      expect((await fetch(`${s.operator().healthUrl}/readyz`)).ok).toBe(true),
    );
  })());

test('doctor finds a CRD that would stop Helm 4, and `crds apply` mends it', async () => {
  const crdFindings = async () => {
    const { stdout } = await licenselock([
      'doctor',
      `--kubeconfig=${cluster.kubeconfig}`,
      '-o=json',
    ]);
    return JSON.parse(stdout).checks.filter((it) => it.check === 'CRD' && it.result !== 'ok');
  };
  await cluster.kubectl(['apply', '--server-side', '--force-conflicts', '-f', 'deploy/crds']);
  expect(await crdFindings()).toMatchObject([{ detail: expect.stringMatching(/kubectl.*Helm 4/) }]);
  await applyCrd();
  expect(await crdFindings()).toEqual([]);
});

test('takes no lock while the CRD would drop its intent', () =>
  scenario({ cluster }, async (s) => {
    const path = '/spec/versions/0/schema/openAPIV3Schema/properties/status/properties/intents';
    await cluster.request('PATCH', CRD, [{ op: 'remove', path }], 'application/json-patch+json');
    await s.create(binding({ className: 'probe' }, 'probe'));
    await eventually(async () => {
      const intents = [{ instanceId: 'a', resourceId: 'b', at: `${Date.now()}` }];
      expect(
        (await s.patch('LicenseBinding', 'probe/status', { status: { intents } })).status.intents,
      ).toBeUndefined();
    });

    await s.create(workload(), binding({ resourceId: 'chosen' }));
    await eventually(() => expect(s.operator().log()).toContain('licenselock crds apply'));
    expect(s.locks()).toEqual({});
    await applyCrd();
    await s.ready();
  })());

test("under the chart's lenient CRD, a spec from the future stops nothing and loses nothing", () =>
  scenario({ cluster, emulator: { subscriptions: subscriptions(2) } }, async (s) => {
    await s.create(workload(), binding());
    await s.ready();
    await cluster.kubectl([
      'apply',
      '--server-side',
      '--force-conflicts',
      '--field-manager=helm',
      '-f',
      'deploy/helm/licenselock/crds',
    ]);
    await eventually(() => s.edit({ driftPolicy: 'Future' }));
    await s.patch('LicenseBinding', 'app/status', { status: { future: 'kept' } });
    await s.create(
      { ...binding({}, 'empty'), spec: {} },
      binding({ subscription: named('sub2') }, 'healthy'),
    );

    expect((await s.ready('InvalidSpec')).message).toContain('spec.driftPolicy');
    await s.ready('InvalidSpec', 'empty');
    await s.ready('Locked', 'healthy');
    await s.edit({ checkInterval: '5m' });
    expect((await s.until(() => {})).status).toMatchObject({
      future: 'kept',
      locks: [{ instanceId: 'sub1' }],
    });
    await s.remove();
    expect(s.locks()).toEqual({ sub2: s.resourceId() });
  })());
