// Everything that the buyer, time or Yandex can do to a subscription, tried on each way to have one.
import { describe, expect, test } from '@jest/globals';
import { named, PLAN, subscription } from '../../support/manifests.ts';
import { checking } from './locks/checking.ts';
import { PRODUCT, Vendor } from './vendor.ts';

const DAY = 86_400;
const productIds = [PRODUCT];

/** Each begins licensed by the subscription `it`. `check` gives the reason, and the lock that counts. */
const SOURCES = {
  'the subscription that the spec names': () =>
    locking({ subscription: { ...named('it'), productIds } }, []),
  'a replacement': () =>
    locking({ subscription: { ...named('first'), productIds }, replacementPolicy: 'SameFolder' }, [
      subscription('first', { state: 'EXPIRED' }),
    ]),
  'a SaaS purchase': claiming,
};

async function locking(spec, more) {
  const c = checking({ spec, emulator: { subscriptions: [subscription('it'), ...more] } });
  await c.check();
  return {
    cloud: c.cloud,
    wait: c.wait,
    async check() {
      c.restart();
      const { error, problem, locks } = await c.check();
      return [error ? 'failed' : (problem?.reason ?? 'Locked'), locks.find((it) => it.valid)];
    },
  };
}

async function claiming() {
  const v = new Vendor({ source: { productIds } });
  v.cloud.add(subscription('it'));
  v.buy('it');
  await v.check();
  // A token lives for 15 minutes, so by the time of most changes it is gone.
  v.token = undefined;
  return {
    cloud: v.cloud,
    wait: (seconds) => (v.time += seconds * 1000),
    check: async () => [(await v.check())[0], v.status.locks?.find((it) => it.valid)],
  };
}

const update = (fields) => (s) => s.cloud.update('it', fields);
const then =
  (...steps) =>
  (s) =>
    steps.forEach((step) => step(s));
const cancel = (s) => s.cloud.cancel('it');
const periodEnds = (s) => s.wait(400 * DAY);

const LOCKED = ['Locked', 'it'];
const EXPIRED = ['SubscriptionExpired'];

// The three results are in the order of SOURCES. One stands for all. A replacement that is lost
// is reported with the reason of the subscription that the spec names, which has expired.
// prettier-ignore
const CHANGES = [
  ['renews at the end of its period', then(update({ autoRenew: true }), periodEnds), LOCKED],
  ['has its renewal turned off', cancel, LOCKED],
  ['has its renewal turned off, and ends', then(cancel, periodEnds), EXPIRED],
  ['expires', (s) => s.cloud.expire('it'), EXPIRED],
  ['is deprecated', update({ state: 'DEPRECATED' }), LOCKED],
  ['is deprecated, and ends', then(update({ state: 'DEPRECATED' }), periodEnds), EXPIRED],
  ['goes back to pending', update({ state: 'PENDING' }), ['SubscriptionPending'], EXPIRED, ['SubscriptionPending']],
  ['is deleted', update({ state: 'DELETED' }), ['SubscriptionInactive'], EXPIRED, ['SubscriptionInactive']],
  ['is removed from the service', (s) => s.cloud.remove('it'), ['SubscriptionNotFound'], EXPIRED, ['SubscriptionNotFound']],
  ['gets a state that we do not know', update({ state: 'UNKNOWN' }), ['failed', 'it']],
  ['is unlinked', (s) => s.cloud.unlink('it'), LOCKED, LOCKED, ['Unlocked']],
  ['is unlinked, and linked again', (s) => { const { resourceId } = s.cloud.lockOn('it'); s.cloud.unlink('it'); s.cloud.link('it', resourceId); }, LOCKED],
  ['is linked to another resource', (s) => s.cloud.link('it', 'x'), ['LockedElsewhere'], EXPIRED, ['LockedElsewhere']],
  ['is moved to another folder', update({ folderId: 'another' }), LOCKED],
  ['is moved to another folder, and unlinked', then(update({ folderId: 'another' }), (s) => s.cloud.unlink('it')), LOCKED, LOCKED, ['Unlocked']],
  ['is moved to another folder, and bought again there', then(update({ folderId: 'another' }), (s) => s.cloud.replace('it', { id: 'next' })), EXPIRED],
  ['gets another tariff of the product', update({ templateId: 'offer' }), LOCKED],
  ['ends, and is bought again', (s) => s.cloud.replace('it', { id: 'next' }), EXPIRED, ['Locked', 'next'], EXPIRED],
  ['is a private offer that ends, and the buyer is moved to another subscription', then(update({ templateId: 'offer' }), (s) => s.cloud.replace('it', { id: 'next', templateId: PLAN })), EXPIRED, ['Locked', 'next'], EXPIRED],
  ['gets a second one beside it', (s) => s.cloud.add(subscription('second', { autoRenew: true })), LOCKED],
];

describe.each(Object.keys(SOURCES).map((name, column) => [name, column]))('%s', (name, column) => {
  test.each(CHANGES.map(([what, change, ...results]) => [what, change, results]))(
    '%s',
    async (_, change, results) => {
      const source = await SOURCES[name]();
      change(source);
      source.wait(60);
      const [reason, lock] = await source.check();
      expect([reason, ...(lock ? [lock.instanceId] : [])]).toEqual(results[column] ?? results[0]);

      // The status says what the service says, and the next check changes nothing.
      if (reason === 'Locked') {
        const { folderId, templateId, state, autoRenew } = source.cloud.subscription(
          lock.instanceId,
        );
        expect(lock).toMatchObject({ folderId, templateId, subscriptionState: state, autoRenew });
      }
      source.wait(60);
      const locks = source.cloud.liveLocks();
      expect(await source.check()).toEqual([reason, lock]);
      expect(source.cloud.liveLocks()).toEqual(locks);
    },
  );
});
