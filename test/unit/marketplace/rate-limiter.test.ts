import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { RateLimiter } from '../../../src/marketplace/rate-limiter.ts';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

function queue(limiter: RateLimiter, admitted: string[], name: string, count: number): void {
  for (let call = 0; call < count; call++) {
    void limiter.admit(name === 'write', 60_000).then((ok) => ok && admitted.push(name));
  }
}

test.each([
  [50, 105],
  [1, 4],
  [0, 1000],
])('a limit of %i a second admits %i calls in two seconds', async (perSecond, expected) => {
  const admitted: string[] = [];
  queue(new RateLimiter(perSecond), admitted, 'read', expected + perSecond);
  await jest.advanceTimersByTimeAsync(2000);
  expect(admitted).toHaveLength(expected);
});

test('a write goes ahead of the reads that wait', async () => {
  const limiter = new RateLimiter(10);
  const admitted: string[] = [];
  queue(limiter, admitted, 'read', 20);
  queue(limiter, admitted, 'write', 1);
  await jest.advanceTimersByTimeAsync(200);
  expect(admitted).toEqual(['read', 'read', 'write', 'read']);
});

test('a wait ends at its timeout, or when the limiter closes, and leaves no timer', async () => {
  const limiter = new RateLimiter(1);
  queue(limiter, [], 'read', 2);
  const waits = [limiter.admit(false, 10), limiter.admit(true, 60_000)];
  await jest.advanceTimersByTimeAsync(10);
  expect(await waits[0]).toBe(false);
  limiter.close();
  expect([await waits[1], jest.getTimerCount()]).toEqual([false, 0]);
});
