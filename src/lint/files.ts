import { readdirSync, realpathSync, statSync, type Stats } from 'node:fs';
import { join, sep } from 'node:path';
import { decodeText, InputError, readTextFile } from '../text/decode.ts';
import { finding, type Finding } from './finding.ts';

export const STDIN = '-';

const MAX_BYTES = 64 * 1024 * 1024;
const MANIFEST_NAME = /\.(ya?ml|json)$/i;

/**
 * Expands each directory into the YAML and JSON files under it, such as those that `helm template
 * --output-dir` writes. A file that several paths or links lead to is listed once.
 */
export function filesAt(paths: string[], findings: Finding[]): string[] {
  const seen = new Set<string>();
  const refuse = (file: string, message: string): string[] => {
    findings.push(finding('unreadable', { file }, message));
    return [];
  };
  const walk = (path: string, parents: string[]): string[] => {
    const { real, stats } = inspect(path);
    if (parents.some((parent) => `${parent}${sep}`.startsWith(join(real, sep))))
      return refuse(path, 'This is a link to a directory that holds it: remove the link.');
    if (seen.has(real)) return [];
    seen.add(real);
    // A pipe given as an argument, as in `lint <(helm template .)`, is fine. A pipe that we find
    // inside a directory probably has no writer, so reading it would block for ever.
    if (!stats?.isDirectory())
      return parents.length > 0 && stats && !stats.isFile()
        ? refuse(path, 'This is not a regular file.')
        : [path];
    try {
      return manifestsUnder(path).flatMap((child) => walk(child, [...parents, real]));
    } catch (error) {
      const { code = 'unknown error' } = error as NodeJS.ErrnoException;
      return refuse(path, `This directory cannot be read (${code}).`);
    }
  };
  return paths.flatMap((path) => walk(path, []));
}

function manifestsUnder(directory: string): string[] {
  return readdirSync(directory, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() || MANIFEST_NAME.test(entry.name))
    .filter((entry) => !entry.name.startsWith('.'))
    .map((entry) => join(directory, entry.name))
    .sort();
}

function inspect(path: string): { real: string; stats?: Stats } {
  try {
    return path === STDIN ? { real: path } : { real: realpathSync(path), stats: statSync(path) };
  } catch {
    // The path is missing or unreadable. The caller goes on to read it, and that error names the
    // cause.
    return { real: path };
  }
}

export function displayName(path: string): string {
  return path === STDIN ? '<stdin>' : path;
}

export async function readText(path: string): Promise<string> {
  if (path !== STDIN) return readTextFile(path, 'the file', MAX_BYTES);
  // Not through /dev/stdin, which cannot be opened when it is a socket, and is missing on Windows.
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_BYTES)
      throw new InputError(`standard input is larger than ${MAX_BYTES / 1024} KiB`);
  }
  return decodeText(Buffer.concat(chunks), 'standard input');
}
