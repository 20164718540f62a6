import { expect, test } from '@jest/globals';
import { sharedCluster } from '../cluster/shared.ts';
import { playLimitHistories } from '../histories/limits.ts';

const SEEDS = Array.from({ length: 8 }, (_, seed) => seed);

test('a buyer within the limits is never refused, while plans change and pods come and go', async () => {
  const failures = await playLimitHistories(sharedCluster(), SEEDS);
  // Jest would cut a long report short in a failed comparison.
  for (const report of failures.values()) console.error(report);
  expect([...failures.keys()]).toEqual([]);
}, 600_000);
