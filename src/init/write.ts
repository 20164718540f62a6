import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { copyFiles } from '../lint/chart-tree.ts';
import { InputError } from '../text/decode.ts';
import { messageOf } from '../text/printable.ts';
import { changedFiles, OUR_DIRECTORY, type Chart } from './chart.ts';

export interface Change {
  /** Relative to the chart's directory. */
  path: string;
  action: 'create' | 'update' | 'remove';
}

/** Lists what `write` would do. Throws if a file's permissions would stop it. */
export function changesTo(chart: Chart, ourChart: string): Change[] {
  const embedded = join(chart.directory, OUR_DIRECTORY);
  const isCurrent =
    existsSync(embedded) && isDeepStrictEqual(contentsOf(embedded), contentsOf(ourChart));
  const written = [
    ...(isCurrent ? [] : [OUR_DIRECTORY]),
    ...changedFiles(chart).map(({ name }) => name),
  ];
  const changes: Change[] = [
    ...written.map((path): Change => ({
      path,
      action: existsSync(join(chart.directory, path)) ? 'update' : 'create',
    })),
    ...chart.archives.map((path): Change => ({ path, action: 'remove' })),
  ];
  for (const { path } of changes) {
    let target = join(chart.directory, path);
    while (!existsSync(target)) target = dirname(target);
    try {
      accessSync(target, constants.W_OK);
    } catch (cause) {
      throw new InputError(`${target} cannot be written: check its permissions`, { cause });
    }
  }
  return changes;
}

function contentsOf(path: string): unknown {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory())
    return existsSync(path) && readFileSync(path);
  return new Map(readdirSync(path).map((name) => [name, contentsOf(join(path, name))]));
}

/** All or nothing: a failure, such as a full disk, puts back what was there. */
export function write(chart: Chart, ourChart: string, changes: Change[]): void {
  if (changes.length === 0) return;
  const inChart = (path: string): string => join(chart.directory, path);
  const madeCharts = mkdirSync(inChart('charts'), { recursive: true });
  // If init is killed, this directory stays behind. Its name starts with a dot, so Helm ignores it.
  const aside = mkdtempSync(inChart('charts/.licenselock-'));
  const undo: (() => void)[] = [];
  const move = (from: string, to: string): void => {
    renameSync(from, to);
    undo.unshift(() => renameSync(to, from));
  };
  try {
    for (const [index, { path, action }] of changes.entries()) {
      if (!path.startsWith('charts/')) continue;
      if (action !== 'remove') copyFiles(ourChart, join(aside, 'new'));
      if (action !== 'create') move(inChart(path), join(aside, String(index)));
      if (action !== 'remove') move(join(aside, 'new'), inChart(path));
    }
    // Each file is overwritten and not replaced, so that it keeps its mode, and a link stays a link.
    for (const { path, original, text } of changedFiles(chart)) {
      const descriptor = openSync(path, 'w');
      undo.unshift(() => (original === undefined ? rmSync(path) : writeFileSync(path, original)));
      try {
        writeFileSync(descriptor, text);
      } finally {
        closeSync(descriptor);
      }
    }
  } catch (cause) {
    for (const step of undo) step();
    rmSync(madeCharts ?? aside, { recursive: true });
    throw new InputError(`the chart cannot be written (${messageOf(cause)})`, { cause });
  }
  rmSync(aside, { recursive: true });
}
