import { describe, expect, test } from '@jest/globals';
import { howToReplace } from '../../../../src/model/license/advice.ts';
import { describeOtherPlan } from '../../../../src/model/license/replacement.ts';
import { SWITCHES } from '../../../support/emulator.ts';
import { FOLDER, named, subscription } from '../../../support/manifests.ts';
import { bindingOf, lockStatus, NOW } from '../builders.ts';
import { checking } from './checking.ts';

const MONTH = 30 * 86_400_000;
const productIds = ['emulated-product'];
const plans = [
  { name: 'enterprise', templateIds: ['enterprise', 'enterprise-yearly'] },
  { name: 'standard' },
];
const NAMED = { subscription: { ...named('first'), productIds }, plans };
const REPLACING = { ...NAMED, replacementPolicy: 'SameFolder' };
const POOL = { subscription: { folderId: FOLDER, productIds }, plans };

const enterprise = (id, fields = {}) =>
  subscription(id, { templateId: 'enterprise', endTime: NOW + MONTH, ...fields });
/** It renews and lasts longer, so only its plan speaks against it. */
const standard = (id) =>
  subscription(id, { templateId: 'standard', autoRenew: true, endTime: NOW + 12 * MONTH });

async function running(spec, first = enterprise('first'), switches = {}) {
  const c = checking({ spec, emulator: { subscriptions: [first], switches } });
  await c.check();
  return c;
}

/** Ends the subscription that serves while the folder has `stock`. Returns the one that serves then. */
async function endWith(c, ...stock) {
  for (const it of stock) c.cloud.add(it);
  c.cloud.expire(c.binding().status.locks[0].instanceId);
  c.wait(60);
  return (await c.check()).locks.find((lock) => lock.valid)?.instanceId;
}

const warningOf = (c) => describeOtherPlan(c.binding(), c.binding().status);

describe.each([
  ['a replacement', REPLACING],
  ['a pool', POOL],
])('when Enterprise ends, %s', (_, spec) => {
  test.each([
    ['its renewal', [standard('longer'), enterprise('renewal')], 'renewal'],
    [
      'another tariff that has the same name in spec.plans',
      [standard('longer'), enterprise('yearly', { templateId: 'enterprise-yearly' })],
      'yearly',
    ],
    [
      'Standard if the renewal is locked elsewhere',
      [standard('longer'), enterprise('renewal', { lockedTo: 'x' })],
      'longer',
    ],
  ])('takes %s', async (_, stock, taken) => {
    for (const licenseTemplate of SWITCHES.licenseTemplate) {
      const c = await running(spec, enterprise('first'), { licenseTemplate });
      expect(await endWith(c, ...stock)).toBe(taken);
    }
  });

  test('still prefers Enterprise after a time with nothing to take', async () => {
    const c = await running(spec);
    expect(await endWith(c)).toBeUndefined();
    c.restart();
    expect(await endWith(c, standard('longer'), enterprise('renewal'))).toBe('renewal');
  });
});

test('a new install whose named subscription has ended prefers that plan', async () => {
  const subscriptions = [enterprise('first', { state: 'EXPIRED' }), standard('a'), enterprise('b')];
  const c = checking({ spec: REPLACING, emulator: { subscriptions } });
  expect((await c.check()).locks).toMatchObject([{ instanceId: 'b' }]);
});

test('the plan of the last replacement comes before the plan that the spec names', async () => {
  const c = await running(REPLACING, standard('first'));
  expect(await endWith(c, enterprise('upgrade'))).toBe('upgrade');
  expect(await endWith(c, standard('longer'), enterprise('renewal'))).toBe('renewal');
});

test('a change of plan is warned of until the buyer names a subscription', async () => {
  const c = await running(REPLACING);
  await endWith(c, enterprise('renewal'));
  expect(warningOf(c)).toBeUndefined();

  await endWith(c, standard('longer'));
  c.cloud.remove('first');
  await c.check();
  expect(warningOf(c)).toMatch(
    /^The plan is now standard, .* set spec.subscription.instanceId to longer\./,
  );

  c.edit({ ...REPLACING, subscription: { ...named('longer'), productIds } });
  await c.check();
  expect(warningOf(c)).toBeUndefined();
});

test('before the end, the advice is to name the new subscription', () => {
  expect(howToReplace(bindingOf(REPLACING), [lockStatus()])).toContain(
    'set spec.subscription.instanceId to its ID, which locks it at once',
  );
});

describe('the event for a released subscription', () => {
  const OTHER = { ...NAMED, subscription: { ...named('other'), productIds } };
  const DELETED = { deletionTimestamp: new Date(NOW).toISOString() };
  // prettier-ignore
  test.each([
    ['warns after a change of edition, if it renews', true, [OTHER], 'Warning', true],
    ['says no more if it does not renew', false, [OTHER], 'Normal', false],
    ['mentions the bill after a deletion', true, [NAMED, DELETED], 'Normal', true],
  ])('%s', async (_, autoRenew, edit, type, isBilled) => {
    const c = await running(NAMED, enterprise('first', { autoRenew }));
    c.cloud.add(standard('other'));
    c.edit(...edit);
    const [notice] = (await c.check()).notices;
    expect([notice.reason, notice.type]).toEqual(['Released', type]);
    expect(notice.note.includes('It still renews, and is still billed.')).toBe(isBilled);
  });

  test('does not mention the bill when the lock only moves to another resource ID', async () => {
    const c = await running(NAMED, enterprise('first', { autoRenew: true }));
    c.edit({ ...NAMED, resourceId: 'chosen' });
    expect((await c.check()).notices.map(({ note }) => note).join()).not.toContain('billed');
  });
});
