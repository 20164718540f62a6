// The released versions, each with its own chart and its own program. The fixtures are their sources:
//   git archive COMMIT src package.json tsconfig.json scripts/build.js deploy/helm | gzip -9n
// From 0.3.0 the build also needs scripts/bundled-packages.js, LICENSE and Dockerfile.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { copyFile, mkdir, mkdtemp, rename, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { cacheDirectory, root } from '../../cluster/paths.ts';
import { run } from '../../cluster/processes.ts';

export const RELEASED = ['0.1.0', '0.2.0', '0.3.0'] as const;
export type Released = (typeof RELEASED)[number];

/** Unpacks and builds a release, once for each machine. */
export async function released(version: Released): Promise<{ chart: string; bundle: string }> {
  const archive = join(root, `test/integration/helm/fixtures/release-${version}.tgz`);
  const digest = createHash('sha256').update(readFileSync(archive)).digest('hex').slice(0, 12);
  const directory = join(cacheDirectory, `release-${version}-${digest}`);
  if (!existsSync(directory)) {
    await mkdir(cacheDirectory, { recursive: true });
    const draft = await mkdtemp(`${directory}.`);
    try {
      await run('tar', ['-xzf', archive, '-C', draft]);
      await symlink(join(root, 'node_modules'), join(draft, 'node_modules'));
      // The build lists the packages that it bundles, and those are this checkout's.
      await copyFile(join(root, 'package-lock.json'), join(draft, 'package-lock.json'));
      await run(process.execPath, [join(draft, 'scripts/build.js')]);
      await rm(join(draft, 'node_modules'));
      // Another test file may have been quicker.
      await rename(draft, directory).catch(
        (error) => existsSync(directory) || Promise.reject(error),
      );
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
  }
  return {
    chart: join(directory, 'deploy/helm/licenselock'),
    bundle: join(directory, 'dist/licenselock.cjs'),
  };
}
