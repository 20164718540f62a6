// Pods that start though a binding should have held them.
import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { binding, workload } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';
import { withWebhook } from '../../support/webhook.ts';
import { job } from '../policy/policy.ts';

const SELECTOR = { targetRef: undefined, podSelector: { matchLabels: { app: 'app' } } };
const eventsOf = async (s, reason) => (await s.list('Event')).filter((it) => it.reason === reason);

/** Expects one eviction, and no second in the time that two more would take. */
async function evictsOnce(s, reason) {
  s.cloud.expire('sub1');
  const enforced = await s.condition('Enforced', reason);
  expect(enforced.status).toBe('False');
  await s.moreCalls(5, 'Instance.Get');
  await s.untilPods(2);
  expect(await eventsOf(s, 'Evicted')).toHaveLength(1);
  return enforced.message;
}

test.concurrent(
  'a pod with no gate that runs for a moment earns the waiting pods no grace period',
  scenario({}, async (s) => {
    s.cloud.expire('sub1');
    await s.create(binding({ ...SELECTOR, enforcement: { mode: 'Gate' } }));
    await s.create(workload({ replicas: 3, gated: true }));
    await s.condition('Enforced', 'Gating');

    await s.create(workload({ kind: 'Pod', name: 'test', labels: { app: 'app' } }));
    await s.condition('Enforced', 'GateMissing');
    await s.remove('Pod', 'test');
    await s.condition('Enforced', 'Gating');
    expect((await s.recheck()).status.enforcement.action).toBe('Hold');
    await s.untilPods(0, 3);
  }),
);

test.concurrent(
  'a webhook that drops the gate is reported, and eviction does not loop',
  scenario({}, async (s) => {
    const patch = btoa(JSON.stringify([{ op: 'add', path: '/spec/schedulingGates', value: [] }]));
    const answer = () => ({ allowed: true, patchType: 'JSONPatch', patch });
    const webhook = { type: 'mutating', resources: ['pods'], operations: ['CREATE'], answer };
    await withWebhook(s, webhook, async () => {
      const enforcement = { mode: 'Evict', gracePeriod: '0s' };
      await s.create(workload({ replicas: 2, gated: true }), binding({ enforcement }));
      await s.ready();
      await s.untilPods(2);
      expect(await evictsOnce(s, 'GateMissing')).toContain('webhook that drops schedulingGates');
    });
  }),
);

test.concurrent(
  'short Jobs with no gate are one fault, which is written once',
  scenario({}, async (s) => {
    async function runJob(name) {
      await s.create(job({ name }, { app: 'app' }));
      await s.untilPods(1);
      await s.condition('Enforced', 'GateMissing');
      await s.delete('Job', name, { propagationPolicy: 'Background' });
      await eventually(async () => expect(await s.list('Pod')).toEqual([]));
    }
    await s.create(binding({ ...SELECTOR, enforcement: { mode: 'Gate' } }));
    await s.ready();
    await runJob('first');
    const { metadata } = await s.get('LicenseBinding');

    for (const name of ['second', 'third']) await runJob(name);
    await s.moreCalls(2);
    expect((await s.get('LicenseBinding')).metadata.resourceVersion).toBe(metadata.resourceVersion);
    expect(await eventsOf(s, 'GateMissing')).toHaveLength(1);
  }),
);
