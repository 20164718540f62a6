import { expect, test } from '@jest/globals';
import { sharedCluster } from '../cluster/shared.ts';
import { playReachHistory } from '../histories/reach.ts';

test.concurrent.each([0, 1, 2])(
  'Enforced says what the API server does in each namespace, through history %i',
  async (seed) => expect(await playReachHistory(sharedCluster(), seed)).toBeUndefined(),
  600_000,
);
