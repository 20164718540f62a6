import { describe, expect, test } from '@jest/globals';
import { desiredState } from '../../../src/model/desired.ts';
import { licenseData } from '../../../src/reconcilers/bindings/license-content.ts';
import { transitions } from '../../../src/reconcilers/bindings/notices.ts';
import { conditionOf } from '../../support/status-rules.ts';
import { bindingOf, NOW, podOf, POLICY, timeAt, viewOf, workloadOf } from './builders.ts';
import { ANSWERED, DAY, derive, ENDED, EXPIRED, HELD, OUTAGE, play, SELECTOR } from './deriving.ts';

const NOT_ASKED = { is: 'not-asked' };
const NO_LOCKS = { locks: [] };
const COMMUNITY = { name: 'community', entitlements: { maxUsers: '5' } };
/** The builders create a binding an hour before the time 0, so this trial ends at 30 days. */
const TRIAL = { ...COMMUNITY, duration: '721h' };
const END = 30 * DAY;

const specOf = (instanceId, freePlan = COMMUNITY, more = {}) => ({
  podSelector: SELECTOR.podSelector,
  subscription: { instanceId },
  freePlan,
  plans: [{ name: 'pro', entitlements: { maxUsers: '500', sso: 'true' } }],
  enforcement: { mode: 'Evict', gracePeriod: '1d' },
  outageTolerance: '3d',
  ...more,
});
const pods = [podOf('web-0', { owner: 'StatefulSet/web', labels: { app: 'shop' } })];

const free = (freePlan) => ({ spec: specOf('', freePlan), outcome: NOT_ASKED, found: NO_LOCKS });
const paid = (freePlan) => ({ spec: specOf('sub1', freePlan), outcome: ANSWERED, found: HELD });
const expired = { outcome: EXPIRED, found: ENDED };

/** The reason of Ready, the plan and the decision. */
const brief = ({ status }) =>
  `${conditionOf({ status }, 'Ready').reason} ${status.plan ?? '-'} ${status.enforcement.action}`;

// prettier-ignore
test.each([
  ['no subscription, for ever', [free(), { at: 1000 * DAY }],
    ['FreePlan community Allow', 'FreePlan community Allow']],
  ['a purchase, and back', [free(), paid(), free()],
    ['FreePlan community Allow', 'Locked pro Allow', 'FreePlan community Allow']],
  ['a subscription that ends', [paid(), expired, { at: DAY - 1 }, { at: DAY }, { at: 99 * DAY }],
    ['Locked pro Allow', 'SubscriptionExpired pro Allow', 'SubscriptionExpired pro Allow', 'SubscriptionExpired community Allow', 'SubscriptionExpired community Allow']],
  ['a subscription that never counted', [{ ...paid(), ...expired }],
    ['SubscriptionExpired community Allow']],
  ['an outage', [paid(), { outcome: OUTAGE }, { at: 3 * DAY }, { at: 4 * DAY }, { outcome: ANSWERED }],
    ['Locked pro Allow', 'Locked pro Allow', 'Unverified pro Allow', 'Unverified community Allow', 'Locked pro Allow']],
  ['an outage after a restore, which may hide a paid plan', [{ ...paid(), outcome: OUTAGE, found: NO_LOCKS }, { at: 3 * DAY }],
    ['Unverified - Allow', 'Unverified community Allow']],
  ['an outage during the first purchase', [free(), { ...paid(), outcome: OUTAGE, found: NO_LOCKS }],
    ['FreePlan community Allow', 'Unverified community Allow']],
  ['a trial', [free(TRIAL), { at: END - 1 }, { at: END }, { at: END + DAY - 1 }, { at: END + DAY }],
    ['FreePlan community Allow', 'FreePlan community Allow', 'TrialEnded community Allow', 'TrialEnded community Allow', 'TrialEnded - Evict']],
  ['a trial that ends while the operator is down', [free(TRIAL), { at: END + DAY }],
    ['FreePlan community Allow', 'TrialEnded - Evict']],
  ['a purchase after the trial', [free(TRIAL), { at: END + DAY }, paid(TRIAL)],
    ['FreePlan community Allow', 'TrialEnded - Evict', 'Locked pro Allow']],
  ['a subscription that ends during the trial', [paid(TRIAL), expired, { at: DAY }, { at: END + DAY }],
    ['Locked pro Allow', 'SubscriptionExpired pro Allow', 'SubscriptionExpired community Allow', 'SubscriptionExpired - Evict']],
  ['a subscription that ends after the trial', [paid(TRIAL), { ...expired, at: 2 * END }, { at: 2 * END + DAY }],
    ['Locked pro Allow', 'SubscriptionExpired pro Allow', 'SubscriptionExpired - Evict']],
  ['an old free plan that an upgrade turns into a trial', [{ ...free(), at: 2 * END }, free(TRIAL), { at: 2 * END + DAY }],
    ['FreePlan community Allow', 'TrialEnded community Allow', 'TrialEnded - Evict']],
])('%s', (_, [first, ...steps], expected) => {
  expect(play({ pods, ...first }, ...steps).map(brief)).toEqual(expected);
});

test('a free plan has no deadline, no warning and no seat to fill', () => {
  const { status, deadline } = derive({ ...free(), pods });

  expect(status.conditions.map(({ type, reason }) => `${type} ${reason}`)).toEqual([
    'Ready FreePlan',
    'Enforced FreePlan',
  ]);
  expect(status.seats).toMatchObject({ wanted: 0, locked: 0 });
  for (const field of ['expiresAt', 'enforceAfter', 'warning', 'lapses'])
    expect(status[field]).toBeUndefined();
  expect(deadline).toBe(Infinity);
});

test('the drop to the free plan is announced, is timed, and threatens no pod', () => {
  const [, lapsed, dropped] = play(paid(), expired, { at: DAY });

  expect(conditionOf(lapsed, 'Ready').message).toBe(
    `Over. The paid plan lasts until ${timeAt(DAY)}, and then the free plan community applies.`,
  );
  expect([lapsed.deadline, lapsed.status.enforceAfter]).toEqual([NOW + DAY * 1000, undefined]);
  expect(transitions(lapsed.status, dropped.status)).toMatchObject([
    { reason: 'PlanChanged', note: 'The plan is now community, and was pro.' },
  ]);
});

test("a trial's end shows as the expiry, and as a warning in its last week", () => {
  const week = END - 7 * DAY;
  const steps = play({ ...free(TRIAL), pods }, { at: week }, { at: END }, paid(TRIAL));

  expect(steps.map(({ status }) => [status.expiresAt, status.warning])).toEqual([
    [timeAt(END), undefined],
    [timeAt(END), 'EndsSoon'],
    [timeAt(END), undefined],
    [undefined, undefined],
  ]);
  expect(steps.slice(0, 3).map(({ deadline }) => (deadline - NOW) / 1000)).toEqual([
    week,
    END,
    END + DAY,
  ]);
  expect(steps[2].status.enforceAfter).toBe(timeAt(END + DAY));
});

test('with no subscription, the goal is to release, and no key is asked for', () => {
  const binding = bindingOf(specOf(''));
  const view = viewOf({ bindings: [binding], workloads: [workloadOf()] });

  expect(
    desiredState(view, { ...POLICY, requireCredentialsRef: true }, binding, NOW),
  ).toMatchObject({ goal: 'release', problem: undefined });
});

describe('the licence Secret', () => {
  function secretOf({ binding, status }, at, before = {}) {
    const data = licenseData(binding, status, [], before, NOW + at * 1000);
    const entries = Object.entries(data).map(([key, it]) => [key, atob(it)]);
    const { 'license.json': license, ...keys } = Object.fromEntries(entries);
    return { keys, license: JSON.parse(license) };
  }

  test('names the free plan, is not licensed, and has every key that a paid plan has', () => {
    const { keys, license } = secretOf(derive(free()), 0);

    expect(keys).toEqual({
      licensed: 'false',
      plan: 'community',
      'entitlement.maxUsers': '5',
      'entitlement.sso': '',
    });
    expect(license).toMatchObject({ licensed: false, reason: 'FreePlan', plan: 'community' });
    expect(license.entitlements).toEqual({ maxUsers: '5' });
  });

  test("gets an ended trial's keys back if it is deleted, so that containers can restart", () => {
    const [during, after] = play({ ...free(TRIAL), pods }, { at: 2 * END });
    const { keys, license } = secretOf(after, 2 * END);

    expect(keys).toEqual(secretOf(during, 0).keys);
    expect(license).toMatchObject({ licensed: false, reason: 'TrialEnded', plan: null });
  });

  test('loses the activation key with the paid plan', () => {
    const [, lapsed, dropped] = play(paid(), expired, { at: DAY });
    const before = { 'activation-key': btoa('paid') };

    expect(secretOf(lapsed, 0, before).keys['activation-key']).toBe('paid');
    expect(secretOf(dropped, DAY, before).keys).not.toHaveProperty('activation-key');
  });
});
