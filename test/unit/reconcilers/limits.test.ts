import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { UsageMeter } from '../../../src/model/limits/usage.ts';
import { milliCpuOf, parseMilliCpu } from '../../../src/model/objects/cpu.ts';
import { toWorkload } from '../../../src/model/objects/workload.ts';
import { transitions } from '../../../src/reconcilers/bindings/notices.ts';
import { UsagePace } from '../../../src/reconcilers/bindings/usage-pace.ts';
import { workload } from '../../support/manifests.ts';
import { conditionOf } from '../../support/status-rules.ts';
import { lockStatus, NOW, podOf, timeAt } from './builders.ts';
import { ANSWERED, HELD, play, SELECTOR } from './deriving.ts';

const HOUR = 3600;
const DB = { app: 'shop', part: 'db' };
const DATABASES = {
  name: 'db',
  podSelector: { matchLabels: { part: 'db' } },
  unit: 'Pods',
  max: 3,
};

const pod = (name, fields = {}, labels = DB) => ({ ...podOf(name, { labels }), ...fields });
const pods = (count) => Array.from({ length: count }, (_, i) => pod(`db-${i}`));
/** The pods of one revision of a Deployment. */
const revision = (hash, count, fields = {}, deployment = 'db') =>
  Array.from({ length: count }, (_, i) => ({
    ...podOf(`${deployment}-${hash}-${i}`, {
      owner: `ReplicaSet/${deployment}-${hash}`,
      labels: { ...DB, 'pod-template-hash': hash },
    }),
    ...fields,
  }));
const measure = (limit, all) => new UsageMeter().measure([{ ...DATABASES, ...limit }], all)[0];

describe('counting', () => {
  const cpu = (limits?, requests?) => ({
    resources: { limits: { cpu: limits }, requests: { cpu: requests } },
  });

  test.each([
    ['250m', 250],
    ['2', 2000],
    ['1.5', 1500],
    ['1k', 1e6],
    ['1e3', 1e6],
    ['1Ki', 1_024_000],
    ['2000u', 2],
    ['many', 0],
  ])('%s of CPU is %d thousandths', (text, expected) => {
    expect(parseMilliCpu(text)).toBe(expected);
  });

  test.each([
    [
      'its limit, or else its request',
      { containers: [cpu('2', '1'), cpu(undefined, '1'), {}] },
      3000,
    ],
    [
      'sidecars, and no other init container',
      {
        containers: [cpu('1')],
        initContainers: [cpu('8'), { ...cpu('1'), restartPolicy: 'Always' }],
      },
      2000,
    ],
    ['the limit of the whole pod', { ...cpu('3'), containers: [cpu('2'), cpu('2')] }, 3000],
    [
      'the request of the whole pod, if that is all',
      { ...cpu(undefined, '1'), containers: [{}] },
      1000,
    ],
  ])("a pod's CPU is %s", (_, spec, expected) => {
    expect(milliCpuOf(spec)).toBe(expected);
  });

  const mixed = [
    pod('a', { nodeName: 'n1', milliCpu: 600 }),
    pod('b', { nodeName: 'n1', milliCpu: 600 }),
    pod('unscheduled'),
    pod('web', { nodeName: 'n2', milliCpu: 1000 }, { app: 'shop' }),
  ];
  test.each([
    [{ unit: 'Pods' }, 3],
    [{ unit: 'Nodes' }, 1],
    [{ unit: 'CPU' }, 2],
    [{ unit: 'Pods', podSelector: undefined }, 4],
    [{ unit: 'Nodes', podSelector: undefined }, 2],
    [{ unit: 'CPU', podSelector: undefined }, 3],
  ])('%j counts %d', (limit, used) => {
    expect(measure(limit, mixed).used).toBe(used);
  });

  test('running totals equal a fresh count, however pods come and go', () => {
    const limits = ['Pods', 'Nodes', 'CPU'].map((unit) => ({ ...DATABASES, unit, max: 1 }));
    fc.assert(
      fc.property(fc.array(fc.shuffledSubarray([...mixed, ...revision('a', 2)])), (history) => {
        const meter = new UsageMeter();
        for (const now of history)
          expect(meter.measure(limits, now)).toEqual(new UsageMeter().measure(limits, now));
      }),
      { seed: 1 },
    );
  });

  const onNodes = (all, ...names) => all.map((it, i) => ({ ...it, nodeName: names[i] }));
  const daemon = (hash, count) =>
    revision(hash, count, { owner: { kind: 'DaemonSet', name: 'agent', uid: 'agent' } });
  test.each([
    ["a Deployment's surge", {}, [...revision('old', 3), ...revision('new', 3)], false],
    ["a DaemonSet's surge", {}, [...daemon('old', 3), ...daemon('new', 1)], false],
    [
      'one large pod that becomes three small ones',
      { unit: 'CPU' },
      [...revision('old', 1, { milliCpu: 3000 }), ...revision('new', 3, { milliCpu: 1000 })],
      false,
    ],
    [
      'pods that move to other nodes',
      { unit: 'Nodes', max: 2 },
      onNodes([...revision('old', 2), ...revision('new', 1)], 'n1', 'n2', 'n3'),
      false,
    ],
    ['a rollout of too many replicas', {}, [...revision('old', 4), ...revision('new', 1)], true],
    ['two Deployments', {}, [...revision('a', 2), ...revision('b', 2, {}, 'other')], true],
    [
      "a StatefulSet's two revisions",
      {},
      pods(4).map((it, i) => ({ ...it, revision: `r${i % 2}`, owner: { kind: 'StatefulSet' } })),
      true,
    ],
  ])('whether %s is enforced', (_, limit, all, isOver) => {
    const usage = measure(limit, all);
    expect(usage.used).toBeGreaterThan(usage.limit.max);
    expect(usage.isOverWithoutRollouts).toBe(isOver);
  });

  const ROLLING = { replicas: 2, updatedReplicas: 0 };
  test.each([
    ['a StatefulSet that is scaled down to max', 'StatefulSet', { replicas: 3 }, false],
    ['a StatefulSet that is scaled down too little', 'StatefulSet', { replicas: 4 }, true],
    ['a StatefulSet whose ordinals start at 1', 'StatefulSet', { replicas: 4, start: 1 }, true],
    ['a StatefulSet that moves to later ordinals', 'StatefulSet', { replicas: 3, start: 2 }, false],
    ['a rollout to pods that fit', 'Deployment', { cores: '600m', status: ROLLING }, false],
    ['a rollout to pods that do not fit', 'Deployment', { cores: '700m', status: ROLLING }, true],
    ['a paused rollout', 'Deployment', { cores: '600m', status: ROLLING, paused: true }, true],
    ['a rollout to pods that name no CPU', 'Deployment', { status: ROLLING }, true],
    [
      'pods that were resized above their template',
      'Deployment',
      { cores: '600m', status: { replicas: 5, updatedReplicas: 5 } },
      true,
    ],
    [
      "a DaemonSet's rollout to pods that fit",
      'DaemonSet',
      { cores: '600m', status: { currentNumberScheduled: 5, updatedNumberScheduled: 1 } },
      false,
    ],
  ])('with five cores in use of three, whether %s is enforced', (_, kind, given, isOver) => {
    const { replicas = 5, start, cores, paused, status } = given;
    const raw = workload({ kind, name: 'db', replicas, spec: { paused, ordinals: { start } } });
    Object.assign(raw.spec.template.spec.containers[0], cpu(cores));
    const [usage] = new UsageMeter().measure(
      [{ ...DATABASES, unit: 'CPU' }],
      pods(5).map((it) => ({ ...it, milliCpu: 1000 })),
      () => toWorkload(kind, { ...raw, status }),
    );
    expect([usage.used, usage.isOverWithoutRollouts]).toEqual([5, isOver]);
  });
});

const specWith = (limit = {}, enforcement = {}) => ({
  podSelector: SELECTOR.podSelector,
  plans: [
    { name: 'enterprise', templateIds: ['large'] },
    { name: 'standard', limits: [{ ...DATABASES, ...limit }] },
  ],
  enforcement: { mode: 'Gate', method: 'AdmissionPolicy', gracePeriod: '1h', ...enforcement },
});
const ENTERPRISE = { locks: [lockStatus('sub1', { templateId: 'large' })] };
const START = { spec: specWith(), found: HELD, outcome: ANSWERED };
const refuses = ({ status }) => status.limitEnforcement?.some((it) => it.refusal) ?? false;

// Each step is derived from the stored status alone, as after a restart of the operator.
describe('enforcing', () => {
  const over = { at: 0, pods: pods(4) };
  const excluded = specWith({ max: 0 });

  test.each([
    ['at max, nothing is refused', [{ pods: pods(3) }, false], [{ at: 9 * HOUR }, false]],
    [
      'above max, pods are refused after the grace period, until the usage is back',
      [over, false],
      [{ at: HOUR - 1 }, false],
      [{ at: HOUR }, true],
      [{ pods: pods(3) }, false],
    ],
    [
      'a short return to max earns no new grace period',
      [over, false],
      [{ at: HOUR, pods: pods(3) }, false],
      [{ at: 2 * HOUR - 1, pods: pods(4) }, true],
    ],
    [
      'a whole grace period within the limit earns one',
      [over, false],
      [{ at: HOUR, pods: pods(3) }, false],
      [{ at: 2 * HOUR, pods: pods(4) }, false],
      [{ at: 3 * HOUR }, true],
    ],
    [
      'with no grace left, a rollout at max is not refused, even if it hangs',
      [over, false],
      [{ at: HOUR, pods: revision('old', 3) }, false],
      [{ pods: [...revision('old', 3), ...revision('new', 1)] }, false],
      [{ at: 9 * HOUR }, false],
    ],
    [
      'a rollout uses up none of the grace period',
      [{ pods: [...revision('old', 3), ...revision('new', 1)] }, false],
      [{ at: HOUR - 1, pods: revision('new', 4) }, false],
      [{ at: 2 * HOUR - 2 }, false],
    ],
    [
      'a change of plan ends the refusal, and a change back gives a new grace period',
      [over, false],
      [{ at: HOUR }, true],
      [{ found: ENTERPRISE }, false],
      [{ found: HELD }, false],
      [{ at: 2 * HOUR }, true],
    ],
    [
      'another max is a new limit',
      [over, false],
      [{ at: HOUR }, true],
      [{ spec: specWith({ max: 2 }) }, false],
    ],
    [
      'Audit only reports, and Gate then gives a whole grace period',
      [{ ...over, spec: specWith({}, { mode: 'Audit' }) }, false],
      [{ at: 9 * HOUR }, false],
      [{ spec: specWith() }, false],
      [{ at: 10 * HOUR }, true],
    ],
    [
      'scheduling gates only report',
      [{ ...over, spec: specWith({}, { method: 'SchedulingGate' }) }, false],
      [{ at: 9 * HOUR }, false],
    ],
    [
      'a max of 0 refuses from the start, and a pod that gets past opens nothing',
      [{ spec: excluded, pods: [] }, true],
      [{ at: 9 * HOUR, pods: pods(1) }, true],
    ],
    [
      'after a downgrade, pods under a max of 0 can be replaced for the grace period',
      [{ spec: excluded, found: ENTERPRISE, pods: pods(1) }, false],
      [{ found: HELD }, false],
      [{ at: 1, pods: [] }, false],
      [{ at: HOUR, pods: pods(1) }, true],
    ],
  ])('%s', (_, ...steps) => {
    const statuses = play(...steps.map(([step], i) => (i === 0 ? { ...START, ...step } : step)));
    expect(statuses.map(refuses)).toEqual(steps.map(([, expected]) => expected));
    for (const it of statuses) expect(conditionOf(it, 'Ready').status).toBe('True');
  });

  test('under Evict, a limit evicts nothing', () => {
    const spec = specWith({}, { mode: 'Evict' });
    const [, late] = play({ ...START, ...over, spec }, { at: 9 * HOUR });
    expect([refuses(late), late.status.enforcement.action]).toEqual([true, 'Allow']);
  });

  test('a refusal that rests on the count lasts two minutes, and is renewed after one', () => {
    const [, ...steps] = play({ ...START, ...over }, ...[0, 59, 60].map((s) => ({ at: HOUR + s })));
    expect(steps.map(({ status }) => status.limitEnforcement[0].refusal.until)).toEqual(
      [120, 120, 180].map((s) => timeAt(HOUR + s)),
    );
    expect(steps[0].deadline).toBe(NOW + (HOUR + 60) * 1000);
  });

  test('a stored grace period is recognised by a fingerprint that later releases must keep', () => {
    const [{ status }] = play({ ...START, ...over });
    expect(status.limitEnforcement).toEqual([
      { name: 'db', terms: 'c9b5626fa7e1', overSince: timeAt(0) },
    ]);
  });

  test('Enforced does not say that all pods start while a limit refuses some', () => {
    expect(conditionOf(play({ ...START, spec: excluded })[0], 'Enforced').message).toContain(
      'These limits of the plan refuse new pods: db.',
    );
  });

  test('within its limits, a binding has nothing to write, even with a max of 0', () => {
    const [first, later] = play({ ...START, spec: excluded }, { at: 9 * HOUR });
    expect(later.status).toEqual(first.status);
  });
});

describe('reporting', () => {
  const eventsOf = (steps) =>
    steps
      .slice(1)
      .map(({ status }, i) => transitions(steps[i].status, status).map((it) => it.reason));

  test('the warning and the event wait five minutes', () => {
    const steps = play(
      { ...START, pods: pods(3) },
      { pods: pods(4) },
      { at: 300 },
      { at: HOUR },
      { pods: pods(3) },
      { at: 3 * HOUR, pods: pods(4) },
      { pods: pods(3) },
    );
    expect(steps.map((it) => [conditionOf(it, 'OverLimit').status, it.status.warning])).toEqual([
      ['False', undefined],
      ['True', undefined],
      ['True', 'OverLimit'],
      ['True', 'OverLimit'],
      ['False', undefined],
      ['True', undefined],
      ['False', undefined],
    ]);
    expect(eventsOf(steps)).toEqual([
      [],
      ['OverLimit'],
      ['LimitEnforced'],
      ['WithinLimits'],
      [],
      [],
    ]);
    expect([steps[1].deadline, steps[2].deadline]).toEqual([NOW + 300_000, NOW + HOUR * 1000]);
    expect(steps[2].status.limits).toEqual([{ name: 'db', unit: 'Pods', used: 4, max: 3 }]);
    expect(conditionOf(steps[2], 'OverLimit').message).toBe(
      `The limit db of the plan standard allows 3 pods, and 4 are in use. New pods of this limit will be refused from ${timeAt(HOUR)}. Scale down, or change to a larger plan. No running pod is stopped.`,
    );
  });

  test("a rollout's extra pod is no reason to scale down or to buy more", () => {
    const [it] = play({ ...START, pods: [...revision('old', 3), ...revision('new', 1)] });
    const { message } = conditionOf(it, 'OverLimit');
    expect(message).toContain('4 are in use. The usage will be within the limits once');
    expect(message).not.toContain('larger plan');
  });

  test('pods with no CPU limit or request are named', () => {
    const [it] = play({ ...START, spec: specWith({ unit: 'CPU' }), pods: pods(5) });
    expect(conditionOf(it, 'OverLimit').message).toContain(
      'shop/db-0, shop/db-1, shop/db-2 and 2 others.',
    );
  });

  test('pods that come and go cost one write in 10 s, unless the limit is crossed', () => {
    const pace = new UsagePace();
    let stored = play({ ...START, pods: [] })[0].status;
    const shown = [
      [0, 1],
      [1, 2],
      [9, 3],
      [10, 3],
      [11, 4],
      [12, 5],
      [13, 2],
    ].map(([at, count]) => {
      const [{ status }] = play({ ...START, was: stored, at, pods: pods(count) });
      const paced = pace.pace(stored, status, at * 1000);
      pace.noteWritten(stored, paced, at * 1000);
      stored = paced;
      return [paced.limits[0].used, pace.dueAt / 1000];
    });
    expect(shown).toEqual([
      [1, Infinity],
      [1, 10],
      [1, 10],
      [3, Infinity],
      [4, Infinity],
      [4, 21],
      [2, Infinity],
    ]);
  });
});
