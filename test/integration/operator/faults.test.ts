import { expect, test } from '@jest/globals';
import { writeFileSync } from 'node:fs';
import { eventually } from '../../cluster/eventually.ts';
import { writeKubeconfig } from '../../cluster/kubeconfig.ts';
import { binding, FINALIZER, named, subscriptions, workload } from '../../support/manifests.ts';
import { scratchFile } from '../../support/operator.ts';
import { startProxy } from '../../support/proxy.ts';
import { scenario } from '../../support/scenario.ts';
import { conditionOf } from '../../support/status-rules.ts';

const two = { subscriptions: subscriptions(2) };
const second = () => binding({ subscription: named('sub2') }, 'second');
const writes = async (operator) => {
  const counts = ['POST', 'PUT', 'PATCH', 'DELETE'].map((method) =>
    operator.metric('rest_client_requests_total', `method="${method}"`),
  );
  return (await Promise.all(counts)).reduce((a, b) => a + b);
};

async function throughProxy(s, flags = []) {
  const proxy = await startProxy(s.cluster.server);
  const kubeconfig = await scratchFile('kubeconfig');
  await writeKubeconfig(kubeconfig, { ...s.cluster, server: proxy.url }, s.namespace);
  const operator = await s.startOperator([`--kubeconfig=${kubeconfig}`, ...flags]);
  void operator.exited.then(proxy.stop);
  return proxy;
}

test.concurrent(
  'notices a watch that a proxy has stalled, with no restart',
  scenario({ start: false }, async (s) => {
    const proxy = await throughProxy(s);
    await s.create(workload());
    proxy.stallOpen();
    await s.create(binding());
    await s.until((it) => expect(conditionOf(it, 'Ready').status).toBe('True'), 'app', 90_000);
  }),
);

test.concurrent.each([
  [
    'paused',
    (s) => process.kill(s.operators[0].pid, 'SIGSTOP'),
    (s) => process.kill(s.operators[0].pid, 'SIGCONT'),
  ],
  ['cut off from the API server', (s, proxy) => [proxy.set('stall'), proxy.stallOpen()], () => {}],
])(
  'a leader that is %s for longer than its Lease starts no further write',
  scenario({ start: false, emulator: two }, async (s, _, isolate, resume) => {
    const election = ['--leader-elect', `--leader-election-namespace=${s.namespace}`];
    const token = await scratchFile('token', 'old-leader');
    const proxy = await throughProxy(s, [...election, `--iam-token-file=${token}`]);
    await s.create(workload(), binding());
    await s.ready();
    const standby = await s.startOperator(election);

    isolate(s, proxy);
    await eventually(
      async () => expect(await standby.metric('leader_election_master_status')).toBe(1),
      { timeout: 60_000 },
    );
    // Work that the old leader would find when it wakes, and that the new one cannot do.
    await standby.stop();
    s.cloud.unlink('sub1');
    await s.create(second());
    s.cloud.resetCalls();
    resume(s);
    expect(await s.operators[0].exited).toBe(1);
    expect(s.operators[0].log()).toContain('lost the Lease');
    expect(s.cloud.callCount('Lock.Ensure', 'Lock.Delete')).toBe(0);
  }),
);

test.concurrent.each([
  ['deleted', (s) => s.delete('LicenseBinding'), (s) => s.gone(), () => ({})],
  [
    'edited',
    (s) => s.edit({ subscription: named('sub2') }),
    (s) => s.ready(),
    (s) => ({ sub2: s.resourceId() }),
  ],
])(
  'leaves no lock when killed just after Ensure commits, and the binding is then %s',
  scenario({ emulator: two }, async (s, _, change, settled, locks) => {
    s.cloud.addFault({ method: 'Lock.Ensure', when: 'after', hang: true });
    await s.create(workload(), binding());
    await eventually(() => expect(s.locks()).toEqual({ sub1: s.resourceId() }));
    await s.operator().stop('SIGKILL');
    expect((await s.get('LicenseBinding')).status.locks).toBeUndefined();

    s.cloud.clearFaults();
    await change(s);
    await s.startOperator();
    await settled(s);
    expect(s.locks()).toEqual(locks(s));
  }),
);

test.concurrent(
  'leaves no lock when bindings are deleted just as they get their finalizer',
  scenario({ emulator: { subscriptions: subscriptions(60) } }, async (s) => {
    await s.create(workload());
    for (const [n, { id }] of subscriptions(60).entries()) {
      await s.create(binding({ subscription: named(id) }, id));
      // A few round trips, so that the deletions fall at different points of the operator's work.
      for (let trip = 0; trip < n % 4; trip++) await s.get('Deployment');
      await s.delete('LicenseBinding', id);
    }
    // The queue is in order, so the others have been started on by the time that this one is done.
    await s.create(binding({ subscription: named('typo') }));
    await s.ready('SubscriptionNotFound');
    await s.remove();
    await eventually(async () =>
      expect([s.locks(), await s.list('LicenseBinding')]).toEqual([{}, []]),
    );
  }),
);

test.concurrent.each([
  ['ServiceUnavailable', {}],
  ['PermissionDenied', { method: 'Lock.Delete', code: 'PERMISSION_DENIED' }],
  ['ServiceUnavailable', { method: 'Lock.Delete', code: 'INTERNAL', when: 'operation' }],
])(
  'a deletion waits, saying %s, until the lock can be released (%j)',
  scenario({}, async (s, reason, fault) => {
    await s.create(workload(), binding());
    await s.ready();
    s.cloud.addFault(fault);
    await s.delete('LicenseBinding');
    await s.condition('Verified', reason);
    expect((await s.condition('Reconciling', 'Releasing')).message).toContain('Retain');
    expect((await s.get('LicenseBinding')).metadata.finalizers).toEqual([FINALIZER]);
    s.cloud.clearFaults();
    await s.gone();
    expect(s.locks()).toEqual({});
  }),
);

test.concurrent(
  'Retain frees a binding that is stuck terminating',
  scenario({}, async (s) => {
    await s.create(workload(), binding());
    await s.ready();
    s.cloud.addFault({});
    await s.delete('LicenseBinding');
    await s.condition('Verified', 'ServiceUnavailable');
    await s.edit({ deletionPolicy: 'Retain' });
    await s.gone();
    expect(s.locks()).toEqual({ sub1: s.resourceId() });
  }),
);

test.concurrent(
  'writes nothing at rest or on a restart, even for a binding that keeps failing',
  scenario({ emulator: two }, async (s) => {
    await s.create(workload(), binding({ licenseSecretName: 'license' }));
    await s.ready();
    for (let n = 0; n < 50; n++) {
      s.cloud.addFault({
        method: 'Lock.Ensure',
        code: 'PERMISSION_DENIED',
        message: `request ${n}`,
        count: 1,
      });
    }
    await s.create(second());
    await s.condition('Verified', 'PermissionDenied', 'second');
    await s.event('PermissionDenied');
    await s.moreCalls(1, 'Lock.Ensure');
    const before = await writes(s.operator());
    await s.moreCalls(2, 'Lock.Ensure');
    expect(await writes(s.operator())).toBe(before);
    // The retries back off, while the healthy binding is checked every second.
    expect(s.cloud.callCount('Lock.Ensure')).toBeLessThan(s.cloud.callCount('Instance.Get'));

    await s.remove('LicenseBinding', 'second');
    expect(await s.operator().stop('SIGTERM')).toBe(0);
    s.cloud.resetCalls();
    await s.startOperator();
    await s.moreCalls(3);
    expect(await writes(s.operator())).toBe(0);
    expect(Object.keys(s.cloud.calls())).toEqual(['Instance.Get']);
    expect(s.operators.map((it) => it.log()).join('')).not.toContain('"level":"error"');
  }),
);

test.concurrent(
  'stays Ready through an outage, a restart and a stored expiry, with the same deadline',
  scenario({}, async (s) => {
    await s.create(
      workload({ gated: true }),
      binding({ enforcement: { mode: 'Evict', gracePeriod: '0s' } }),
    );
    await s.ready();
    await s.emulator.stop();
    const failed = await s.condition('Verified', 'ServiceUnavailable');
    await s.operator().stop();
    const { locks } = (await s.get('LicenseBinding')).status;
    const past = { subscriptionState: 'CANCELLED', expiresAt: '2020-01-01T00:00:00Z' };
    await s.patch('LicenseBinding', 'app/status', {
      status: { locks: [{ ...locks[0], ...past }] },
    });

    await s.startOperator();
    expect(conditionOf(await s.recheck(), 'Verified')).toEqual(failed);
    await s.ready();
    await s.scale(1);
    await s.untilPods(1);

    await s.emulator.restart();
    await s.condition('Verified', 'Checked');
    s.cloud.setState('sub1', 'UNKNOWN');
    expect((await s.condition('Verified', 'ServiceUnavailable')).message).toContain(
      'does not know',
    );
    await s.ready();
  }),
);

test.concurrent.each(['stall', 'reset', 'throttle'])(
  'locks and releases through proxies that %s both connections',
  scenario({ start: false }, async (s, fault) => {
    const cloud = await startProxy(s.emulator.grpcUrl);
    const api = await throughProxy(s, [`--endpoint=${cloud.url}`]);
    void s.operator().exited.then(cloud.stop);
    const disturb = {
      stall: () => cloud.stallOpen(),
      reset: () => [cloud.reset(), api.reset()],
      throttle: () => [cloud.set('throttle'), api.set('throttle')],
    }[fault];

    await s.create(workload(), binding());
    if (fault !== 'stall') disturb();
    await s.ready();
    await s.delete('LicenseBinding');
    disturb();
    await s.gone('LicenseBinding', 'app', 90_000);
    expect(s.locks()).toEqual({});
  }),
);

test.concurrent(
  'takes up a rotated ServiceAccount token once the old one is refused',
  scenario({ start: false }, async (s) => {
    const subjects = ['old', 'new'].map((name) => ({ kind: 'ServiceAccount', name }));
    const rbac = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name: 'all' } };
    await s.create(
      ...subjects.map(({ kind, name }) => ({ kind, metadata: { name } })),
      { ...rbac, kind: 'Role', rules: [{ apiGroups: ['*'], resources: ['*'], verbs: ['*'] }] },
      { ...rbac, kind: 'RoleBinding', subjects, roleRef: { kind: 'Role', name: 'all' } },
    );
    const tokenOf = async (name) => (await s.kubectl(['create', 'token', name])).stdout;
    const tokenFile = await scratchFile('token', await tokenOf('old'));
    const kubeconfig = {
      'current-context': 'pod',
      contexts: [{ name: 'pod', context: { cluster: 'test', user: 'pod' } }],
      clusters: [
        {
          name: 'test',
          cluster: { server: s.cluster.server, 'certificate-authority': s.cluster.caFile },
        },
      ],
      users: [{ name: 'pod', user: { tokenFile } }],
    };
    const operator = await s.startOperator([
      `--kubeconfig=${await scratchFile('kubeconfig', JSON.stringify(kubeconfig))}`,
    ]);
    await s.create(workload(), binding());

    writeFileSync(tokenFile, await tokenOf('new'));
    await s.delete('ServiceAccount', 'old');
    await eventually(async () => {
      await s.recheck();
      expect(await operator.metric('rest_client_requests_total', 'code="401"')).toBeGreaterThan(0);
    });
    await s.recheck();
  }),
);

test.concurrent(
  'pods without our gate start while no operator runs',
  scenario({ start: false }, async (s) => {
    await s.create(binding({ enforcement: { mode: 'Evict' } }), workload({ replicas: 1 }));
    await s.untilPods(1);
  }),
);
