// What the admission policy adds to the creation of a pod. No operator runs: the policy needs none.
import assert from 'node:assert/strict';
import { REFUSING_LABEL } from '../../src/crds/names.ts';
import { MERGE_PATCH } from '../../src/kube/client.ts';
import { eventually } from '../../test/cluster/eventually.ts';
import { CHART } from '../../test/integration/helm/helm.ts';
import { RELEASED, released } from '../../test/integration/helm/releases.ts';
import {
  createPolicies,
  pod,
  REFUSING,
  renderChart,
} from '../../test/integration/policy/policy.ts';
import { percentile } from '../report.ts';
import { BINDINGS, inParallel, selectorAt, withRig } from '../rig.ts';

const podsIn = (namespace) => `/api/v1/namespaces/${namespace}/pods`;
const podOf = (n) => pod({ name: undefined, generateName: 'pod-', labels: { product: `app${n}` } });

export const policy = (name, size) =>
  withRig(0, async (rig) => {
    await rig.request('POST', '/api/v1/namespaces', { metadata: { name: 'unwatched' } });
    const chart = RELEASED.includes(name) ? (await released(name)).chart : CHART;
    const values = { admissionPolicy: { enabled: true } };
    await createPolicies(rig, await renderChart(chart, 'default', values));
    const bind = (n) => rig.request('POST', BINDINGS, selectorAt(n, { enforcement: REFUSING }));
    /** What the operator writes. */
    async function decide(n, action) {
      const labels = { [REFUSING_LABEL]: action === 'Allow' ? null : 'true' };
      const enforcement = { action, method: REFUSING.method, message: 'The benchmark says so.' };
      await rig.request('PATCH', `${BINDINGS}/app${n}`, { metadata: { labels } }, MERGE_PATCH);
      await rig.request(
        'PATCH',
        `${BINDINGS}/app${n}/status`,
        { status: { enforcement } },
        MERGE_PATCH,
      );
    }
    const dryRun = (n) => rig.request('POST', `${podsIn('default')}?dryRun=All`, podOf(n));

    /** Sets all the bindings. The last one must refuse on the way, or a broken policy would look fast. */
    async function decideAll(count, action) {
      await inParallel(count - 1, (n) => decide(n, action));
      await decide(count, 'Hold');
      await eventually(() => assert.rejects(dryRun(count), /The benchmark says so/));
      await decide(count, 'Allow');
      await eventually(() => dryRun(count));
    }

    /** Pods go by turns to the policy's namespace and to another, so that both meet the same load. */
    async function added(n, samples) {
      const times = { default: [], unwatched: [] };
      for (let sample = 0; sample < samples; sample++) {
        for (const [namespace, list] of Object.entries(times)) {
          const began = performance.now();
          await rig.client.request('POST', podsIn(namespace), { body: podOf(n) });
          list.push(performance.now() - began);
        }
      }
      return percentile(times.default, 50) - percentile(times.unwatched, 50);
    }

    await bind(1);
    await decideAll(1, 'Allow');
    const policyOne = await added(1, 500);
    await inParallel(size - 1, (n) => bind(n + 1));
    await decideAll(size, 'Allow');
    const policyThousand = await added(size, 500);
    await decideAll(size, 'Hold');
    return { policyOne, policyThousand, policyLapsed: await added(size, 20) };
  });
