import { describe, expect, test } from '@jest/globals';
import { formatLedger, MAX_PURCHASES, parseLedger } from '../../../src/model/objects/ledger.ts';
import { subscription } from '../../support/manifests.ts';
import { CLAIM, claimed, ENSURE, OURS } from './vendor.ts';

const [YEARLY, MONTHLY] = ['sub1', 'sub2'];

/** A tenant that has a yearly subscription, and has then claimed a monthly one too. */
async function withBoth(options?) {
  const v = await claimed(options);
  v.yearlyToken = v.token;
  v.buy(MONTHLY);
  expect(await v.settle()).toEqual(['Locked', MONTHLY]);
  v.cloud.resetCalls();
  return v;
}

const listed = (v) => v.status.purchases?.map((it) => it.instanceId);
const noToken = (v) => (v.token = undefined);
const monthEnds = (v) => v.cloud.expire(MONTHLY);
/** From now on, the product instance of that subscription cannot be read. */
function unreadable(v, instanceId) {
  const call = v.cloud.call.bind(v.cloud);
  v.cloud.call = (method, request, context) => {
    if (request.productInstanceId === `pi-${instanceId}`)
      v.cloud.addFault({ method: 'ProductInstance.Get', code: 'PERMISSION_DENIED', count: 1 });
    return call(method, request, context);
  };
}

describe('a tenant with a yearly and then a monthly purchase', () => {
  const namesYearly = (v) =>
    Object.assign(v.spec.subscription.claim, { productInstanceId: 'pi-sub1', instanceId: YEARLY });
  const losesStatus = (v) => (v.status = {});

  // prettier-ignore
  test.each([
    ['the month ends', [monthEnds], 'Locked', YEARLY],
    ['the month ends, and its token is gone', [noToken, monthEnds], 'Locked', YEARLY],
    ['the month is deactivated', [(v) => v.cloud.setProductInstanceState('pi-sub2', 'DEACTIVATED')], 'Locked', YEARLY],
    ['the month is removed', [(v) => v.cloud.remove(MONTHLY)], 'Locked', YEARLY],
    ['the month is unlinked', [noToken, (v) => v.cloud.unlink(MONTHLY)], 'Locked', YEARLY],
    ['the month is linked elsewhere', [(v) => v.cloud.link(MONTHLY, 'x')], 'Locked', YEARLY],
    ['the year ends', [(v) => v.cloud.expire(YEARLY)], 'Locked', MONTHLY],
    ['both end', [monthEnds, (v) => v.cloud.expire(YEARLY)], 'SubscriptionExpired', false],
    ['the buyer comes back through the year', [(v) => (v.token = v.yearlyToken)], 'Locked', MONTHLY],
    ['the spec still names the year', [noToken, namesYearly], 'Locked', MONTHLY],
    ['the status is lost', [noToken, losesStatus], 'Locked', MONTHLY],
    ['the status is lost, and the month ends', [noToken, losesStatus, monthEnds], 'Locked', YEARLY],
    ['the ledger is lost, and the month ends', [(v) => Object.assign(v, { claims: [], purchases: undefined }), monthEnds], 'Locked', YEARLY],
    ['the year cannot be read', [(v) => unreadable(v, YEARLY)], 'Locked', MONTHLY],
    ['the month cannot be read', [(v) => unreadable(v, MONTHLY)], 'failed', MONTHLY],
    ['the month ends, and the year cannot be read', [monthEnds, (v) => unreadable(v, YEARLY)], 'failed', MONTHLY],
  ])('when %s', async (_, changes, reason, serving) => {
    const v = await withBoth();
    for (const change of changes) change(v);
    expect(await v.settle()).toEqual([reason, serving]);
    expect(v.cloud.callCount(CLAIM, ENSURE)).toBe(0);
  });

  test('goes back to the month after a lagging replica has denied it', async () => {
    const v = await withBoth();
    v.cloud.addFault({ method: 'SaasInstance.Get', code: 'NOT_FOUND', count: 1 });
    expect(await v.check()).toEqual(['Locked', YEARLY]);
    expect(await v.settle()).toEqual(['Locked', MONTHLY]);
  });

  test('forgets a purchase that has ended, once its token is gone', async () => {
    const v = await withBoth();
    monthEnds(v);
    await v.settle();
    expect(listed(v)).toEqual([YEARLY, MONTHLY]);
    noToken(v);
    await v.settle();
    expect([listed(v), v.purchases]).toEqual([undefined, undefined]);
  });

  test('takes a claim that release 0.3 made after a rollback for the newest', async () => {
    const v = await withBoth();
    const { purchases } = v.status;
    v.buy('sub3');
    await v.settle();
    Object.assign(v, { status: { ...v.status, purchases }, purchases: undefined });
    expect(await v.settle()).toEqual(['Locked', 'sub3']);
    expect(listed(v)).toEqual([YEARLY, MONTHLY, 'sub3']);
  });
});

test("a purchase that is forged into the ledger counts only on the tenant's own resource ID", async () => {
  const other = await claimed({ spec: { resourceId: 'another-tenant' } });
  const v = await claimed();
  v.cloud = other.cloud;
  Object.assign(v, { status: {}, claims: [], purchases: undefined });
  v.buy(MONTHLY);
  await v.settle();
  v.purchases = [other.claims[0], v.claims[0]];
  monthEnds(v);
  expect(await v.settle()).toEqual(['SubscriptionExpired', false]);
  expect(v.status.claim.resourceId).toBe(OURS);
});

test('the newest purchases are remembered, and their ledger can be read back', async () => {
  const v = await claimed();
  const ids = Array.from({ length: MAX_PURCHASES + 1 }, (_, n) => `more${n}`);
  for (const id of ids) {
    v.cloud.add(subscription(id));
    v.buy(id);
    await v.check();
  }
  expect(listed(v)).toEqual(ids.slice(1));
  const ledger = { locks: [], claims: v.claims, purchases: v.purchases, secrets: [] };
  expect(parseLedger(formatLedger(ledger, 'app'), 'app')).toEqual(ledger);
});
