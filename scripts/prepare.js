// Builds the bundle when npm installs or packs this folder.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

// Installing globally from a git URL, npm passes --global on, and so leaves out the build's tools.
if (!existsSync('node_modules/esbuild')) {
  execSync('npm ci --global=false --prefix=. --include=dev --ignore-scripts', { stdio: 'inherit' });
}
await import('./build.js');
