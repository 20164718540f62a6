import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../cluster/paths.ts';
import { GUARDS } from '../../simulation/guard-list.ts';

test.each(GUARDS)('`npm run test:guards` still knows where to break: $guard', ({ file, find }) => {
  expect(readFileSync(join(root, 'src/reconcilers', file), 'utf8').split(find)).toHaveLength(2);
});
