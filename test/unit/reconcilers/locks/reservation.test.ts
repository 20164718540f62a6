import { expect, test } from '@jest/globals';
import { Reservation } from '../../../../src/reconcilers/bindings/check/reservation.ts';

function twoReconciles() {
  const holders = new Map();
  return [new Reservation(holders, 'account'), new Reservation(holders, 'account')];
}

test('a subscription passes to the reconcile that waits for it', async () => {
  const [first, second] = twoReconciles();
  await first.take('sub1');
  expect(second.tryTake('sub1')).toBe(false);

  const waiting = second.take('sub1');
  first.end();
  await waiting;

  expect([first.tryTake('sub1'), second.tryTake('sub1')]).toEqual([false, true]);
});

test('two reconciles that each hold what the other wants both go on', async () => {
  const [first, second] = twoReconciles();
  first.tryTake('sub1');
  second.tryTake('sub2');

  await expect(Promise.all([first.take('sub2'), second.take('sub1')])).resolves.toHaveLength(2);
});
