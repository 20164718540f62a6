import { expect, test } from '@jest/globals';
import { holderOf } from '../../../src/doctor/status/holders.ts';
import { nextStep } from '../../../src/doctor/status/next-step.ts';
import { POOL } from '../../support/manifests.ts';
import { condition, CREATED, stored } from './bindings.ts';

const expired = condition('Ready', 'False', 'SubscriptionExpired');
const having = (...conditions) => ({ status: { conditions } });
const deleted = { deletionTimestamp: CREATED, finalizers: ['licenselock.dev/release'] };
const lock = { instanceId: 'sub1', folderId: 'b1g0folder', valid: true };
const endingSoon = (autoRenew, spec = {}) => ({
  spec,
  status: { locks: [{ ...lock, expiresAt: '2030-01-03T00:00:00Z', autoRenew }] },
});
const replaceable = {
  subscription: { instanceId: 'sub0', productIds: ['p'] },
  replacementPolicy: 'SameFolder',
};
const claimed = { subscription: { claim: { tokenSecretRef: { name: 'purchase' } } } };

test.each([
  ['about SubscriptionExpired', having(expired)],
  ['about Unauthenticated', having(expired, condition('Verified', 'False', 'Unauthenticated'))],
  ['about GateMissing', having(condition('Enforced', 'False', 'GateMissing'))],
  ['about PolicyMissing', having(condition('Enforced', 'False', 'PolicyMissing'))],
  [
    'Correct spec.podSelector',
    { spec: { podSelector: { matchLabels: { a: 'b' } } }, status: { warning: 'EndsSoon,NoPods' } },
  ],
  [
    'with the new subscription and --no-hooks',
    {
      metadata: { annotations: { 'meta.helm.sh/release-name': 'acme' } },
      status: { conditions: [expired], enforcement: { action: 'Hold', method: 'AdmissionPolicy' } },
    },
  ],
  ['No operator has answered', { ...having(expired), metadata: { generation: 2 } }],
  ['is suspended', { ...having(expired), spec: { suspend: true } }],
  [
    'about Releasing',
    { ...having(condition('Reconciling', 'True', 'Releasing')), metadata: deleted },
  ],
  ['licenselock drain -n shop --class default', { metadata: deleted }],
  ['about GateBlocked', having(condition('Degraded', 'True', 'GateBlocked'))],
  [
    'will not renew: sub1. Buy another subscription, and set spec.subscription.instanceId',
    endingSoon(false),
  ],
  ['Buy another in folder b1g0folder', endingSoon(false, replaceable)],
  ['Buy another in folder b1g0folder', endingSoon(false, { subscription: POOL })],
  ['store the new purchase token in the Secret purchase', endingSoon(false, claimed)],
  [
    'sub1 serves in place of sub0',
    { spec: replaceable, status: { locks: [{ ...lock, replaces: 'sub0' }] } },
  ],
  ['Nothing to do', endingSoon(true)],
])('the next step says "%s"', (expected, parts) => {
  expect(nextStep({ binding: stored(parts), now: Date.parse(CREATED) })).toContain(expected);
});

test("a waiting pod is the next step only once the binding's own trouble is mended", () => {
  const targetState = { waits: [{ pod: 'app-1', cause: 'of this', fix: 'Do that.' }] };
  expect(nextStep({ binding: stored(), targetState, now: 0 })).toBe(
    'The pod app-1 waits because of this. Do that.',
  );
  expect(nextStep({ binding: stored(having(expired)), targetState, now: 0 })).toBe(expired.message);
});

const heldAt = (lockedTo, spec = {}) =>
  stored({
    spec,
    status: {
      conditions: [condition('Ready', 'False', 'LockedElsewhere')],
      problem: lockedTo && { reason: 'LockedElsewhere', lockedTo },
    },
  });
const other = ({ spec = {}, status = {}, annotations = {} } = {}) =>
  stored({
    spec,
    metadata: { name: 'other', uid: 'other', annotations },
    status: { locks: [{ ...lock, resourceId: 'theirs' }], ...status },
  });
const tenant = other({ spec: claimed, status: { locks: [], claim: { resourceId: 'theirs' } } });
const byHelm = { 'meta.helm.sh/release-name': 'old', 'licenselock.dev/values-path': 'bindings.a' };

// prettier-ignore
test.each([
  ['one applied by hand', heldAt('theirs'), other(), /licence, delete the binding shop\/other\. /],
  ["one that is Helm's", heldAt('theirs'), other({ annotations: byHelm }), /release old with bindings\.a set to null/],
  ['one that retains its locks', heldAt('theirs'), other({ spec: { deletionPolicy: 'Retain' } }), /other, then unlink/],
  ['a claim', heldAt('theirs'), tenant, /shop\/other holds .* stays there\. Buy another/],
  ['a claim, for a claim', heldAt('theirs', claimed), tenant, /shop\/other holds the subscription\. about LockedElsewhere$/],
  ['one that has lost its lock', heldAt('a-vm'), other(), /^about LockedElsewhere$/],
  ['one under version 0.2', heldAt(undefined), other(), /shop\/other holds/],
  ['a suspended one under version 0.2', heldAt(undefined), other({ spec: { suspend: true } }), /^about/],
])('where the holder is %s', (_, binding, candidate, expected) => {
  const holder = holderOf(binding, [binding, candidate]);
  expect(nextStep({ binding, holder, now: 0 })).toMatch(expected);
});
