import { transformSync } from 'esbuild';

/** Lets jest load TypeScript. Types are checked by tsc, not here. */
export default {
  process: (source, sourcefile) =>
    transformSync(source, { loader: 'ts', target: 'node20', sourcemap: 'inline', sourcefile }),
};
