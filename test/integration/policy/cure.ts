// The upgrade that names a new subscription must get through the lapse that it ends.
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { join } from 'node:path';
import { eventually } from '../../cluster/eventually.ts';
import { root } from '../../cluster/paths.ts';
import { sharedCluster } from '../../cluster/shared.ts';
import { subscription } from '../../support/manifests.ts';
import { APPLIERS } from './appliers.ts';
import { newNamespace, startInstallation } from './installation.ts';
import { custom, customDefinition, pod, refusal } from './policy.ts';
import { exhaustBackOff, SOON } from './shop.ts';

const cluster = sharedCluster();
const chart = join(root, 'test/integration/policy/every-kind');
const admissionPolicy = { resources: ['caches.example.com', 'regions.example.com'] };
const LASTING = ['deployment', 'statefulset', 'daemonset', 'replicaset'].map(
  (it) => `lasting-${it}`,
);
const BINDINGS = ['pods', 'objects'];

/** Each gives the namespace of the release and its bindings, and that of its other objects. */
const PLACES = {
  'beside the operator': async (home) => [home, home],
  'under a cluster-wide operator': async () => Array(2).fill(await newNamespace(cluster)),
  'through a namespaceSelector': async (home) => [home, await newNamespace(cluster)],
};
/** For each tool, the place that `npm test` takes. The long suite takes the other pairs. */
const SAMPLE = { helm3: 0, helm4: 2, argo: 1, flux: 0 };

/** Installs the product, ends its subscriptions, and takes its pods away as the loss of a node would. */
async function lapsed({ home, className, cloud }, place, apply, name, more = {}) {
  const [namespace, productNamespace] = await PLACES[place](home);
  const release = { cluster, name, namespace, chart };
  const pods = `/api/v1/namespaces/${productNamespace}/pods?labelSelector=product=${name}`;
  const untilRunning = (parts, patience) =>
    eventually(async () => {
      const running = (await cluster.request('GET', pods)).items
        .filter(({ status }) => status.phase === 'Running')
        .map(({ metadata }) => metadata.labels.part);
      expect(running).toEqual(expect.arrayContaining(parts.map((it) => `${name}-${it}`)));
    }, patience);
  const refusals = () =>
    Promise.all(
      [pod({ labels: { product: name } }), custom('Cache')].map((it) =>
        refusal(cluster, productNamespace, it),
      ),
    );
  for (const id of BINDINGS.flatMap((it) => [`${name}-${it}-old`, `${name}-${it}-new`]))
    cloud.add(subscription(id));

  await apply(release, { className, productNamespace, subscription: 'old', ...more });
  await eventually(() =>
    BINDINGS.forEach((it) => expect(cloud.lockOn(`${name}-${it}-old`)).toBeDefined()),
  );
  await untilRunning(LASTING);
  for (const it of BINDINGS) cloud.expire(`${name}-${it}-old`);
  await eventually(async () => expect(await refusals()).not.toContain(undefined));
  await cluster.request('DELETE', `${pods}&gracePeriodSeconds=0`);
  const where = { access: cluster, namespace: productNamespace };
  await exhaustBackOff(where, ['replicasets', 'statefulsets'], `product=${name}`);

  const cure = (values, flags) =>
    apply(release, { className, productNamespace, subscription: 'new', ...more, ...values }, flags);
  return { cure, untilRunning, refusals };
}

export function testCures(suite: 'sample' | 'rest') {
  const isTaken = (tool, place) =>
    (Object.keys(PLACES)[SAMPLE[tool]] === place) === (suite === 'sample');

  beforeAll(async () => {
    for (const definition of [customDefinition('Cache'), customDefinition('Region', 'Cluster')])
      await cluster.kubectl(['apply', '--filename=-'], { input: JSON.stringify(definition) });
    for (const plural of ['caches', 'regions'])
      await eventually(() => cluster.request('GET', `/apis/example.com/v1/${plural}`));
  });

  describe.each(Object.keys(PLACES))('with the binding %s', (place) => {
    let installation;
    beforeAll(async () => {
      const reaching = { podSelector: { matchLabels: { a: 'b' } }, namespaceSelector: {} };
      const values = {
        'under a cluster-wide operator': { clusterWide: true },
        'through a namespaceSelector': {
          bindings: { any: { ...reaching, subscription: { instanceId: 'any' } } },
        },
      }[place];
      installation = await startInstallation(cluster, { admissionPolicy, ...values });
    });
    afterAll(() => installation.stop());
    // Cluster-scoped objects of different tests must have different names.
    const nameOf = (it) => `${it}-${installation.home.slice(-6)}`;

    // One after another: a lapsed binding refuses the custom objects of the other releases in its namespace.
    test.each(Object.keys(APPLIERS).filter((tool) => isTaken(tool, place)))(
      '%s applies every kind, and the refused pods start',
      async (tool) => {
        const { cure, untilRunning, refusals } = await lapsed(
          installation,
          place,
          APPLIERS[tool],
          nameOf(tool),
        );
        await cure({ upgraded: true }, ['--wait']);
        await untilRunning([...LASTING, 'new-deployment', 'new-pod', 'new-job'], SOON);
        await eventually(
          async () => expect(await refusals()).toEqual([undefined, undefined]),
          SOON,
        );
      },
    );

    if (suite !== 'rest' || place !== 'beside the operator') return;
    test('Helm 4 cannot wait for a rollout that the lapse has stalled, but the pods start', async () => {
      const name = nameOf('stalled');
      const { cure, untilRunning } = await lapsed(installation, place, APPLIERS.helm4, name, {
        impatient: true,
      });
      const path = `/apis/apps/v1/namespaces/${installation.home}/deployments/${name}-lasting-deployment`;
      await cluster.request('PATCH', path, {
        spec: { template: { metadata: { annotations: { restarted: 'true' } } } },
      });
      await eventually(async () =>
        expect(JSON.stringify(await cluster.request('GET', path))).toContain(
          'ProgressDeadlineExceeded',
        ),
      );
      // Whether it fails depends on who is quicker, Helm or the operator.
      await cure({}, ['--wait']).catch((error) =>
        expect(error.message).toContain('Progress deadline exceeded'),
      );
      await untilRunning(LASTING, SOON);
    });

    test('a migration that needs a refused pod hangs, and --no-hooks is the way out', async () => {
      const { cure, untilRunning } = await lapsed(
        installation,
        place,
        APPLIERS.helm4,
        nameOf('stuck'),
      );
      await expect(cure({ migration: true }, ['--timeout=3s'])).rejects.toThrow(/pre-upgrade/);
      await cure({ migration: true }, ['--no-hooks']);
      await untilRunning(LASTING, SOON);
      await cure({ migration: true });
    });
  });
}
