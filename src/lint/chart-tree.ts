// Lists and copies the files of a chart that Helm would load, and no others.
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { InputError } from '../text/decode.ts';
import type { IgnoreRules } from './helmignore.ts';

const MIB = 1024 * 1024;
/** Helm's own limit for one file of a chart. */
export const MAX_FILE_BYTES = 5 * MIB;
const MAX_CHART_BYTES = 50 * MIB;
const MAX_ENTRIES = 10_000;

/** Helm would load these directories unless told otherwise, but no template needs them. */
const NEVER_NEEDED = ['.git', 'node_modules'];
const LEAVE_OUT = 'If the chart does not need it, add it to .helmignore';

/**
 * Returns the paths, relative to the chart, of the files that `ignores` leaves in. It follows links,
 * as Helm does. It opens no file, so a chart that is too large is refused at once.
 */
export function filesOfChart(directory: string, ignores?: IgnoreRules): string[] {
  const files: string[] = [];
  let [bytes, entries] = [0, 0];
  let largest = { path: directory, size: 0 };

  const walk = (inside: string, parents: string[]): void => {
    const here = join(directory, inside);
    const real = realpathSync(here);
    if (parents.includes(real))
      throw new InputError(`${here} is a link to a directory that holds it: remove the link`);
    for (const entry of readable(here, () => readdirSync(here))) {
      const name = posix.join(inside, entry);
      const path = join(directory, name);
      const stats = readable(path, () => statSync(path, { throwIfNoEntry: false }));
      if (!stats || NEVER_NEEDED.includes(entry) || ignores?.(name, stats.isDirectory())) continue;
      if (++entries > MAX_ENTRIES)
        throw new InputError(
          `${here} takes the chart past the limit of ${MAX_ENTRIES} files. ${LEAVE_OUT}`,
        );
      if (stats.isDirectory()) {
        walk(name, [...parents, real]);
        continue;
      }
      if (!stats.isFile())
        throw new InputError(
          `${path} is a pipe, a socket or a device, which Helm cannot load. ${LEAVE_OUT}`,
        );
      if (stats.size > MAX_FILE_BYTES)
        throw new InputError(
          `${path} is larger than ${MAX_FILE_BYTES / MIB} MiB, which is Helm's limit for a file. ${LEAVE_OUT}`,
        );
      if (stats.size > largest.size) largest = { path, size: stats.size };
      bytes += stats.size;
      if (bytes > MAX_CHART_BYTES)
        throw new InputError(
          `the chart is larger than the limit of ${MAX_CHART_BYTES / MIB} MiB. One of its largest files is ${largest.path}. ${LEAVE_OUT}`,
        );
      files.push(name);
    }
  };
  walk('', []);
  return files;
}

/** The copies are writable, whatever the modes of the originals are. */
export function copyFiles(from: string, to: string, files = filesOfChart(from)): void {
  for (const name of files) {
    const target = join(to, name);
    const content = readChartFile(join(from, name));
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, content);
  }
}

/** Whether `file`, such as db-1.2.3.tgz, is what `helm package` makes of the chart `name`. */
export function isArchiveOf(name: string, file: string): boolean {
  return file.startsWith(name) && /^-v?\d+\.\d+\.\d+.*\.tgz$/.test(file.slice(name.length));
}

export function readChartFile(path: string): Buffer {
  return readable(path, () => readFileSync(path));
}

function readable<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    const { code = 'unknown error' } = cause as NodeJS.ErrnoException;
    throw new InputError(`${path} cannot be read (${code}). ${LEAVE_OUT}`, { cause });
  }
}
