// Many repositories ignore charts/, because Helm downloads dependencies there. Our chart is not
// downloaded from anywhere, so unless it is committed, a fresh clone of the product does not build.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { OUR_DIRECTORY } from './chart.ts';

/** Git's exit code outside a repository. */
const NO_REPOSITORY = 128;

/** Asks Git whether it would ignore any of our chart's files. Returns notes for the vendor. */
export function checkGitignore(directory: string, ourFiles: string[]): string[] {
  const input = ourFiles.map((name) => `${OUR_DIRECTORY}/${name}\0`).join('');
  const git = (...args: string[]): { status: number | null; stdout: string | null } =>
    spawnSync('git', ['-c', 'core.fsmonitor=false', ...args], {
      cwd: directory,
      input,
      encoding: 'utf8',
      timeout: 10_000,
    });
  const ask = ['check-ignore', '--verbose', '--stdin', '-z'];
  let answer = git(...ask);
  if (answer.status === NO_REPOSITORY && existsSync(join(directory, '.gitignore'))) {
    // The chart is not in a repository yet. An empty one elsewhere lets Git read its .gitignore.
    const empty = mkdtempSync(join(tmpdir(), 'licenselock-git-'));
    git('init', '--bare', '--quiet', empty);
    answer = git(`--git-dir=${empty}`, '--work-tree=.', ...ask);
    rmSync(empty, { recursive: true, force: true });
  }
  // Git prints four fields for each path. A pattern that starts with ! brings the path back.
  const matches = (answer.stdout ?? '').matchAll(/([^\0]*)\0([^\0]*)\0([^\0]*)\0([^\0]*)\0/g);
  const [, file, line, pattern, path] = [...matches].find((it) => !it[3]?.startsWith('!')) ?? [];
  if (!file || !line || !pattern || !path) return [];
  return [
    `Git ignores ${path}, because of "${pattern}" at ${file}:${line}. Unless all of ${OUR_DIRECTORY} is committed, a fresh clone of the chart will not build. Change that line, or run this in the chart's directory after every init: git add --force ${OUR_DIRECTORY}`,
  ];
}
