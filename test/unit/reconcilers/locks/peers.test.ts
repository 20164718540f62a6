import { expect, test } from '@jest/globals';
import { conflictOf, peersOf, successorOf } from '../../../../src/model/license/peers.ts';
import { recordsOf } from '../../../../src/model/license/records.ts';
import { CLUSTER_ID, named, POOL } from '../../../support/manifests.ts';
import { bindingOf, ID, lockStatus, timeAt, viewOf } from '../builders.ts';

function among(binding, other) {
  const self = { binding, records: recordsOf(binding, CLUSTER_ID) };
  return { ...self, peers: peersOf(viewOf({ bindings: [binding, other] }), self) };
}
const older = (spec, more) =>
  bindingOf(spec, { name: 'other', creationTimestamp: timeAt(-9000), ...more });
const younger = (spec, more) => older(spec, { creationTimestamp: timeAt(), ...more });
const pool = { subscription: POOL };
const holding = (resourceId) => ({ status: { locks: [lockStatus('sub1', { resourceId })] } });

test.each([
  ['an older twin', {}, older({}), true],
  ['a younger twin', {}, younger({}), false],
  ['an older twin that is being deleted', {}, older({}, { deletionTimestamp: timeAt() }), false],
  ['an older binding of another subscription', {}, older({ subscription: named('sub2') }), false],
  ['an older binding of the same pool', pool, older(pool), true],
  [
    'an older pool of other plans',
    pool,
    older({ subscription: { ...POOL, templateIds: ['gold'] } }),
    false,
  ],
  [
    'a holder of the same chosen ID in another namespace',
    { resourceId: 'x' },
    younger({ resourceId: 'x' }, { namespace: 'b', ...holding('x') }),
    true,
  ],
  [
    'another namespace that has chosen its derived ID',
    {},
    older({ resourceId: ID }, { namespace: 'b', ...holding(ID) }),
    false,
  ],
])('whether a binding gives way to %s', (_, spec, other, givesWay) => {
  expect(conflictOf(among(bindingOf(spec), other)) === other).toBe(givesWay);
});

test.each([
  ['wants the same lock', younger({}), true],
  ['wants another subscription', younger({ subscription: named('sub2') }), false],
  ['is in another namespace', younger({ resourceId: ID }, { namespace: 'b' }), false],
  ['has a class that an operator serves', younger({ className: 'b' }), true],
  [
    'has a class that none has served',
    younger({ className: 'b' }, { status: { observedGeneration: -1 } }),
    false,
  ],
])("whether a deleted binding's lock goes to a peer that %s", (_, other, goes) => {
  const deleted = bindingOf({}, { ...holding(ID), deletionTimestamp: timeAt() });
  const pair = { instanceId: 'sub1', resourceId: ID };
  expect(successorOf(among(deleted, other), pair) === other).toBe(goes);
});

test("a binding with the ID that a claim has kept is its peer, so neither takes the other's", () => {
  const status = { claim: { productInstanceId: 'ours', resourceId: 'acme', state: 'ACTIVATED' } };
  const other = older({ resourceId: 'acme' }, { namespace: 'b' });
  expect(among(bindingOf({}, { status }), other).peers).toMatchObject([{ binding: other }]);
});
