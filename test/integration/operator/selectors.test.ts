import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { binding, GATE, named, subscriptions, workload } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';

const PRODUCT = { product: 'shop' };
const podSelector = { matchLabels: PRODUCT };
const selecting = (spec = {}, name = 'app') =>
  binding({ targetRef: undefined, podSelector, ...spec }, name);
const enforcing = (mode) => ({ enforcement: { mode, gracePeriod: '0s' } });
const namesOf = (pods) => pods.map((pod) => pod.metadata.name).sort();

function template(labels, gated = true) {
  const containers = [{ name: 'app', image: 'product:1' }];
  return {
    metadata: { labels: { ...PRODUCT, ...labels } },
    spec: { containers, schedulingGates: gated ? [{ name: GATE }] : undefined },
  };
}
const part = (name, { gated, ...more } = {}) =>
  workload({ name, replicas: 1, ...more, spec: { template: template({ app: name }, gated) } });
const pod = (name, labels = {}, metadata = {}) => {
  const { metadata: own, spec } = template(labels);
  return { apiVersion: 'v1', kind: 'Pod', metadata: { name, ...own, ...metadata }, spec };
};
function job(name) {
  const { metadata, spec } = template({});
  const jobSpec = { template: { metadata, spec: { ...spec, restartPolicy: 'Never' } } };
  return { apiVersion: 'batch/v1', kind: 'Job', metadata: { name }, spec: jobSpec };
}

test.concurrent(
  'one subscription licenses every selected pod, whoever owns it, and is held with none',
  scenario({}, async (s) => {
    await s.create(selecting({ ...enforcing('Gate'), licenseSecretName: 'license' }));
    await s.ready();
    const resourceId = s.resourceId('LicenseBinding/app');
    expect(s.locks()).toEqual({ sub1: resourceId });
    expect(JSON.parse((await s.secretData('license'))['license.json']).licensed).toBe(true);

    await s.create(part('web'), part('db', { kind: 'StatefulSet' }), job('migrate'), pod('bare'));
    const { running } = await s.untilPods(4);
    const given = running.map((it) => it.metadata.annotations['licenselock.dev/resource-id']);
    expect(new Set(given)).toEqual(new Set([resourceId]));

    const { stdout } = await s.kubectl(['get', 'licb']);
    expect(stdout).toMatch(/^app +Pods +product=shop +True +Locked +1\/1 /m);
    expect(await s.operator().metrics()).toContain(
      `licenselock_workload_locked{namespace="${s.namespace}",binding="app",kind="Pods",workload="app"} 1`,
    );
    await s.remove();
    expect(s.locks()).toEqual({});
  }),
);

test.concurrent(
  'a selector beside a target shares its lock, with no call to add or remove it',
  scenario({}, async (s) => {
    await s.create(workload(), binding(enforcing('Gate')), part('worker'));
    await s.ready();
    await s.untilPods(0, 1);
    await s.edit({ podSelector });
    await s.untilPods(1);
    expect((await s.kubectl(['get', 'licb'])).stdout).toMatch(/^app +Deployment +app +True /m);
    await s.edit({ podSelector: null });
    await s.ready();
    expect(s.locks()).toEqual({ sub1: s.resourceId() });
    expect(s.cloud.callCount('Lock.Ensure', 'Lock.Delete')).toBe(1);
  }),
);

test.concurrent(
  'pods come and go as their labels change, and an exempt one is never covered',
  scenario({ flags: ['--check-interval=1h'] }, async (s) => {
    const ungated = workload({ kind: 'Pod', name: 'ungated' });
    await s.create(selecting(enforcing('Gate')), ungated, pod('late', { product: 'other' }));
    await s.create(pod('exempt', { 'licenselock.dev/exempt': 'true' }));
    await s.condition('Enforced', 'Licensed');
    await s.untilPods(1, 2);
    const label = (name, product) => s.patch('Pod', name, { metadata: { labels: { product } } });

    await label('late', 'shop');
    expect(namesOf((await s.untilPods(2, 1)).gated)).toEqual(['exempt']);
    await label('ungated', 'shop');
    expect((await s.condition('Enforced', 'GateMissing')).message).toContain('Pod/ungated');
    await label('ungated', null);
    await s.condition('Enforced', 'Licensed');
  }),
);

test.concurrent(
  'each binding that covers a pod must be satisfied, and the satisfied one says who holds it',
  scenario({ emulator: { subscriptions: subscriptions(2) } }, async (s) => {
    s.cloud.expire('sub2');
    const addOn = { targetRef: { kind: 'Deployment', name: 'web' }, subscription: named('sub2') };
    await s.create(binding({ ...enforcing('Gate'), ...addOn }, 'add-on'));
    await s.create(selecting(enforcing('Gate')), part('web'), part('worker'));
    await s.untilPods(1, 1);
    await s.until(({ status }) =>
      expect(JSON.stringify(status)).toContain('wait for LicenseBinding add-on'),
    );
    s.cloud.renew('sub2');
    await s.untilPods(2);
  }),
);

test.concurrent(
  "evicts only pods whose replacement would wait: no bare pod, no Job's, none from an ungated template",
  scenario({}, async (s) => {
    await s.create(selecting(enforcing('Evict')), part('web'), part('db', { kind: 'StatefulSet' }));
    await s.create(part('legacy', { gated: false }), job('migrate'), pod('bare'));
    const spared = namesOf((await s.untilPods(5)).running).filter((it) => !/^(web|db)/.test(it));
    s.cloud.expire('sub1');
    await s.untilPods(3, 2);
    const { status, message } = await s.condition('Enforced', 'GateMissing');
    expect([status, message]).toEqual([
      'True',
      expect.stringContaining('The pods of Deployment/legacy start'),
    ]);
    await s.moreCalls(4);
    expect(namesOf((await s.untilPods(3, 2)).running)).toEqual(spared);
    s.cloud.renew('sub1');
    await s.untilPods(5);
  }),
);

test.concurrent(
  "a custom resource's pod is evicted once, and a replacement that slips past the gate is not",
  scenario({}, async (s) => {
    await s.create({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'cluster' } });
    const { uid } = (await s.get('ConfigMap', 'cluster')).metadata;
    const ownerReferences = [
      { apiVersion: 'v1', kind: 'ConfigMap', name: 'cluster', uid, controller: true },
    ];
    await s.create(selecting(enforcing('Evict')), pod('first', {}, { ownerReferences }));
    const { metadata } = (await s.untilPods(1)).running[0];
    s.cloud.expire('sub1');
    await s.gone('Pod', 'first');

    // As an owner would that copies the old pod, with our annotation and without the lifted gate.
    const copy = pod('second', {}, { ownerReferences, annotations: metadata.annotations });
    await eventually(() =>
      expect(Date.now()).toBeGreaterThan(Date.parse(metadata.creationTimestamp) + 1000),
    );
    await s.create({ ...copy, spec: { ...copy.spec, schedulingGates: undefined } });
    await s.untilPods(1);
    await s.moreCalls(5);
    expect(namesOf((await s.untilPods(1)).running)).toEqual(['second']);
  }),
);

test.concurrent(
  'a required workload counts as covered once a selector matches its template',
  scenario({}, async (s) => {
    await s.create(part('web', { replicas: 0, labels: { 'licenselock.dev/required': 'true' } }));
    const series = `binding="",kind="Deployment",workload="web"} 0`;
    await eventually(async () => expect(await s.operator().metrics()).toContain(series));
    await s.create(selecting());
    await eventually(async () => expect(await s.operator().metrics()).not.toContain(series));
  }),
);

test.concurrent(
  'a bad selector is refused when it is applied',
  scenario({ start: false }, async (s) => {
    const expression = (fields) => ({
      podSelector: { matchExpressions: [{ key: 'a', ...fields }] },
    });
    for (const [spec, message] of [
      [{ podSelector: {} }, /podSelector/],
      [{ podSelector: undefined }, /targetRef.*podSelector/],
      [{ podSelector: { matchLabels: { 'a b': 'c' } } }, /podSelector/],
      [{ podSelector: { matchLabels: { a: 'b,c=d' } } }, /podSelector/],
      [expression({ operator: 'In' }), /values/],
      [expression({ operator: 'Exists', values: ['b'] }), /values/],
      [expression({ operator: 'Like' }), /Unsupported value/],
      [{ lockPer: 'Pod', subscription: { folderId: 'f', templateIds: ['t'] } }, /lockPer/],
    ]) {
      await expect(s.create(selecting(spec))).rejects.toMatchObject({
        status: 422,
        message: expect.stringMatching(message),
      });
    }
  }),
);

test.concurrent.each(['SchedulingGate', 'AdmissionPolicy'])(
  'a selected manager is licensed before it has created the target, with %s',
  scenario({}, async (s, method) => {
    await s.create(binding({ podSelector, enforcement: { mode: 'Gate', method } }));
    expect((await s.ready()).message).toContain('There is no Deployment/app at present.');
    expect((await s.get('LicenseBinding')).status.enforcement.action).toBe('Allow');
    await s.create(part('manager'));
    await s.untilPods(1);

    await s.create(workload({ replicas: 0 }));
    await eventually(async () => expect((await s.ready()).message).not.toContain('There is no'));
    expect(s.locks()).toEqual({ sub1: s.resourceId() });
    expect(s.cloud.callCount('Lock.Ensure', 'Lock.Delete')).toBe(1);
  }),
);
