import { expect, test } from '@jest/globals';
import { LockStore } from '../../../../src/reconcilers/bindings/check/store.ts';
import { mayHaveLocks, recordsOf } from '../../../../src/model/license/records.ts';
import { CLUSTER_ID, resourceIdOf } from '../../../support/manifests.ts';
import { bindingOf, ID, lockStatus, NOW, timeAt } from '../builders.ts';

const ledger = { locks: [{ instanceId: 'sub1', target: 'Deployment/app', at: 5 }] };
const intent = { instanceId: 'sub1', resourceId: ID, at: timeAt(), repeated: true };

test.each([
  ['nothing', {}, []],
  ['a ledger entry alone', { ledger }, [{ resourceId: ID, intent: { at: 5 } }]],
  [
    'a ledger entry whose lock the status shows',
    { ledger, status: { locks: [lockStatus()] } },
    [{ resourceId: ID, lastSeen: lockStatus(), intent: undefined }],
  ],
  ['a status whose ledger was erased', { status: { locks: [lockStatus()] } }, [{ resourceId: ID }]],
  [
    'a later intent in the status',
    { ledger, status: { locks: [lockStatus()], intents: [intent] } },
    [{ lastSeen: lockStatus(), intent: { at: NOW, repeated: true } }],
  ],
  [
    "an entry for an earlier target's seat",
    { ledger: { locks: [{ instanceId: 'sub1', target: 'StatefulSet/db', seat: 2, at: 5 }] } },
    [{ resourceId: `${resourceIdOf('shop', 'StatefulSet/db')}_2`, seat: 2 }],
  ],
  ["a claim's lock", { status: { locks: [lockStatus('sub1', { claimed: true })] } }, []],
])('the records in %s', (_, stored, records) => {
  const binding = bindingOf({}, stored);
  expect([...recordsOf(binding, CLUSTER_ID).values()]).toMatchObject(records);
  expect(mayHaveLocks(binding)).toBe(records.length > 0);
});

test.each([
  ['a ledger entry', { ledger }],
  ['a held lock', { ledger, status: { locks: [lockStatus()] } }],
  [
    'an intent beside a held lock',
    {
      ledger,
      status: { locks: [lockStatus()], intents: [{ ...intent, at: new Date(NOW).toISOString() }] },
    },
  ],
])('%s is stored as it was loaded', (_, stored) => {
  const binding = bindingOf({}, stored);
  const store = new LockStore(CLUSTER_ID);
  store.load(binding, NOW);
  const { locks = [], intents = [] } = binding.status;
  expect(store.toStoredForm(binding, NOW)).toEqual({ locks, intents, ledger: ledger.locks });
});

test('an erased ledger is made again from the status', () => {
  const binding = bindingOf({}, { status: { locks: [lockStatus()] } });
  const store = new LockStore(CLUSTER_ID);
  store.load(binding, NOW);
  expect(store.toStoredForm(binding, NOW).ledger).toEqual([{ ...ledger.locks[0], at: NOW }]);
});

test('an intent is news once, and is remembered only for as long as it is stored', () => {
  const waiting = bindingOf({}, { ledger });
  const store = new LockStore(CLUSTER_ID);
  const isNews = () => store.isSurprisedBy(recordsOf(waiting, CLUSTER_ID).values());
  expect(isNews()).toBe(true);
  store.load(waiting, NOW);
  store.saved(waiting, NOW);
  expect(isNews()).toBe(false);
  store.load(waiting, NOW);
  store.saved(bindingOf(), NOW);
  expect(isNews()).toBe(true);
});
