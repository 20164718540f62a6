// Builds the bundle when npm installs or packs this folder.
//
// For a global install from a git URL, npm passes --global on to the install that it runs in its
// temporary clone. That leaves out the build's tools, and links the clone into the global folder,
// where the link would dangle once the clone is gone. Both are mended here.
import { execSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';

if (!existsSync('node_modules/esbuild')) {
  execSync('npm ci --global=false --prefix=. --include=dev --ignore-scripts', { stdio: 'inherit' });
}
await import('./build.js');

const here = realpathSync('.');
const installed = join(process.env.npm_config_global_prefix ?? '', 'lib/node_modules/licenselock');
if (
  basename(here).startsWith('git-clone') &&
  existsSync(installed) &&
  realpathSync(installed) === here
) {
  unlinkSync(installed);
  mkdirSync(installed);
}
