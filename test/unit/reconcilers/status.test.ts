import { describe, expect, test } from '@jest/globals';
import { transitions } from '../../../src/reconcilers/bindings/notices.ts';
import { PLAN, POOL, resourceIdOf } from '../../support/manifests.ts';
import { conditionOf } from '../../support/status-rules.ts';
import { bindingOf, conditionAt, lockStatus, NOW, podOf, timeAt, workloadOf } from './builders.ts';
import { ANSWERED, DAY, derive, ENDED, EXPIRED, HELD, OUTAGE, play, SELECTOR } from './deriving.ts';

const GATE = { enforcement: { mode: 'Gate', gracePeriod: '1h' } };
const EVICT = { enforcement: { mode: 'Evict', gracePeriod: '1h' } };
const DB = { targetRef: { kind: 'StatefulSet', name: 'db' } };
const db = (options) => workloadOf({ kind: 'StatefulSet', name: 'db', ...options });
const SELECTED = {
  locks: [lockStatus('sub1', { resourceId: resourceIdOf('shop', 'LicenseBinding/app') })],
};
const selected = (name, options) => podOf(name, { labels: { app: 'shop' }, ...options });
const lapsed = (seconds) => ({
  lapses: [{ seat: 0, since: timeAt(seconds) }],
  conditions: [conditionAt('Enforced', 'False', 'InGracePeriod')],
});
const downSince = (seconds) => ({
  conditions: [conditionAt('Verified', 'False', 'ServiceUnavailable', seconds)],
});

const summaryOf = ({ conditions }) =>
  conditions
    .map(({ type, status, reason }) => `${status === 'True' ? '' : '!'}${type}:${reason}`)
    .join(' ');

const LOCKED = 'Ready:Locked Verified:Checked';
const notReady = (reason, middle, progress = 'Reconciling') =>
  [`!Ready:${reason}`, middle, `${progress}:${reason}`].filter(Boolean).join(' ');
const overWith = (enforced) => notReady('SubscriptionExpired', `Verified:Checked ${enforced}`);

test.each([
  {
    when: 'the lock is held',
    found: HELD,
    outcome: ANSWERED,
    is: LOCKED,
    says: 'sub1 is locked to Deployment/app',
  },
  {
    when: 'the first check fails',
    deadline: 3 * DAY,
    outcome: OUTAGE,
    is: notReady('Unverified', '!Verified:ServiceUnavailable'),
  },
  {
    when: 'an outage begins',
    was: HELD,
    outcome: OUTAGE,
    spec: { outageTolerance: '2h' },
    is: 'Ready:Locked !Verified:ServiceUnavailable',
    says: `counts until ${timeAt(7200)}`,
    deadline: 7200,
  },
  {
    when: 'it has outlasted the tolerance',
    deadline: DAY,
    was: { ...HELD, ...downSince(-7200) },
    outcome: OUTAGE,
    spec: { outageTolerance: '2h' },
    is: notReady('Unverified', '!Verified:ServiceUnavailable'),
  },
  {
    when: 'it has outlasted the grace period too, which gates and never evicts',
    was: { ...HELD, ...downSince(-99_000) },
    outcome: OUTAGE,
    spec: { outageTolerance: '2h', ...EVICT },
    is: notReady('Unverified', '!Verified:ServiceUnavailable Enforced:Gating'),
  },
  {
    when: 'an outage follows bad news',
    deadline: 3 * DAY,
    was: { ...ENDED, conditions: [conditionAt('Ready', 'False', 'SubscriptionExpired')] },
    outcome: OUTAGE,
    is: notReady('SubscriptionExpired', '!Verified:ServiceUnavailable'),
  },
  {
    when: 'only the release of an old lock fails',
    found: HELD,
    outcome: { ...OUTAGE, is: 'cleanup-failed', answered: true },
    is: `${LOCKED} Reconciling:ServiceUnavailable`,
  },
  {
    when: 'the spec names a subscription that cannot be had',
    was: HELD,
    outcome: { is: 'answered', problem: { reason: 'TemplateMismatch', message: 'No.' } },
    is: notReady('TemplateMismatch', 'Verified:Checked', 'Stalled'),
    says: 'stays licensed by the lock that it has',
  },
  {
    when: 'a rollback names the ended subscription again, and the new one is still locked',
    was: { locks: [lockStatus('sub2')] },
    outcome: EXPIRED,
    is: notReady('SubscriptionExpired', 'Verified:Checked'),
    says: 'To keep it and buy nothing, set spec.subscription.instanceId to sub2.',
  },
  {
    when: 'the target is missing',
    was: HELD,
    outcome: ANSWERED,
    spec: { missingTargetTolerance: '10m' },
    workloads: [],
    is: notReady('TargetNotFound', 'Verified:Checked'),
    says: `kept until ${timeAt(600)}`,
    deadline: 600,
  },
  {
    when: 'the spec cannot be read',
    spec: { lockPer: 'Node' },
    is: notReady('InvalidSpec', '', 'Stalled'),
    says: 'spec.lockPer',
  },
  {
    when: 'a tenant chooses an ID with borrowed credentials',
    spec: { resourceId: 'acme' },
    policy: { multiTenant: true },
    is: notReady('InvalidSpec', '', 'Stalled'),
    says: 'needs spec.credentialsRef',
  },
  {
    when: "a tenant chooses another workload's derived ID",
    spec: { resourceId: resourceIdOf('other'), credentialsRef: { name: 'key' } },
    policy: { multiTenant: true },
    is: notReady('InvalidSpec', '', 'Stalled'),
    says: 'derived ID of another workload',
  },
  {
    when: 'the operator lends no credentials',
    policy: { requireCredentialsRef: true },
    is: notReady('InvalidSpec', '', 'Stalled'),
    says: 'lends no credentials',
  },
  {
    when: 'an older binding has the same lock',
    others: [bindingOf({}, { name: 'old', creationTimestamp: timeAt(-9000) })],
    is: notReady('Conflict', '', 'Stalled'),
    says: 'LicenseBinding old',
  },
  {
    when: 'it is suspended before any lock',
    spec: { suspend: true },
    is: notReady('Unverified'),
    says: 'suspended',
  },
  {
    when: 'it is deleted during an outage',
    deadline: 3 * DAY,
    was: HELD,
    metadata: { deletionTimestamp: timeAt() },
    outcome: OUTAGE,
    is: 'Ready:Locked !Verified:ServiceUnavailable Reconciling:Releasing',
    says: 'set spec.deletionPolicy to Retain',
  },

  {
    when: 'it enforces and is licensed',
    spec: GATE,
    found: HELD,
    outcome: ANSWERED,
    is: `${LOCKED} !Enforced:Licensed`,
  },
  { when: 'it was never licensed', spec: EVICT, outcome: EXPIRED, is: overWith('Enforced:Gating') },
  {
    when: 'the licence has just ended',
    spec: EVICT,
    was: HELD,
    found: ENDED,
    outcome: EXPIRED,
    is: overWith('!Enforced:InGracePeriod'),
    says: `After ${timeAt(3600)}, unlicensed pods will be evicted`,
    deadline: 3600,
  },
  {
    when: 'the grace period is over',
    spec: GATE,
    was: lapsed(-3600),
    outcome: EXPIRED,
    is: overWith('Enforced:Gating'),
  },
  {
    when: 'it is over, in Evict',
    spec: EVICT,
    was: lapsed(-3600),
    outcome: EXPIRED,
    is: overWith('Enforced:Evicting'),
  },
  {
    when: 'enforcement is turned on long after the end',
    spec: EVICT,
    was: { ...lapsed(-99_000), conditions: [] },
    outcome: EXPIRED,
    is: overWith('!Enforced:InGracePeriod'),
    deadline: 3600,
  },
  {
    when: 'the template has no gate',
    spec: GATE,
    workloads: [workloadOf({ gated: false })],
    found: HELD,
    outcome: ANSWERED,
    is: `${LOCKED} !Enforced:GateMissing`,
  },
  {
    when: 'a gate cannot be lifted',
    spec: GATE,
    found: HELD,
    outcome: ANSWERED,
    written: { degraded: { reason: 'GateBlocked', message: 'Refused.' } },
    is: `${LOCKED} !Enforced:Licensed Degraded:GateBlocked`,
    says: 'a gate cannot be lifted',
  },
  {
    when: 'another binding holds the pods',
    spec: { ...SELECTOR, ...GATE },
    others: [bindingOf({ ...SELECTOR, ...GATE }, { name: 'addon' })],
    pods: [selected('web', { gated: true })],
    found: SELECTED,
    outcome: ANSWERED,
    is: `${LOCKED} !Enforced:Licensed`,
    says: 'pods wait for LicenseBinding addon',
  },
  {
    when: 'a selector matches no pod',
    spec: SELECTOR,
    found: SELECTED,
    outcome: ANSWERED,
    is: LOCKED,
    says: 'the pods with app=shop',
  },
  {
    when: 'some selected pods have no gate',
    spec: { ...SELECTOR, ...EVICT },
    pods: [selected('a'), selected('b', { ungated: true, owner: 'Job/migrate' })],
    was: lapsed(-3600),
    outcome: EXPIRED,
    is: overWith('Enforced:GateMissing'),
    says: 'The pods of Job/migrate start without',
    deadline: 3540,
  },
  {
    when: 'pods started before the admission policy took effect',
    spec: { ...SELECTOR, ...GATE },
    metadata: { annotations: { 'licenselock.dev/gate-injection': 'true' } },
    pods: [selected('a', { ungated: true, createdAt: -3600 })],
    outcome: EXPIRED,
    is: overWith('!Enforced:InGracePeriod'),
    deadline: 3600,
  },
])('the conditions when $when', ({ is, says = '', deadline = Infinity, ...setup }) => {
  const derived = derive(setup);
  expect(summaryOf(derived.status)).toBe(is);
  expect(derived.status.conditions.map(({ message }) => message).join(' ')).toContain(says);
  expect(derived.deadline).toBe(NOW + deadline * 1000);

  const again = derive({ ...setup, was: JSON.parse(JSON.stringify(derived.status)) });
  expect(again.status).toEqual(derived.status);
  expect(transitions(derived.status, again.status)).toEqual([]);
});

describe('with seats', () => {
  const spec = { ...DB, subscription: POOL, lockPer: 'Pod', ...EVICT };
  const id = resourceIdOf('shop', 'StatefulSet/db');
  const seat = (number, fields) =>
    lockStatus(`sub${number}`, { seat: number, resourceId: `${id}_${number}`, ...fields });
  const cluster = {
    workloads: [db({ replicas: 2 })],
    pods: [0, 1].map((n) =>
      podOf(`db-${n}`, { owner: 'StatefulSet/db', resourceId: `${id}_${n}` }),
    ),
  };

  test('the status counts them, names their pods and shows the earliest end', () => {
    const locks = [seat(0, { expiresAt: timeAt(900) }), seat(1, { expiresAt: timeAt(600) })];
    expect(derive({ spec, ...cluster, found: { locks }, outcome: ANSWERED }).status).toMatchObject({
      seats: { wanted: 2, locked: 2, summary: '2/2' },
      locks: [{ pod: 'db-0' }, { pod: 'db-1' }],
      expiresAt: timeAt(600),
    });
  });

  test('each has a grace period of its own', () => {
    const was = { locks: [seat(1)], ...lapsed(-600) };
    const { status } = derive({ spec, ...cluster, was, found: { locks: [] }, outcome: EXPIRED });
    expect(status.lapses).toEqual([
      { seat: 0, since: timeAt(-600) },
      { seat: 1, since: timeAt(), templateId: PLAN },
    ]);
    expect(status.enforceAfter).toBe(timeAt(3000));
  });

  test('more than 1,000 are refused', () => {
    const { status } = derive({ spec, workloads: [db({ replicas: 1001 })] });
    expect(conditionOf({ status }, 'Stalled').message).toContain('at most 1000 seats');
  });
});

test('a change of reason is an event, and at the start only Ready makes one', () => {
  const first = derive({ spec: GATE, found: HELD, outcome: ANSWERED });
  const later = derive({ spec: GATE, was: first.status, found: ENDED, outcome: EXPIRED });
  const eventsOf = ({ binding, status }) =>
    transitions(binding.status, status).map(({ type, reason }) => `${type} ${reason}`);
  expect(eventsOf(first)).toEqual(['Normal Locked']);
  expect(eventsOf(later)).toEqual(['Warning SubscriptionExpired', 'Warning InGracePeriod']);
});

test('what the service said stands through an outage, and what is added to it is added once', () => {
  const outcome = { is: 'answered', problem: { reason: 'TemplateMismatch', message: 'No.' } };
  const spec = { subscription: { instanceId: 'sub2' } };
  const [first, , later] = play({ spec, was: HELD, outcome }, { outcome: OUTAGE }, {});
  expect(first.status.problem).toEqual(outcome.problem);
  expect(conditionOf(later, 'Ready')).toEqual(conditionOf(first, 'Ready'));

  const byOlderVersion = { ...first.status, problem: undefined };
  const [, upgraded] = play({ spec, was: byOlderVersion, outcome: OUTAGE }, {});
  expect(conditionOf(upgraded, 'Ready')).toEqual(conditionOf(first, 'Ready'));
});

test('a binding that Helm owns says how to upgrade while it is not Ready', () => {
  const metadata = { annotations: { 'meta.helm.sh/release-name': 'shop' } };
  const messageOf = (setup) =>
    conditionOf(derive({ outcome: EXPIRED, ...setup }), 'Reconciling').message;
  expect(messageOf({ metadata })).toMatch(/^Over\. .*leave out --wait/);
  expect(messageOf({})).toBe('Over.');
});

describe('a warning', () => {
  const ending = (days, fields) => ({
    locks: [lockStatus('sub1', { expiresAt: timeAt(days * DAY), autoRenew: false, ...fields })],
  });

  // prettier-ignore
  test.each([
    ['eight days before the end', { found: ending(8) }, undefined],
    ['a week before it', { found: ending(7) }, 'EndsSoon'],
    ['for a subscription that renews', { found: ending(1, { autoRenew: true }) }, undefined],
    ['once it has ended', { found: ending(-1, { valid: false }), outcome: EXPIRED }, undefined],
    ['in an outage', { was: HELD, outcome: OUTAGE }, 'CannotVerify'],
    ['in an outage near the end', { was: ending(1), outcome: OUTAGE }, 'CannotVerify,EndsSoon'],
    ['while suspended', { spec: { suspend: true }, was: { ...ending(1), ...downSince(-1) }, outcome: undefined }, undefined],
  ])('%s', (_, setup, warning) => {
    expect(derive({ outcome: ANSWERED, ...setup }).status.warning).toBe(warning);
  });

  test('comes on time with one event, and then changes nothing', () => {
    const [early, due, later] = play(
      { found: ending(8), outcome: ANSWERED },
      { at: DAY },
      { at: 7 * DAY },
    );
    expect(early.deadline).toBe(NOW + DAY * 1000);
    expect(transitions(early.status, due.status)).toEqual([
      { type: 'Warning', reason: 'EndsSoon', note: expect.stringContaining(timeAt(8 * DAY)) },
    ]);
    expect(later.status).toEqual(due.status);
  });
});
