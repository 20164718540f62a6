// What the operator says and does when the admission policy is absent, leaks, or refuses objects,
// and when the stored decision is out of date.
import { expect, test } from '@jest/globals';
import { openCluster } from '../../../src/kube/cluster.ts';
import { NO_PODS_AFTER_MS, PodSearch } from '../../../src/reconcilers/bindings/no-pods.ts';
import { toBinding } from '../../../src/model/objects/binding.ts';
import { ClusterView } from '../../../src/model/objects/view.ts';
import { toWorkload } from '../../../src/model/objects/workload.ts';
import { eventually } from '../../cluster/eventually.ts';
import { sharedCluster } from '../../cluster/shared.ts';
import { binding, subscription, workload } from '../../support/manifests.ts';
import { licenselock, startOperator } from '../../support/operator.ts';
import { scenario } from '../../support/scenario.ts';
import { conditionOf } from '../../support/status-rules.ts';
import { createTenant } from '../../support/tenant.ts';
import { withWebhook } from '../../support/webhook.ts';
import { released } from '../helm/releases.ts';
import { createPolicies, installPolicy, pod, refusal, REFUSING, render } from '../policy/policy.ts';

const PRODUCT = { product: 'shop' };
const SELECTOR = { targetRef: undefined, podSelector: { matchLabels: PRODUCT } };
const EVICTING = { ...SELECTOR, enforcement: { ...REFUSING, mode: 'Evict', gracePeriod: '0s' } };

function part(name, replicas) {
  const manifest = workload({ name, replicas });
  Object.assign(manifest.spec.template.metadata.labels, PRODUCT);
  return manifest;
}
const notesOf = async (s, reason) =>
  (await s.list('Event')).flatMap((it) => (it.reason === reason ? it.message : []));

test.concurrent(
  'a missing policy shows while licensed, stops eviction, and is noticed when it returns',
  scenario({}, async (s) => {
    await s.create(part('web', 2), binding(EVICTING));
    await s.ready();
    const enforced = await s.condition('Enforced', 'PolicyMissing');
    expect(enforced.message).toMatch(/nothing is refused or evicted.*admissionPolicy.enabled/);
    expect((await s.kubectl(['get', 'licensebindings'])).stdout).toContain('PolicyMissing');
    expect(await s.operator().metrics()).toMatch(/binding_enforced{.*reason="PolicyMissing"/);
    await s.untilPods(2);

    s.cloud.expire('sub1');
    await s.until((it) => expect(it.status.enforcement.action).toBe('Hold'));
    await s.moreCalls(4, 'Instance.Get');
    expect(await notesOf(s, 'Evicted')).toEqual([]);

    const remove = await installPolicy(s.cluster, s.namespace);
    try {
      await s.condition('Enforced', 'Evicting');
      await s.untilPods(0);
      expect((await s.get('LicenseBinding')).status.warning).toBeUndefined();
    } finally {
      await remove();
    }
    await s.condition('Enforced', 'PolicyMissing');
  }),
);

test.concurrent(
  'eviction pauses for the one workload whose pods get past the policy, and goes on with the others',
  scenario({}, async (s) => {
    const objects = await render(s.namespace, { admissionPolicy: { enabled: true } });
    const { matchConstraints } = objects.find((it) => it.kind === 'ValidatingAdmissionPolicy').spec;
    const leak = { key: 'app', operator: 'NotIn', values: ['leaky'] };
    matchConstraints.objectSelector.matchExpressions.push(leak);
    const remove = await createPolicies(s.cluster, objects);
    try {
      await s.create(part('leaky', 1), part('web', 3), binding(EVICTING));
      await s.condition('Enforced', 'Licensed');
      await s.untilPods(4);
      s.cloud.expire('sub1');

      expect((await s.event('EvictionPaused')).message).toContain('Deployment/leaky');
      const { running } = await s.untilPods(1);
      expect(running[0].metadata.labels.app).toBe('leaky');
      expect(await s.condition('Enforced', 'Evicting')).toMatchObject({
        status: 'True',
        message: expect.stringContaining('Deployment/leaky was replaced'),
      });
      expect((await notesOf(s, 'Evicted')).filter((it) => it.includes('leaky'))).toHaveLength(1);
    } finally {
      await remove();
    }
  }),
);

test.concurrent(
  'a binding that cannot be labelled for the policy does not say that pods are refused',
  scenario({}, async (s) => {
    const answer = ({ object }) => (object.metadata.labels ? 'no labels here' : undefined);
    const remove = await installPolicy(s.cluster, s.namespace);
    try {
      await s.create(binding(EVICTING));
      await s.condition('Enforced', 'Licensed');
      await withWebhook(
        s,
        { resources: ['licensebindings'], operations: ['UPDATE'], answer },
        async () => {
          s.cloud.expire('sub1');
          expect((await s.condition('Enforced', 'PolicyMissing')).message).toContain(
            'licenselock.dev/refusing',
          );
          expect(await refusal(s.cluster, s.namespace, pod({ labels: PRODUCT }))).toBeUndefined();
        },
      );
      await s.condition('Enforced', 'Evicting');
    } finally {
      await remove();
    }
  }),
);

test.concurrent(
  'pods that version 0.2 kept at the gate during a rollback go on waiting',
  scenario({}, async (s) => {
    await s.create(
      workload({ gated: true }),
      binding({ enforcement: { mode: 'Gate', gracePeriod: '0s' } }),
    );
    await s.condition('Enforced', 'Licensed');
    await s.operator().stop();

    const flags = [...s.connection, `--watch-namespace=${s.namespace}`, '--check-interval=1s'];
    const old = await startOperator(flags, {}, (await released('0.2.0')).bundle);
    s.operators.push(old);
    s.cloud.expire('sub1');
    await eventually(async () =>
      expect(conditionOf(await s.get('LicenseBinding'), 'Enforced').reason).toBe('Gating'),
    );
    await s.scale(5);
    await s.untilPods(0, 5);
    await old.stop();
    expect((await s.get('LicenseBinding')).status.enforcement.action).toBe('Allow');

    await s.startOperator();
    expect((await s.recheck()).status.enforcement.action).toBe('Hold');
    await s.untilPods(0, 5);
  }),
);

const EXAMPLE = subscription('f2e0example0database', { productId: 'f2e0example0product' });

test.concurrent(
  'under examples/operator/resources.yaml a lapse refuses new databases, and no pod',
  scenario({ emulator: { subscriptions: [EXAMPLE] } }, async (s) => {
    const resources = ['databases.acme.example.com'];
    const database = {
      apiVersion: 'acme.example.com/v1',
      kind: 'Database',
      metadata: { name: 'a' },
    };
    const untilRefuses = (expected) =>
      eventually(async () =>
        expect(await refusal(s.cluster, s.namespace, database)).toEqual(expected),
      );
    const command = async (...args) =>
      (await licenselock([...args, `-n=${s.namespace}`, `--kubeconfig=${s.cluster.kubeconfig}`]))
        .stdout;
    let remove = await installPolicy(s.cluster, s.namespace);
    try {
      await s.kubectl(['apply', '-f', 'examples/operator/resources.yaml']);
      const { message } = await s.condition('Enforced', 'PolicyMissing', 'acme-db');
      expect(message).toMatch(/does not cover databases.acme.*admissionPolicy.resources/);
      await remove();
      remove = await installPolicy(s.cluster, s.namespace, { admissionPolicy: { resources } });
      await s.edit({ enforcement: { gracePeriod: '0s' } }, 'acme-db');
      await s.condition('Enforced', 'Licensed', 'acme-db');
      await untilRefuses(undefined);

      s.cloud.expire(EXAMPLE.id);
      await untilRefuses(expect.stringContaining('SubscriptionExpired'));
      const gating = await s.condition('Enforced', 'Gating', 'acme-db');
      expect(gating.message).toContain('new objects of databases.acme.example.com are refused');
      // A gate that is left in a template from an earlier version is lifted too.
      await s.create(
        workload({ kind: 'Pod', name: 'gated', gated: true, labels: { app: 'acme-db-operator' } }),
      );
      await s.scale(2, 'Deployment', 'acme-db-operator');
      await s.untilPods(3);
      expect(await command('status', 'acme-db')).toMatch(
        /New pods: +start\nNew objects: +of databases.acme.example.com are refused/,
      );

      s.cloud.renew(EXAMPLE.id);
      await untilRefuses(undefined);
      await s.edit(
        { enforcement: { resources: [...resources, 'database.acme.example.com'] } },
        'acme-db',
      );
      const report = await command('doctor', ...s.connection);
      expect(report).toContain('The cluster has no resource database.acme.example.com');
      expect(report).not.toContain('no resource databases.');
    } finally {
      await remove();
    }
  }),
);

test.concurrent(
  'NoPods shows after ten minutes with no pod and no template that matches',
  async () => {
    const cluster = sharedCluster();
    const [home, away] = [await createTenant(cluster), await createTenant(cluster)];
    const { client } = openCluster({ kubeconfig: cluster.kubeconfig });
    const installation = { clusterId: 'id', className: 'default', namespace: home.namespace };
    const view = new ClusterView(installation);
    const named = { matchLabels: { 'kubernetes.io/metadata.name': away.namespace } };

    /** Whether it warns a moment before the ten minutes are over, and then when they are. */
    async function warns(spec = {}, status = undefined) {
      const metadata = { namespace: home.namespace, generation: 1 };
      const raw = {
        ...binding({ ...SELECTOR, enforcement: REFUSING, ...spec }, 'app', metadata),
        status,
      };
      const desired = { binding: toBinding(raw, installation), pods: [] };
      let now = 0;
      const search = new PodSearch({ client, view, elapsed: () => now });
      const answers = [];
      for (now of [0, NO_PODS_AFTER_MS - 1, NO_PODS_AFTER_MS])
        answers.push(await search.findsNoPods(desired));
      return answers.slice(1);
    }
    const stored = { observedGeneration: 1, warning: 'NoPods' };

    expect(await warns()).toEqual([false, true]);
    expect(await warns({ suspend: true })).toEqual([false, false]);
    expect(await warns({}, stored)).toEqual([true, true]);

    // The product has been moved to another namespace, where it is scaled to zero.
    await away.create(part('web', 0));
    expect(await warns()).toEqual([false, true]);
    expect(await warns({ namespaceSelector: named })).toEqual([false, false]);
    expect(await warns({ namespaceSelector: { matchLabels: { no: 'such' } } })).toEqual([
      false,
      true,
    ]);

    await home.create(pod({ labels: { ...PRODUCT, 'licenselock.dev/exempt': 'true' } }));
    expect(await warns()).toEqual([false, true]);
    await home.create(pod({ name: 'made-by-an-operator', labels: PRODUCT }));
    expect(await warns({ enforcement: { mode: 'Audit' } }, stored)).toEqual([false, false]);
    await home.remove('Pod', 'made-by-an-operator');

    await home.create(part('web', 0));
    view.workloads.Deployment.set(toWorkload('Deployment', await home.get('Deployment', 'web')));
    expect(await warns()).toEqual([false, false]);
    client.close();
  },
);
