import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import type { Code } from '../../../src/marketplace/errors.ts';
import { tokenFailure } from '../../../src/marketplace/iam.ts';
import { TokenCache } from '../../../src/marketplace/token-cache.ts';
import { createLogger } from '../../../src/telemetry/log.ts';

const HOUR = 3_600_000;

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

async function setUp() {
  const iam: { calls: number; failure?: Code } = { calls: 0 };
  const fetch = () => {
    iam.calls++;
    if (iam.failure) throw tokenFailure(iam.failure, 'no token');
    return { value: `token${iam.calls}`, lifetimeMs: 12 * HOUR };
  };
  const cache = new TokenCache({ fetch }, 5000, createLogger('silent'));
  await cache.get();
  const after = async (ms: number) => {
    await jest.advanceTimersByTimeAsync(ms);
    return cache.get();
  };
  return { iam, cache, after };
}

test('a token is renewed hourly, and nobody waits for that', async () => {
  const { iam, after } = await setUp();
  expect([await after(HOUR - 1), iam.calls]).toEqual(['token1', 1]);
  expect([await after(1), iam.calls]).toEqual(['token1', 2]);
  expect(await after(0)).toBe('token2');
});

test('a token serves through an outage until it expires', async () => {
  const { iam, after } = await setUp();
  iam.failure = 'UNAVAILABLE';
  expect([await after(HOUR), await after(1), iam.calls]).toEqual(['token1', 'token1', 2]);
  expect(await after(11 * HOUR - 2)).toBe('token1');
  await expect(after(1)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  iam.failure = undefined;
  expect(await after(5000)).toBe('token4');
});

test('a refused key shows at the next renewal', async () => {
  const { iam, after } = await setUp();
  iam.failure = 'UNAUTHENTICATED';
  await after(HOUR);
  await expect(after(0)).rejects.toMatchObject({ code: 'UNAUTHENTICATED' });
});

test('a service that refuses every token costs one IAM call in five seconds', async () => {
  const { iam, cache, after } = await setUp();
  for (let call = 0; call < 99; call++) cache.noteRefused(await after(100));
  expect(iam.calls).toBe(3);
});

test('a late refusal of the old token keeps the new one', async () => {
  const { cache, after } = await setUp();
  cache.noteRefused('token1');
  await after(0);
  cache.noteAccepted();
  cache.noteRefused('token1');
  expect(await after(0)).toBe('token2');
});
