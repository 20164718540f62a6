import { binding, named, POOL, subscription, workload } from '../../support/manifests.ts';
import type { Scenario } from '../../support/scenario.ts';

export const EMULATOR = {
  subscriptions: [
    subscription('sub1', { folderId: 'apart', autoRenew: true }),
    subscription('sub2', { folderId: 'apart' }),
    subscription('sub3', { folderId: 'apart', autoRenew: true }),
    subscription('pooled1'),
    subscription('pooled2'),
  ],
};

/** Something for each metric to report. The binding `app` is healthy, and holds `sub1`. */
export async function createEverySubject(s: Scenario): Promise<void> {
  const bind = (name, spec, metadata = {}) =>
    binding({ targetRef: { kind: 'Deployment', name }, ...spec }, name, metadata);
  await s.create(
    ...['app', 'pool', 'stuck'].map((name) => workload({ name })),
    workload({ name: 'limited', kind: 'Pod' }),
    workload({ name: 'gated', replicas: 1, gated: true }),
    workload({ name: 'required', labels: { 'licenselock.dev/required': 'true' } }),
    workload({ name: 'selected', labels: { 'licenselock.dev/required': 'true' } }),
    binding(),
    bind('product', {
      targetRef: undefined,
      podSelector: {
        matchExpressions: [{ key: 'app', operator: 'In', values: ['selected', 'limited'] }],
      },
      plans: [{ name: 'small', limits: [{ name: 'size', unit: 'Pods', max: 0 }] }],
      subscription: named('sub3'),
    }),
    bind('pool', { subscription: POOL, enforcement: { mode: 'Gate' } }),
    bind('gated', { subscription: named('typo'), enforcement: { mode: 'Gate' } }),
    bind('stuck', { subscription: named('sub2') }, { finalizers: ['example.com/hold'] }),
  );
  for (const name of ['app', 'product', 'pool', 'stuck']) await s.ready('Locked', name);
  await s.condition('Enforced', 'Gating', 'gated');
  await s.untilPods(1, 1);
  await s.delete('LicenseBinding', 'stuck');
}
