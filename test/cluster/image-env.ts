import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './paths.ts';

const dockerfile = readFileSync(join(root, 'Dockerfile'), 'utf8');

/**
 * The variables that the program has in its image, for a process that stands in for a pod. It has none of
 * this machine's extra authorities, which Node would parse at each start.
 */
export const IMAGE_ENV: NodeJS.ProcessEnv = {
  NODE_EXTRA_CA_CERTS: undefined,
  ...Object.fromEntries([...dockerfile.matchAll(/^ENV (\w+)=(\S+)$/gm)].map((it) => it.slice(1))),
};
