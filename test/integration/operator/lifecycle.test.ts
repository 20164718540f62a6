import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import {
  binding,
  FINALIZER,
  named,
  PLAN,
  subscription,
  subscriptions,
  workload,
} from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';
import { conditionOf } from '../../support/status-rules.ts';

const two = { emulator: { subscriptions: subscriptions(2) } };

test.concurrent(
  'locks and releases every kind of target, as kubectl sees it',
  scenario({ emulator: { subscriptions: subscriptions(4) } }, async (s) => {
    const kinds = ['Deployment', 'StatefulSet', 'DaemonSet', 'Pod'];
    for (const [n, kind] of kinds.entries()) {
      const name = kind.toLowerCase();
      await s.create(
        workload({ kind, name }),
        binding({ targetRef: { kind, name }, subscription: named(`sub${n + 1}`) }, name),
      );
    }
    await s.kubectl(['wait', '--for=condition=Ready', 'licb', '--all', '--timeout=60s']);
    expect(Object.values(s.locks()).sort()).toEqual(
      kinds.map((kind) => s.resourceId(`${kind}/${kind.toLowerCase()}`)).sort(),
    );

    const { metadata, status } = await s.until(() => {}, 'deployment');
    const resourceId = s.resourceId('Deployment/deployment');
    expect(metadata.finalizers).toEqual([FINALIZER]);
    expect(status).toMatchObject({
      resourceId,
      seats: { wanted: 1, locked: 1 },
      expiresAt: status.locks[0].expiresAt,
    });
    expect(status.locks).toMatchObject([
      {
        instanceId: 'sub1',
        resourceId,
        lockId: s.cloud.lockOn('sub1').id,
        templateId: PLAN,
        subscriptionState: 'ACTIVE',
      },
    ]);
    const { stdout } = await s.kubectl(['get', 'licb', 'deployment', '-o', 'wide']);
    expect(stdout).toMatch(/Deployment +deployment +True +Locked +1\/1 +\d{4}-.* sub1 /);
    await s.event('Locked');

    await s.kubectl(['delete', 'licb', '--all', '--timeout=60s']);
    expect(s.locks()).toEqual({});
    await s.event('Released');
  }),
);

test.concurrent(
  "leaves a deleted binding's field owners as they are while another's finalizer keeps it",
  scenario({}, async (s) => {
    await s.create(workload(), binding({}, 'app', { finalizers: ['example.com/wait'] }));
    await s.ready();

    await s.kubectl(['delete', 'licb', 'app', '--wait=false']);

    await eventually(async () => {
      const { metadata } = await s.get('LicenseBinding');
      expect(metadata.finalizers).toEqual(['example.com/wait']);
      expect(metadata.managedFields.some((owner) => owner.fieldsV1['f:spec'])).toBe(true);
    });
    expect(s.locks()).toEqual({});
    await s.patch('LicenseBinding', 'app', { metadata: { finalizers: null } });
  }),
);

test.concurrent(
  'follows a subscription through every state',
  scenario({ emulator: { subscriptions: [] } }, async (s) => {
    await s.create(
      workload(),
      binding({ subscription: { instanceId: 'sub1', templateIds: [PLAN] } }),
    );
    expect((await s.ready('SubscriptionNotFound')).message).toContain('sub1');
    s.cloud.add(subscription('sub1', { state: 'PENDING' }));
    await s.ready('SubscriptionPending');
    expect(s.cloud.callCount('Lock.Ensure')).toBe(0);

    s.cloud.renew('sub1');
    await s.ready();
    const lock = s.cloud.lockOn('sub1');
    s.cloud.expire('sub1');
    await s.ready('SubscriptionExpired');
    s.cloud.renew('sub1', Date.parse('2040-01-01T00:00:00Z'));
    await s.until(({ status }) => expect(status.expiresAt).toBe('2040-01-01T00:00:00Z'));
    await s.ready();

    for (const state of ['CANCELLED', 'DEPRECATED']) {
      s.cloud.setState('sub1', state);
      const current = await s.until(({ status }) =>
        expect(status.locks[0].subscriptionState).toBe(state),
      );
      expect(conditionOf(current, 'Ready').status).toBe('True');
    }
    s.cloud.setState('sub1', 'DELETED');
    await s.ready('SubscriptionInactive');
    expect(s.cloud.lockOn('sub1')).toEqual(lock);
    expect(s.cloud.callCount('Lock.Ensure')).toBe(1);
  }),
);

test.concurrent(
  'asks again at the end of a cancelled subscription, however long the interval',
  scenario({}, async (s) => {
    s.cloud.update('sub1', { state: 'CANCELLED', endTime: Date.now() + 5000 });
    await s.create(workload(), binding({ checkInterval: '1h' }));
    await s.ready('SubscriptionExpired');
  }),
);

test.concurrent(
  "takes neither another plan's subscription nor one that is locked elsewhere",
  scenario(
    { emulator: { subscriptions: subscriptions(1), switches: { conflict: 'takeover' } } },
    async (s) => {
      await s.create(
        workload(),
        binding({ subscription: { instanceId: 'sub1', templateIds: ['other'] } }),
      );
      await s.ready('TemplateMismatch');
      await s.condition('Stalled', 'TemplateMismatch');
      s.cloud.link('sub1', 'someone-else');
      await s.edit({ subscription: { templateIds: null } });
      expect((await s.ready('LockedElsewhere')).message).toContain('someone-else');

      s.cloud.unlink('sub1');
      await s.ready();
      s.cloud.link('sub1', 'racer');
      await s.ready('LockedElsewhere');
      await s.remove();
      expect(s.locks()).toEqual({ sub1: 'racer' });
      expect(s.cloud.calls()).toMatchObject({ 'Lock.Ensure': 1 });
    },
  ),
);

test.concurrent(
  'relocks after an unlink, or reports it until asked',
  scenario({}, async (s) => {
    await s.create(workload(), binding());
    await s.ready();
    s.cloud.unlink('sub1');
    await s.event('Relocked');
    expect(s.locks()).toEqual({ sub1: s.resourceId() });

    await s.edit({ driftPolicy: 'Report' });
    await s.ready();
    s.cloud.unlink('sub1');
    await s.ready('Unlocked');
    await s.operator().stop();
    await s.startOperator();
    await s.moreCalls(2, 'Instance.Get');
    expect(s.locks()).toEqual({});

    expect(conditionOf(await s.recheck(), 'Ready').status).toBe('True');
  }),
);

test.concurrent(
  'a typo in the subscription costs no licence, and a real change swaps the locks',
  scenario(two, async (s) => {
    await s.create(
      workload({ gated: true }),
      binding({ enforcement: { mode: 'Evict', gracePeriod: '0s' } }),
    );
    await s.ready();
    await s.edit({ subscription: named('typo') });
    expect((await s.ready('SubscriptionNotFound')).message).toContain('stays licensed');
    await s.condition('Enforced', 'Licensed');
    expect(s.locks()).toEqual({ sub1: s.resourceId() });

    await s.edit({ subscription: named('sub2') });
    await s.ready();
    expect(s.locks()).toEqual({ sub2: s.resourceId() });
  }),
);

test.concurrent(
  'moves a lock once the new target exists, and enforces nothing in between',
  scenario({}, async (s) => {
    await s.create(
      workload({ gated: true }),
      binding({ enforcement: { mode: 'Gate', gracePeriod: '0s' } }),
    );
    await s.ready();
    await s.edit({ targetRef: { name: 'next' } });
    await s.ready('TargetNotFound');
    expect(s.locks()).toEqual({ sub1: s.resourceId() });

    s.cloud.addFault({ method: 'Lock.Ensure' });
    await s.create(workload({ name: 'next', gated: true, replicas: 1 }));
    await s.condition('Verified', 'ServiceUnavailable');
    expect(s.locks()).toEqual({});
    await s.condition('Enforced', 'Licensed');
    await s.untilPods(1);

    s.cloud.clearFaults();
    await s.ready();
    expect(s.locks()).toEqual({ sub1: s.resourceId('Deployment/next') });
  }),
);

test.concurrent(
  'keeps the lock of a missing target for the tolerance, and takes it again on its return',
  scenario({ flags: ['--check-interval=1h'] }, async (s) => {
    await s.create(binding());
    await s.ready('TargetNotFound');
    expect(s.cloud.callCount()).toBe(0);
    await s.create(workload());
    await s.ready();
    const lock = s.cloud.lockOn('sub1');

    await s.delete('Deployment');
    expect((await s.ready('TargetNotFound')).message).toContain('kept until');
    await s.create(workload());
    await s.ready();
    expect(s.cloud.lockOn('sub1')).toEqual(lock);

    await s.edit({ missingTargetTolerance: '2s' });
    await s.delete('Deployment');
    await eventually(() => expect(s.locks()).toEqual({}));
    await s.create(workload());
    await s.ready();
    expect(s.locks()).toEqual({ sub1: s.resourceId() });
  }),
);

test.concurrent(
  'Retain leaves the lock, which a new binding adopts; a suspended one still releases',
  scenario({}, async (s) => {
    await s.create(workload(), binding({ deletionPolicy: 'Retain' }));
    await s.ready();
    await s.remove();
    expect((await s.event('Retained')).message).toContain('sub1');

    await s.create(binding());
    await s.ready();
    expect(s.cloud.callCount('Lock.Ensure')).toBe(1);

    await s.edit({ suspend: true });
    await s.ready();
    s.cloud.expire('sub1');
    await s.create(binding({ subscription: named('clock'), checkInterval: '1s' }, 'clock'));
    await s.moreCalls(3, 'Instance.Get');
    await s.ready();
    await s.remove();
    expect(s.locks()).toEqual({});
  }),
);

test.concurrent(
  'the older of two bindings owns the lock, and hands it over',
  scenario({}, async (s) => {
    await s.create(workload(), binding({}, 'first'));
    await s.ready('Locked', 'first');
    await s.create(binding({}, 'second'), binding({}, 'third'));
    expect((await s.ready('Conflict', 'second')).message).toContain('first');
    await s.ready('Conflict', 'third');
    await s.remove('LicenseBinding', 'third');

    await s.remove('LicenseBinding', 'first');
    await s.ready('Locked', 'second');
    expect(s.cloud.callCount('Lock.Ensure', 'Lock.Delete')).toBe(1);
    await s.remove('LicenseBinding', 'second');
    expect(s.locks()).toEqual({});
  }),
);

test.concurrent(
  'adopts a lock by resourceId, and leaves other classes alone',
  scenario(
    { emulator: { subscriptions: [subscription('sub1', { lockedTo: 'legacy-id' })] } },
    async (s) => {
      await s.create(
        workload(),
        binding({ className: 'other' }, 'other'),
        binding({ resourceId: 'legacy-id' }),
      );
      await s.ready();
      expect(s.cloud.callCount('Lock.Ensure')).toBe(0);
      await s.remove();
      expect(s.locks()).toEqual({});
      const other = await s.get('LicenseBinding', 'other');
      expect([other.status, other.metadata.finalizers]).toEqual([
        { observedGeneration: -1 },
        undefined,
      ]);
    },
  ),
);

test.concurrent(
  'a copy of a live manifest inherits nothing from the original',
  scenario(two, async (s) => {
    await s.create(workload(), workload({ name: 'other' }), binding());
    await s.ready();
    const { annotations, finalizers } = (await s.get('LicenseBinding')).metadata;
    const spec = { targetRef: { kind: 'Deployment', name: 'other' }, subscription: named('sub2') };
    await s.create(binding(spec, 'copy', { annotations, finalizers }));
    await s.ready('Locked', 'copy');
    await s.remove('LicenseBinding', 'copy');
    expect(s.locks()).toEqual({ sub1: s.resourceId() });
    expect(s.cloud.callCount('Lock.Delete')).toBe(1);
  }),
);

test.concurrent(
  'locks over REST too',
  scenario({ start: false }, async (s) => {
    await s.startOperator(['--transport=rest', `--endpoint=${s.emulator.httpUrl}`]);
    await s.create(workload(), binding());
    await s.ready();
    expect(s.locks()).toEqual({ sub1: s.resourceId() });
    await s.remove();
    expect(s.locks()).toEqual({});
  }),
);
