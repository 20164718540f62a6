/** What random histories are drawn from. Each names one of the `ACTIONS` at every step. */
import fc from 'fast-check';
import { SWITCHES } from '../support/emulator.ts';
import { FOLDER, named, PLAN } from '../support/manifests.ts';
import { FAULTS } from './operator.ts';
import { EARLIER_HOLDERS, PRODUCT, STRANGER } from './objects.ts';
import { CLAIM } from './purchases.ts';

const one = fc.constantFrom;
const name = one('a', 'a', 'b');
const instance = one('sub1', 'sub1', 'sub2', 'sub3');
const purchase = one('saas1', 'saas1', 'saas2');
const who = one(0, 0, 1);

export const targetRefOf = (name) => ({ kind: name === 'z' ? 'StatefulSet' : 'Deployment', name });

const action = (weight, verb, ...args) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(verb), ...args),
});

const LOCK_SOURCES = ['sub1', 'sub1', 'sub2', 'typo', 'pool', 'seats', 'seats'];
const LOCK_OUTAGES = [
  { method: 'Lock.Ensure', code: 'PERMISSION_DENIED' },
  { method: 'Lock.Ensure', when: 'after' },
  { method: 'Lock.Delete', code: 'INTERNAL', when: 'operation' },
  { method: 'Instance.List' },
  { method: 'Instance.Get', code: 'NOT_FOUND', count: 1 },
];

const enforcement = fc.record({
  mode: one('Evict', 'Evict', 'Gate', 'Audit'),
  gracePeriod: one('0', '30s'),
});
const podLimit = (max) => [{ name: 'size', unit: 'Pods', max }];
const COMMUNITY = { name: 'community', limits: podLimit(1) };

const POD_ACTIONS = [
  action(4, 'startPods'),
  action(3, 'buyer', one('expire', 'link'), one('sub1')),
];

/**
 * What a history dwells on, beside the edits, faults and buyers that all of them have. Drawn from
 * everything at once, a dozen steps would seldom reach an eviction or a swap.
 */
const THEMES = {
  locks: { sources: LOCK_SOURCES, targets: ['x', 'x', 'y'], outages: LOCK_OUTAGES },
  claims: {
    sources: ['claim', 'claim', 'claim', 'claim', 'sub1', 'seats'],
    targets: ['x', 'x', 'y'],
    outages: [
      { method: 'ProductInstance.Claim', when: 'after' },
      { method: 'SaasLock.Ensure' },
      { method: 'SaasInstance.Get', code: 'PERMISSION_DENIED', count: 1 },
    ],
    fields: { byProduct: fc.boolean() },
    actions: [
      action(4, 'storeToken', purchase, one('live', 'live', 'live', 'dead')),
      action(7, 'swap'),
      action(1, 'removeToken'),
      action(3, 'buyer', one('expire', 'renew', 'unlink', 'link'), purchase),
    ],
  },
  enforcement: {
    sources: LOCK_SOURCES,
    targets: ['z', 'z', 'z', 'x'],
    outages: LOCK_OUTAGES,
    fields: { enforcement },
    actions: POD_ACTIONS,
  },
  selectors: {
    sources: LOCK_SOURCES,
    targets: ['z', 'x'],
    outages: LOCK_OUTAGES,
    fields: { enforcement, selector: one('alone', 'alone', 'beside the target', undefined) },
    actions: POD_ACTIONS,
  },
  plans: {
    sources: ['none', 'none', 'none', 'sub1', 'sub1', 'sub1', 'typo', 'pool', 'claim'],
    targets: ['z', 'z', 'z', 'x'],
    outages: LOCK_OUTAGES,
    fields: {
      enforcement,
      selector: one('alone', 'beside the target', undefined),
      outageTolerance: one('72h', '20s'),
      freePlan: one(COMMUNITY, COMMUNITY, { ...COMMUNITY, duration: '30s' }, undefined),
      plans: one([{ name: 'standard', limits: podLimit(2) }], [{ name: 'enterprise' }]),
    },
    actions: [...POD_ACTIONS, action(1, 'storeToken', purchase, one('live'))],
  },
  'changing subscriptions': {
    sources: ['sub1', 'sub1', 'sub1', 'sub1', 'sub2', 'foreign', 'typo', 'pool', 'seats'],
    targets: ['x', 'x', 'y'],
    outages: LOCK_OUTAGES,
    fields: {
      byProduct: fc.boolean(),
      replacementPolicy: one('SameFolder', 'SameFolder', 'Never'),
      adoptionPolicy: one('SameCluster', 'SameCluster', 'Never'),
    },
    actions: [
      action(4, 'link', instance, one(...EARLIER_HOLDERS, STRANGER)),
      action(1, 'install', instance),
      action(4, 'buyer', one('expire'), instance),
    ],
  },
};

function toSpec({
  target,
  source,
  selector,
  byProduct,
  replacementPolicy,
  adoptionPolicy,
  ...rest
}) {
  const isNamed = !['pool', 'seats', 'claim', 'none'].includes(source);
  const plans = byProduct ? { productIds: [PRODUCT] } : { templateIds: [PLAN] };
  const subscription = isNamed
    ? { ...named(source), ...(replacementPolicy && plans) }
    : source === 'claim'
      ? { ...CLAIM, ...plans }
      : { folderId: source === 'none' ? undefined : FOLDER, ...plans };
  return {
    targetRef: selector === 'alone' ? undefined : targetRefOf(target),
    podSelector: selector && { matchLabels: { app: 'z' } },
    subscription,
    lockPer: source === 'seats' && !selector ? 'Pod' : 'Workload',
    missingTargetTolerance: '20s',
    ...(isNamed && { replacementPolicy, adoptionPolicy }),
    ...rest,
    ...(source === 'none' && { freePlan: rest.freePlan ?? COMMUNITY }),
  };
}

const fault = fc.record({ kind: one(...FAULTS, 'pause'), after: fc.nat(5) });
/** After each thing that happens, one of two overlapping leaders may get a turn. */
const turn = fc.record({
  who,
  lag: one(0, 0, 0, 1, 3),
  fault: fc.option(fault, { nil: undefined, freq: 2 }),
});
const switches = fc.record(
  Object.fromEntries(Object.entries(SWITCHES).map(([key, values]) => [key, one(...values)])),
);

function historyOf(theme) {
  const { sources, targets, outages, fields = {}, actions = [] } = THEMES[theme];
  const target = one(...targets);
  const spec = fc
    .record({
      target,
      source: one(...sources),
      resourceId: one(undefined, undefined, undefined, 'chosen'),
      driftPolicy: one('Relock', 'Relock', 'Report'),
      ...fields,
    })
    .map(toSpec);
  const happening = fc.oneof(
    action(6, 'apply', name, spec),
    action(3, 'remove', name),
    action(1, 'restore', name),
    action(3, 'scale', target, fc.nat(3)),
    action(1, 'removeTarget', target),
    action(4, 'buyer', one('expire', 'renew', 'unlink', 'link'), instance),
    action(2, 'outage', one({}, { code: 'PERMISSION_DENIED' }, ...outages)),
    action(2, 'recover'),
    action(4, 'wait', one(1000, 10_000, 25_000, 70_000)),
    action(1, 'resume', who),
    ...actions,
  );
  return fc.record({
    theme: fc.constant(theme),
    targets: fc.constant([...new Set(targets)]),
    switches,
    first: spec,
    steps: fc.array(fc.tuple(happening, fc.option(turn, { nil: undefined, freq: 6 })), {
      minLength: 3,
      maxLength: 14,
      size: 'max',
    }),
  });
}

export const history = fc.oneof(
  ...Object.keys(THEMES).map((theme) => ({
    weight: theme === 'locks' ? 2 : 1,
    arbitrary: historyOf(theme),
  })),
);
