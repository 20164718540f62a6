// Reads .helmignore as Helm does. Its rules look like Git's, but have no `**`, and `!` works differently.
import { posix } from 'node:path';
import { InputError } from '../text/decode.ts';

/** Returns the line of .helmignore that leaves out `path`, which is relative to the chart. */
export type IgnoreRules = (path: string, isDirectory: boolean) => string | undefined;

/** Helm adds this rule to every chart. It leaves out editors' swap files. */
const BUILT_IN = 'templates/.?*';

export function parseHelmignore(text: string, file: string): IgnoreRules {
  const lines = text.split('\n').map((line) => line.trim());
  const rules = [...lines.filter((line) => line !== '' && !line.startsWith('#')), BUILT_IN].map(
    (line) => ({ line, ignores: parseRule(line, file) }),
  );
  return (path, isDirectory) => rules.find(({ ignores }) => ignores(path, isDirectory))?.line;
}

function parseRule(line: string, file: string): (path: string, isDirectory: boolean) => boolean {
  const isNegated = line.startsWith('!');
  const onlyDirectories = line.endsWith('/');
  const glob = line.slice(Number(isNegated), onlyDirectories ? -1 : undefined);
  const pattern = toRegExp(glob.replace(/^\//, ''));
  if (!pattern || line.includes('**'))
    throw new InputError(
      `${file} has the line "${line}", which Helm does not accept. Its patterns know only *, ? and [a-z]`,
    );
  return (path, isDirectory) => {
    const matches =
      (isDirectory || !onlyDirectories) &&
      pattern.test(glob.includes('/') ? path : posix.basename(path));
    // To Helm, `!a.txt` does not bring a.txt back. It leaves out everything else.
    return matches !== isNegated;
  };
}

/** Translates a pattern of Go's filepath.Match. Returns undefined if the pattern is malformed. */
function toRegExp(glob: string): RegExp | undefined {
  const source = glob.replace(/\[(?:\\.|[^\]\\])+\]|\\?[^]/gu, (token) => {
    if (token === '*') return '[^/]*';
    if (token === '?') return '[^/]';
    // A whole class such as [a-z] reads the same in a regular expression, and a lone [ fails in both.
    if (token.startsWith('[')) return token;
    return token.replace(/^\\/, '').replace(/[$()*+.?[\\\]^{|}]/, '\\$&');
  });
  try {
    return new RegExp(`^${source}$`);
  } catch {
    return undefined;
  }
}
