import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { binding, POOL, subscription, subscriptions, workload } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';
import { conditionOf } from '../../support/status-rules.ts';

const DAY = 86_400_000;
const pooled = (name = 'app') => [
  workload({ name }),
  binding({ targetRef: { kind: 'Deployment', name }, subscription: POOL }, name),
];

test.concurrent(
  'takes the best free subscription from any page, and replaces it when it expires',
  scenario(
    {
      emulator: {
        subscriptions: [
          ...subscriptions(1500, 'foreign').map((it) => ({ ...it, templateId: 'other' })),
          subscription('taken', { lockedTo: 'elsewhere', expiresIn: 900 * DAY }),
          subscription('pending', { state: 'PENDING', expiresIn: 900 * DAY }),
          subscription('ending', { autoRenew: false, expiresIn: 800 * DAY }),
          subscription('short', { autoRenew: true, expiresIn: DAY }),
          subscription('best', { autoRenew: true, expiresIn: 9 * DAY }),
        ],
      },
    },
    async (s) => {
      await s.create(...pooled());
      for (const next of ['best', 'short', 'ending']) {
        await eventually(() =>
          expect(s.locks()).toEqual({ taken: 'elsewhere', [next]: s.resourceId() }),
        );
        s.cloud.expire(next);
      }
      expect((await s.ready('PoolExhausted')).message).toContain(
        'Buy 1 more subscription in folder',
      );
      s.cloud.add(subscription('new'));
      await s.ready();
      expect(s.locks()).toEqual({ taken: 'elsewhere', new: s.resourceId() });
    },
  ),
);

test.concurrent.each(['live', 'history', 'empty-in-list'])(
  'adopts the lock that already carries its ID, when Instance.locks is %s',
  scenario({ emulator: { subscriptions: subscriptions(6) } }, async (s, instanceLocks) => {
    s.cloud.setSwitches({ instanceLocks });
    s.cloud.link('sub2', s.resourceId());
    s.cloud.unlink('sub2');
    s.cloud.link('sub4', s.resourceId());
    await s.create(...pooled());
    await s.ready();
    expect(s.locks()).toEqual({ sub4: s.resourceId() });
    expect(s.cloud.callCount('Lock.Ensure')).toBe(0);
  }),
);

test.concurrent(
  'two clusters that draw on one pool end with one holder for each subscription',
  scenario(
    {
      start: false,
      emulator: {
        subscriptions: subscriptions(10),
        delayMs: 20,
        switches: { conflict: 'takeover' },
      },
    },
    async (s) => {
      const names = Array.from({ length: 12 }, (_, n) => `app${n}`);
      for (const [n, name] of names.entries()) {
        const [target, wanted] = pooled(name);
        await s.create(target, {
          ...wanted,
          spec: { ...wanted.spec, className: `cluster${n % 2}` },
        });
      }
      await Promise.all(
        [0, 1].map((n) => s.startOperator([`--class=cluster${n}`, `--cluster-id=cluster${n}`])),
      );

      await eventually(async () => {
        const all = await s.list('LicenseBinding');
        const claims = all
          .flatMap(({ status }) => status.locks ?? [])
          .map((it) => [it.instanceId, it.resourceId]);
        expect(claims.sort()).toEqual(Object.entries(s.locks()).sort());
        const reasons = all.map((it) => conditionOf(it, 'Ready')?.reason).sort();
        expect(reasons).toEqual([...Array(10).fill('Locked'), 'PoolExhausted', 'PoolExhausted']);
      });
      await s.kubectl(['delete', 'licb', '--all', '--timeout=60s']);
      expect(s.locks()).toEqual({});
    },
  ),
);

test.concurrent(
  'checks many locks with one list, and confirms a loss with a direct call',
  scenario({ emulator: { subscriptions: subscriptions(20) } }, async (s) => {
    for (const { id } of subscriptions(20)) {
      await s.create(
        workload({ name: id }),
        binding(
          { targetRef: { kind: 'Deployment', name: id }, subscription: { instanceId: id } },
          id,
        ),
      );
    }
    await s.kubectl(['wait', '--for=condition=Ready', 'licb', '--all', '--timeout=60s']);
    await s.moreCalls(3, 'Instance.List');
    s.cloud.resetCalls();
    await s.moreCalls(3, 'Instance.List');
    expect(Object.keys(s.cloud.calls())).toEqual(['Instance.List']);

    s.cloud.expire('sub7');
    await s.ready('SubscriptionExpired', 'sub7');
    expect(s.cloud.callCount('Instance.Get')).toBeGreaterThan(0);

    s.cloud.setSwitches({ instanceLocks: 'empty-in-list' });
    await s.moreCalls(60, 'Instance.Get');
    expect(s.cloud.callCount('Lock.Ensure', 'Lock.Delete')).toBe(0);
  }),
);
