import { expect, test } from '@jest/globals';
import { licenseData } from '../../../src/reconcilers/bindings/license-content.ts';
import { transitions } from '../../../src/reconcilers/bindings/notices.ts';
import { POOL } from '../../support/manifests.ts';
import { bindingOf, lockStatus, NOW, timeAt, workloadOf } from './builders.ts';
import { ANSWERED, derive, EXPIRED, play } from './deriving.ts';

const PRO = { name: 'pro', templateIds: ['tpl0pro'], entitlements: { maxUsers: '500' } };
const plans = [PRO, { name: 'basic', entitlements: { maxUsers: '50', trial: '' } }];
const pro = (id = 'sub1', more) => lockStatus(id, { templateId: 'tpl0pro', ...more });
const SEATS = { plans, lockPer: 'Pod', subscription: POOL };

// prettier-ignore
test.each([
  ['the entry that names it', { plans }, [pro()], 'pro'],
  ['the entry that names none', { plans }, [lockStatus()], 'basic'],
  ['the first entry that matches', { plans: [PRO, { ...PRO, name: 'second' }] }, [pro()], 'pro'],
  ["the template's name, with no match", { plans: [PRO] }, [lockStatus('sub1', { templateName: 'Lite' })], 'Lite'],
  ["the template's ID, with no name", {}, [pro()], 'tpl0pro'],
  ['the new one during a switch', { plans }, [pro(), lockStatus('old')], 'pro'],
  ['none with no licence', { plans }, [pro('sub1', { valid: false })], undefined],
  ['that of all the seats', SEATS, [pro('a', { seat: 0 }), pro('b', { seat: 1 })], 'pro'],
  ['none when seats differ', SEATS, [pro('a', { seat: 0 }), lockStatus('b', { seat: 1 })], undefined],
])('the plan is %s', (_, spec, locks, plan) => {
  const workloads = [workloadOf({ replicas: 2 })];
  expect(derive({ spec, workloads, found: { locks }, outcome: ANSWERED }).status.plan).toBe(plan);
});

const decoded = (data) =>
  Object.fromEntries(Object.entries(data).map(([key, value]) => [key, atob(value)]));

test('the plan lasts through the grace period, even with the lock gone, and each change is an event', () => {
  const steps = [
    {
      spec: { plans, enforcement: { mode: 'Gate', gracePeriod: '1h' } },
      found: { locks: [pro()] },
      outcome: ANSWERED,
    },
    { found: { locks: [] }, outcome: EXPIRED },
    { at: 3600 },
    { at: 3600, found: { locks: [lockStatus()] }, outcome: ANSWERED },
  ];
  let data = {};
  const seen = play(...steps).map(({ binding, status }, n) => {
    data = licenseData(binding, status, [], data, NOW + (steps[n].at ?? 0) * 1000);
    const { 'license.json': json, licensed, ...keys } = decoded(data);
    const { plan, entitlements, enforceAfter } = JSON.parse(json);
    expect([plan ?? undefined, entitlements.maxUsers, licensed]).toEqual([
      status.plan,
      status.plan && keys['entitlement.maxUsers'],
      String(JSON.parse(json).licensed),
    ]);
    const event = transitions(binding.status, status).find(
      ({ reason }) => reason === 'PlanChanged',
    );
    return [keys, enforceAfter, event?.note];
  });
  const PRO_KEYS = { plan: 'pro', 'entitlement.maxUsers': '500' };
  expect(seen).toEqual([
    [PRO_KEYS, undefined, undefined],
    [PRO_KEYS, timeAt(3600), undefined],
    [PRO_KEYS, undefined, 'The plan pro no longer applies.'],
    [
      { plan: 'basic', 'entitlement.maxUsers': '50', 'entitlement.trial': '' },
      undefined,
      'The plan is now basic.',
    ],
  ]);
});

test('a binding that was restored with no status keeps the published plan until it is checked', () => {
  const { binding, status } = derive({
    spec: { plans },
    found: { locks: [pro()] },
    outcome: ANSWERED,
  });
  const before = licenseData(binding, status, [], {}, NOW);
  const restored = bindingOf({ plans });
  expect(decoded(licenseData(restored, restored.status, [], before, NOW))).toMatchObject({
    plan: 'pro',
    'entitlement.maxUsers': '500',
  });
});

const encoded = (keys) =>
  Object.fromEntries(Object.entries(keys).map(([key, value]) => [key, btoa(value)]));

// prettier-ignore
test.each([
  ['keeps its last values', { plan: 'pro', 'entitlement.maxUsers': '9' }, { plan: 'pro', 'entitlement.maxUsers': '9' }],
  ['keeps a plan that the spec no longer has', { plan: 'old', 'entitlement.x': '1' }, { plan: 'old', 'entitlement.x': '1' }],
  ['gains an entitlement that an upgrade added', { plan: 'pro' }, { plan: 'pro', 'entitlement.maxUsers': '500' }],
  ['gets back the keys that it has lost', {}, { plan: 'pro', 'entitlement.maxUsers': '500' }],
])('after a lapse, the Secret %s, so that containers can restart', (_, before, after) => {
  const spec = { plans, enforcement: { mode: 'Audit', gracePeriod: '0s' } };
  const { binding, status } = play(
    { spec, found: { locks: [pro()] }, outcome: ANSWERED },
    { found: { locks: [] }, outcome: EXPIRED },
    { at: 3600 },
  ).at(-1);

  const data = licenseData(binding, status, [], encoded(before), NOW + 3_600_000);

  const { 'license.json': json, ...keys } = decoded(data);
  expect(keys).toEqual({ ...after, licensed: 'false' });
  expect(JSON.parse(json)).toMatchObject({ licensed: false, plan: null, entitlements: {} });
});

test('an entitlement named __proto__ reaches the Secret, and outlasts an outage', () => {
  const entitlements = JSON.parse('{"__proto__": "7", "constructor": "8"}');
  const spec = { plans: [{ name: 'odd', entitlements }] };
  const { binding, status } = derive({ spec, found: { locks: [pro()] }, outcome: ANSWERED });
  const published = licenseData(binding, status, [], {}, NOW);
  const restored = bindingOf(spec);
  for (const data of [published, licenseData(restored, restored.status, [], published, NOW)]) {
    expect(decoded(data)).toMatchObject({ 'entitlement.__proto__': '7' });
    expect(atob(data['license.json'])).toContain('"__proto__": "7"');
  }
});
