// What the operator makes of the admission policy that it has read, and of pods that get past it.
import { describe, expect, test } from '@jest/globals';
import { Evictions } from '../../../src/model/objects/evictions.ts';
import { toPolicy, toPolicyBinding } from '../../../src/model/objects/policy.ts';
import { policyAppliesSince, policyGapOf } from '../../../src/model/targets/policy-reach.ts';
import { bindingOf, NOW, podOf, timeAt, viewOf } from './builders.ts';
import { SELECTOR } from './deriving.ts';

const NAME = 'kubernetes.io/metadata.name';
const NAMESPACES = { shop: {}, a: { sold: 'yes' }, b: { sold: 'yes', vip: 'yes' }, c: {} };
const enforcement = { mode: 'Gate', method: 'AdmissionPolicy' };
const CROSSING = { namespaceSelector: { matchLabels: { sold: 'yes' } } };
const OBJECTS = { enforcement: { ...enforcement, resources: ['dbs.example.com', 'services'] } };

const rule = (group, resource, operations = ['CREATE']) => ({
  apiGroups: [group],
  operations,
  resources: [resource],
});
const policy = (match = {}, className = 'default') =>
  toPolicy({
    metadata: {
      name: 'ours',
      labels: { 'licenselock.dev/class': className },
      creationTimestamp: timeAt(-20),
    },
    spec: { matchConstraints: { resourceRules: [rule('', 'pods')], ...match } },
  });
const bound = (name, spec) =>
  toPolicyBinding({
    metadata: { name, creationTimestamp: timeAt(-10) },
    spec: { policyName: 'ours', validationActions: ['Deny'], ...spec },
  });
const where = (key, operator, ...values) => ({
  namespaceSelector: { matchExpressions: [{ key, operator, values }] },
});
const own = (spec = {}) => bound('own', { matchResources: where(NAME, 'In', 'shop'), ...spec });
const others = (matchResources = where(NAME, 'NotIn', 'shop')) =>
  bound('others', { paramRef: { namespace: 'shop' }, matchResources });

function viewWith(policies, policyBindings, known = {}) {
  const view = viewOf();
  for (const [name, labels] of Object.entries(NAMESPACES)) view.namespaces.set({ name, labels });
  for (const it of policies) view.policies.policies.set(it);
  for (const it of policyBindings) view.policies.bindings.set(it);
  Object.assign(view.policies, { name: 'ours', access: 'read', ...known });
  return view;
}

// prettier-ignore
test.each([
  ['as the chart makes it', {}, [policy()], [own()], undefined],
  ['for every namespace', {}, [policy()], [own({ matchResources: undefined })], undefined],
  ['that is deleted', {}, [], [own()], [true, 'There is no ValidatingAdmissionPolicy ours']],
  ['of another class', {}, [policy({}, 'other')], [own()], [true, 'There is no']],
  ['with no policy binding', {}, [policy()], [], [true, 'in the namespace shop']],
  ['that only warns', {}, [policy()], [own({ validationActions: ['Warn'] })], [true, 'in the namespace shop']],
  ['left behind in another namespace', {}, [policy()], [own({ matchResources: where(NAME, 'In', 'old') })], [true, 'in the namespace shop']],
  ["that reads another namespace's bindings", {}, [policy()], [own({ paramRef: { namespace: 'old' } })], [true, 'in the namespace shop']],
  ['that leaves the namespace out itself', {}, [policy(where(NAME, 'NotIn', 'shop'))], [own()], [true, 'in the namespace shop']],
  ['for updates only', {}, [policy({ resourceRules: [rule('', 'pods', ['UPDATE'])] })], [own()], [true, 'does not cover pods']],
  ['that excludes pods', {}, [policy({ excludeResourceRules: [rule('*', '*')] })], [own()], [true, 'does not cover pods']],
  ['under Audit', { enforcement: { ...enforcement, mode: 'Audit' } }, [], [], undefined],
  ['under gates', { enforcement: { mode: 'Gate' } }, [], [], undefined],
  ['while suspended', { suspend: true }, [], [], undefined],
  ['for a namespaceSelector', CROSSING, [policy()], [own(), others()], undefined],
  ['that stays at home', CROSSING, [policy()], [own({ paramRef: { namespace: 'shop' } })], [false, 'spec.namespaceSelector']],
  ['that leaves out a selected namespace', CROSSING, [policy()], [own(), others(where('vip', 'DoesNotExist'))], [false, 'into force in b.']],
  ['that leaves out an unselected one', CROSSING, [policy()], [own(), others(where(NAME, 'NotIn', 'c'))], undefined],
  ['for the other namespaces only', CROSSING, [policy()], [others()], [false, 'in the namespace shop']],
  ['with every resource', OBJECTS, [policy({ resourceRules: [rule('example.com', 'dbs'), rule('', 'services')] })], [own()], undefined],
  ['with one resource of two', OBJECTS, [policy({ resourceRules: [rule('example.com', '*')] })], [own()], [false, 'does not cover services.']],
  ['with neither', OBJECTS, [policy()], [own()], [true, 'does not cover dbs.example.com, services.']],
])('a policy %s', (_, spec, policies, policyBindings, expected) => {
  const binding = bindingOf({ ...SELECTOR, enforcement, ...spec });
  const gap = policyGapOf(viewWith(policies, policyBindings), binding);
  expect(gap && [gap.isTotal, gap.cause]).toEqual(expected && [expected[0], expect.stringContaining(expected[1])]);
});

test.each([
  ['has not been read yet', { access: 'unread' }, false],
  ['may not be read, though the chart named it', { access: 'forbidden' }, true],
  [
    'may not be read under manifests from before 0.4',
    { access: 'forbidden', name: undefined },
    false,
  ],
])('a policy that %s', (_, known, isMissing) => {
  const [view, binding] = [viewWith([], [], known), bindingOf({ ...SELECTOR, enforcement })];
  expect(policyGapOf(view, binding) !== undefined).toBe(isMissing);
  expect(policyAppliesSince(view, binding, 'shop')).toBe(isMissing ? Infinity : -Infinity);
});

test('eviction goes by namespace, from when the newer of the two objects was made', () => {
  const view = viewWith([policy()], [own(), others(where('vip', 'DoesNotExist'))]);
  const binding = bindingOf({ ...SELECTOR, enforcement, ...CROSSING });
  const since = ['shop', 'a', 'b'].map((it) => policyAppliesSince(view, binding, it));
  expect(since).toEqual([NOW - 10_000, NOW - 10_000, Infinity]);
});

describe('eviction pauses', () => {
  const binding = bindingOf({ ...SELECTOR, enforcement });
  const old = [podOf('a'), podOf('b')];

  test('for a group whose pods come back, twice as long each time, up to an hour', () => {
    const evictions = new Evictions();
    let [pods, at] = [old, 0];
    const pauses = Array.from({ length: 9 }, (_, n) => {
      evictions.note(binding, 'shop/web', pods, NOW + at * 1000);
      pods = [old[0], podOf(`new-${n}`, { createdAt: at })];
      const pause = (evictions.pausedUntil(binding, 'shop/web', pods) - NOW) / 1000 - at;
      at += pause;
      return pause;
    });
    expect(pauses).toEqual([30, 60, 120, 240, 480, 960, 1920, 3600, 3600]);
    expect(evictions.pausedUntil(binding, 'shop/db', pods)).toBe(-Infinity);
  });

  test('not while the pods stay away, and from when a slow replacement was made', () => {
    const evictions = new Evictions();
    evictions.note(binding, 'shop/db', old, NOW);
    expect(evictions.pausedUntil(binding, 'shop/db', [old[0]])).toBe(-Infinity);
    const late = [podOf('late', { createdAt: 100 })];
    expect(evictions.pausedUntil(binding, 'shop/db', late)).toBe(NOW + 130_000);
    evictions.forgetNamespace('shop');
    expect(evictions.pausedUntil(binding, 'shop/db', late)).toBe(-Infinity);
  });
});
