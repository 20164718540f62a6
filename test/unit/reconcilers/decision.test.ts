import { describe, expect, test } from '@jest/globals';
import { holdsPods } from '../../../src/model/license/coverage.ts';
import { nextPodIsHeld } from '../../../src/model/targets/bypass.ts';
import { overdueOf } from '../../../src/model/targets/overdue.ts';
import { bindingsOf, podsOf } from '../../../src/model/targets/pods.ts';
import { transitions } from '../../../src/reconcilers/bindings/notices.ts';
import { conditionOf } from '../../support/status-rules.ts';
import { bindingOf, conditionAt, NOW, podOf, timeAt, viewOf, workloadOf } from './builders.ts';
import { ANSWERED, DAY, derive, ENDED, EXPIRED, HELD, OUTAGE, play, SELECTOR } from './deriving.ts';

const HOUR = 3600;
const enforcing = (mode, method = 'SchedulingGate') => ({
  enforcement: { mode, method, gracePeriod: '1h' },
});
const [GATE, EVICT] = [enforcing('Gate'), enforcing('Evict')];
const POLICY = enforcing('Evict', 'AdmissionPolicy');
const DB = { targetRef: { kind: 'StatefulSet', name: 'db' } };
const db = (options) => workloadOf({ kind: 'StatefulSet', name: 'db', ...options });
const pod = (name, options) =>
  podOf(name, { labels: { app: 'shop' }, owner: 'StatefulSet/db', ...options });
/** Made a minute into the hold, with no gate. */
const LATE = { ungated: true, createdAt: 60 };
const lapsed = (seconds) => ({
  lapses: [{ seat: 0, since: timeAt(seconds) }],
  conditions: [conditionAt('Enforced', 'False', 'InGracePeriod')],
});
const OVERDUE = { was: lapsed(-HOUR), outcome: EXPIRED, workloads: [db()] };
const down = { conditions: [conditionAt('Verified', 'False', 'ServiceUnavailable', -9 * DAY)] };
const summaryOf = (it) => `${it.status.enforcement?.action} ${conditionOf(it, 'Enforced')?.reason}`;

// prettier-ignore
describe.each(['SchedulingGate', 'AdmissionPolicy'])('the decision with %s', (method) => {
  const spec = (mode, more) => ({ ...enforcing(mode, method), ...more });

  test.each([
    ['in Audit', { spec: spec('Audit'), outcome: EXPIRED }, undefined],
    ['while suspended', { spec: spec('Evict', { suspend: true }), was: lapsed(-HOUR) }, undefined],
    ['while deleted', { spec: spec('Evict'), was: lapsed(-HOUR), metadata: { deletionTimestamp: timeAt() } }, undefined],
    ['with a licence', { spec: spec('Evict'), found: HELD, outcome: ANSWERED }, 'Allow'],
    ['when an outage begins', { spec: spec('Evict'), was: HELD, outcome: OUTAGE }, 'Allow'],
    ['after a long outage', { spec: spec('Evict'), was: { ...HELD, ...down }, outcome: OUTAGE }, 'Hold'],
    ['when never licensed', { spec: spec('Evict'), outcome: EXPIRED }, 'Hold'],
    ['when never licensed, with pods that ran before', { spec: spec('Evict', SELECTOR), pods: [pod('a')], outcome: EXPIRED }, 'Allow'],
    ['when the licence has just ended', { spec: spec('Evict'), was: HELD, found: ENDED, outcome: EXPIRED }, 'Allow'],
    ['a second before grace ends', { spec: spec('Evict'), was: lapsed(1 - HOUR), outcome: EXPIRED }, 'Allow'],
    ['after grace, in Gate', { spec: spec('Gate'), was: lapsed(-HOUR), outcome: EXPIRED }, 'Hold'],
    ['after grace, in Evict', { spec: spec('Evict'), was: lapsed(-HOUR), outcome: EXPIRED }, 'Evict'],
    ['after grace, when the check could ask nothing', { spec: spec('Evict'), was: { ...lapsed(-HOUR), conditions: [...lapsed(-HOUR).conditions, conditionAt('Verified', 'True', 'Checked')] }, outcome: { ...EXPIRED, is: 'not-asked' } }, 'Hold'],
    ['after grace, in an outage', { spec: spec('Evict'), was: lapsed(-HOUR), outcome: OUTAGE }, 'Hold'],
    ['after grace, when part of the check fails', { spec: spec('Evict'), was: lapsed(-HOUR), outcome: { ...OUTAGE, ...EXPIRED, is: 'cleanup-failed', answered: true } }, 'Hold'],
    ['after grace, with a spec that is not acted on', { spec: spec('Evict'), was: lapsed(-HOUR), outcome: EXPIRED, policy: { requireCredentialsRef: true } }, 'Hold'],
    ['after grace, for a bare pod', { spec: spec('Evict', { targetRef: { kind: 'Pod', name: 'a' } }), pods: [podOf('a')], was: lapsed(-HOUR), outcome: EXPIRED }, 'Hold'],
  ])('%s', (_, setup, action) => {
    expect(derive(setup).status.enforcement?.action).toBe(action);
  });
});

// prettier-ignore
test.each([
  ['does not exist yet', {}, 'Allow TargetNotFound'],
  ['is deleted during a lapse', { was: lapsed(-HOUR) }, 'Hold Gating'],
  ['has been gone for long', { was: { ...lapsed(-HOUR), targetMissingSince: timeAt(-HOUR) } }, 'Allow TargetNotFound'],
])('under the policy, a target that %s', (_, setup, expected) => {
  expect(summaryOf(derive({ spec: POLICY, workloads: [], outcome: ANSWERED, ...setup }))).toBe(expected);
});

test('a refused pod is told the cause, and an outage has a deadline from its start', () => {
  const { message } = derive({ spec: POLICY, outcome: EXPIRED }).status.enforcement;
  expect(message).toBe('Not licensed (SubscriptionExpired). Over.');
  const { enforcement } = derive({ spec: GATE, was: HELD, outcome: OUTAGE }).status;
  expect(enforcement.allowedUntil).toBe(timeAt(3 * DAY + HOUR));
});

// prettier-ignore
test.each([
  ['Allow', { enforcement: { action: 'Allow' } }, false],
  ['Allow that has run out', { enforcement: { action: 'Allow', allowedUntil: timeAt() } }, true],
  ['Hold', { enforcement: { action: 'Hold' } }, true],
  ['Hold for an earlier spec', { ...HELD, observedGeneration: 0, enforcement: { action: 'Hold' } }, false],
  ['Allow that 0.2 left as it was through a lapse', { ...lapsed(-HOUR), enforcement: { action: 'Allow' }, conditions: [conditionAt('Ready', 'False', 'SubscriptionExpired')] }, true],
  ['the same within the grace period', { ...lapsed(-1), enforcement: { action: 'Allow' }, conditions: [conditionAt('Ready', 'False', 'SubscriptionExpired')] }, false],
  ['Allow for a target that is missing', { enforcement: { action: 'Allow' }, conditions: [conditionAt('Ready', 'False', 'TargetNotFound')] }, true],
  ['the same while its lock is kept', { ...HELD, enforcement: { action: 'Allow' }, conditions: [conditionAt('Ready', 'False', 'TargetNotFound')] }, false],
  ['no status', {}, true],
  ['a lock from 0.2', HELD, false],
  ['a grace period from 0.2', lapsed(-1), false],
  ['one that is over', lapsed(-HOUR), true],
])('the gates read %s', (_, status, held) => {
  expect(holdsPods(bindingOf(GATE, { status }), NOW)).toBe(held);
});

describe('a pod that gets past a hold', () => {
  test.each([GATE, POLICY])('opens the way for no other (%j)', (how) => {
    const waiting = [pod('db-0', { gated: true })];
    const annotations = { 'helm.sh/hook': 'test' };
    const hook = pod('test', { ...LATE, owner: undefined, restartPolicy: 'Never', annotations });
    const statuses = play(
      { spec: { ...SELECTOR, ...how }, outcome: EXPIRED, pods: waiting },
      { at: 60, pods: [...waiting, hook] },
      { at: 70, pods: waiting },
    );
    expect(statuses.map((it) => it.status.enforcement.action)).toEqual(['Hold', 'Hold', 'Hold']);
    expect(summaryOf(statuses[2])).toBe('Hold Gating');
  });

  test('outweighs a template that has the gate, until a newer pod waits', () => {
    const pods = [pod('db-0'), pod('db-1', LATE)];
    const statuses = play(
      { ...OVERDUE, spec: { ...DB, ...EVICT }, pods: [pods[0]] },
      { at: 60, pods },
      { at: 90, pods: [...pods, pod('db-2', { gated: true, createdAt: 90 })] },
    );
    expect(statuses.map(summaryOf)).toEqual([
      'Evict Evicting',
      'Hold GateMissing',
      'Evict Evicting',
    ]);
    expect(conditionOf(statuses[1], 'Enforced')).toMatchObject({
      status: 'False',
      message: expect.stringContaining('webhook that drops'),
    });
  });

  test('under the policy is an ordinary unlicensed pod', () => {
    const start = { ...OVERDUE, spec: { ...SELECTOR, ...POLICY } };
    expect(summaryOf(play(start, { at: 60, pods: [pod('late', LATE)] })[1])).toBe('Evict Evicting');
  });

  test("is not one that existed already, however far ahead the API server's clock is", () => {
    const start = { ...OVERDUE, spec: { ...DB, ...EVICT }, pods: [pod('a', LATE)] };
    expect(summaryOf(play(start, { at: 1 })[1])).toBe('Evict Evicting');
  });
});

test('sixty short Jobs with no gate are one fault, which ends an hour after them', () => {
  const jobs = Array.from({ length: 60 }, (_, n) => [
    { at: n * 10, pods: [pod(`p${n}`, { ungated: true, owner: `Job/j${n}`, createdAt: n * 10 })] },
    { at: n * 10 + 5, pods: [] },
  ]);
  const start = { spec: { ...SELECTOR, ...GATE }, found: HELD, outcome: ANSWERED };
  const [, ...statuses] = play(start, ...jobs.flat(), { at: HOUR });
  const last = statuses.pop();
  expect(new Set(statuses.map(({ status }) => JSON.stringify(status))).size).toBe(1);
  const events = statuses.flatMap(({ binding, status }) => transitions(binding.status, status));
  expect(events.map(({ reason }) => reason)).toEqual(['GateMissing']);
  expect(statuses.at(-1).deadline).toBe(NOW + HOUR * 1000);
  expect(summaryOf(last)).toBe('Allow Licensed');
});

describe("whether a pod's successor is held", () => {
  const annotations = { 'licenselock.dev/gate-injection': 'true' };
  const injecting = {
    annotations,
    status: { podSelector: 'app=shop', gateInjectionSince: timeAt() },
  };
  const holding = { status: { enforcement: { action: 'Hold', heldSince: timeAt() } } };
  const injected = { ungated: true, annotations: { 'licenselock.dev/gate-injected': 'true' } };
  const [NONE, GATED] = [{ hasGate: false }, { hasGate: true }];

  // prettier-ignore
  test.each([
    ['no gate', {}, { ungated: true }, NONE, false],
    ['a gate in the template only', {}, { ungated: true }, GATED, true],
    ['a lifted gate, and no template to read', {}, {}, undefined, true],
    ["a gate from someone's webhook", {}, {}, NONE, true],
    ['a gate that was dropped during a hold', holding, LATE, GATED, false],
    ['a copy of an admitted pod during a hold', holding, { createdAt: 60 }, undefined, false],
    ['a pod that waits during a hold', holding, { gated: true, createdAt: 60 }, GATED, true],
    ['a pod from when injection was new', injecting, LATE, NONE, true],
    ['a pod that injection let through', injecting, { ...LATE, createdAt: 61 }, NONE, false],
    ['a pod that injection gated', injecting, { ...injected, createdAt: 61 }, NONE, true],
    ['injection, and a template that names its node', injecting, injected, { ...NONE, hasNodeName: true }, false],
    ['injection, and a template that is no longer selected', injecting, injected, { ...NONE, labels: { app: 'other' } }, false],
    ['injection that is not reported yet', { annotations }, { ...LATE, createdAt: 61 }, NONE, true],
    ['injection for an earlier selector', { annotations, status: { ...injecting.status, podSelector: 'a=b' } }, { ...LATE, createdAt: 61 }, NONE, true],
    ['injection that was turned off', { status: injecting.status }, injected, NONE, false],
  ])('with %s', (_, stored, options, template, held) => {
    const binding = bindingOf({ ...SELECTOR, ...GATE }, stored);
    expect(nextPodIsHeld(binding, pod('db-0', options), template)).toBe(held);
  });
});

describe('eviction chooses', () => {
  const [older, newer] = [pod('db-0', { createdAt: -90 }), pod('db-1')];
  const web = (options) => pod('web', { owner: 'DaemonSet/web', ...options });

  // prettier-ignore
  test.each([
    ['the newest first', EVICT, [older, newer], {}, ['db-1', 'db-0']],
    ['none in Gate', GATE, [older], {}, []],
    ['none that waits', EVICT, [older, pod('db-1', { gated: true })], {}, ['db-0']],
    ["no bare pod, and no Job's", EVICT, [pod('a', { owner: undefined }), pod('b', { owner: 'Job/b' })], {}, []],
    ['none of a workload with no gate', EVICT, [older, web({ ungated: true })], {}, ['db-0']],
    ['none of a workload whose pod got past', EVICT, [older, pod('db-1', LATE), web()], {}, ['web']],
    ['pods with no gate under the policy', POLICY, [web({ ungated: true })], {}, ['web']],
    ['also a pod that got past the policy', POLICY, [older, web(LATE)], {}, ['web', 'db-0']],
    ['none after an edit', EVICT, [older], { generation: 2 }, []],
    ['none while a check is requested', EVICT, [older], { annotations: { 'licenselock.dev/requestedAt': 'now' } }, []],
  ])('%s', (_, how, pods, metadata, expected) => {
    const spec = { ...SELECTOR, ...how };
    const binding = bindingOf(spec, { status: derive({ ...OVERDUE, spec }).status, ...metadata });
    const view = viewOf({ bindings: [binding], workloads: [db()], pods });
    const overdue = overdueOf(view, binding, NOW + 60_000);
    expect(overdue?.pods.map(({ name }) => name) ?? []).toEqual(expected);
  });
});

describe('a namespaceSelector', () => {
  const NAMESPACES = {
    shop: {},
    paid: { tier: 'paid' },
    free: {},
    'kube-system': { tier: 'paid' },
  };

  // prettier-ignore
  test.each([
    ['of every namespace', {}, 'shop', ['shop', 'paid', 'free']],
    ['by labels', { matchLabels: { tier: 'paid' } }, 'shop', ['shop', 'paid']],
    ['of a tenant', {}, 'free', ['free']],
  ])('%s', (_, namespaceSelector, namespace, expected) => {
    const binding = bindingOf({ ...SELECTOR, ...POLICY, namespaceSelector }, { namespace });
    const pods = Object.keys(NAMESPACES).map((it) => pod('a', { namespace: it }));
    const view = viewOf({ bindings: [binding], pods });
    for (const [name, labels] of Object.entries(NAMESPACES)) view.namespaces.set({ name, labels });
    expect(podsOf(view, binding).map((it) => it.namespace)).toEqual(expected);
    expect(pods.filter((it) => bindingsOf(view, it).length > 0).map((it) => it.namespace)).toEqual(expected);
  });

  test("outside the operator's namespace decides nothing", () => {
    const spec = { ...SELECTOR, ...POLICY, namespaceSelector: {} };
    const tenant = derive({ spec, metadata: { namespace: 'free' } });
    expect(conditionOf(tenant, 'Stalled').reason).toBe('InvalidSpec');
    expect(tenant.status.enforcement).toBeUndefined();
  });
});
