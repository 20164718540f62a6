import { expect, test } from '@jest/globals';
import { nextStep } from '../../../src/cli/status/next-step.ts';
import { condition, CREATED, stored } from './bindings.ts';

const expired = condition('Ready', 'False', 'SubscriptionExpired');
const having = (...conditions) => ({ status: { conditions } });
const deleted = { deletionTimestamp: CREATED, finalizers: ['licenselock.dev/release'] };
const endingSoon = (autoRenew) => ({
  status: { locks: [{ instanceId: 'sub1', expiresAt: '2030-01-03T00:00:00Z', autoRenew }] },
});

test.each([
  ['about SubscriptionExpired', having(expired)],
  ['about Unauthenticated', having(expired, condition('Verified', 'False', 'Unauthenticated'))],
  ['about GateMissing', having(condition('Enforced', 'False', 'GateMissing'))],
  ['No operator has answered', { ...having(expired), metadata: { generation: 2 } }],
  ['is suspended', { ...having(expired), spec: { suspend: true } }],
  [
    'about Releasing',
    { ...having(condition('Reconciling', 'True', 'Releasing')), metadata: deleted },
  ],
  ['licenselock drain -n shop --class default', { metadata: deleted }],
  ['ends within a week: sub1', endingSoon(false)],
  ['Nothing to do', endingSoon(true)],
])('the next step says "%s"', (expected, parts) => {
  expect(nextStep({ binding: stored(parts), now: Date.parse(CREATED) })).toContain(expected);
});

test('waiting pods point at the operator only while the workload is licensed', () => {
  const targetState = { found: true, pods: 1, waitingPods: ['app-1'] };
  expect(nextStep({ binding: stored(), targetState, now: 0 })).toContain('the operator is down');
  expect(nextStep({ binding: stored(having(expired)), targetState, now: 0 })).toBe(expired.message);
});
