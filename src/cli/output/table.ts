import { printable } from '../../text/printable.ts';

const COLOURS = { good: 32, warning: 33, bad: 31 };
const GAP = '  ';

export type Tone = keyof typeof COLOURS;
/**
 * One cell of a table. `undefined` and '' are printed as a dash, so that every row has the same
 * number of columns for `awk`. `null` is printed as blank space.
 */
export type Cell = string | undefined | null | { text: string; tone: Tone | undefined };
export type Columns<T> = Record<string, (item: T) => Cell>;

export function printTable<T>(items: T[], columns: Columns<T>, headers = true): void {
  const rows = items.map((item) => Object.values(columns).map((cellOf) => cellOf(item)));
  printRows(headers ? [Object.keys(columns), ...rows] : rows);
}

/** One object, a field on each line. Fields with no value are left out. */
export function printFields(fields: Record<string, Cell>): void {
  printRows(Object.entries(fields).flatMap(([name, cell]) => (cell ? [[`${name}:`, cell]] : [])));
}

export function printRows(rows: Cell[][], indent = ''): void {
  process.stdout.write(
    align(rows, usesColour())
      .map((line) => `${indent}${line}\n`)
      .join(''),
  );
}

export function align(rows: Cell[][], colour: boolean): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, textOf(cell).length)));
  }
  return rows.map((row) =>
    row
      .map((cell, at) => {
        const text = textOf(cell);
        const padding = ' '.repeat((widths[at] ?? 0) - text.length);
        const tone = colour && typeof cell === 'object' ? cell?.tone : undefined;
        return (tone ? `\x1b[${COLOURS[tone]}m${text}\x1b[0m` : text) + padding;
      })
      .join(GAP)
      .trimEnd(),
  );
}

function textOf(cell: Cell): string {
  if (cell === null) return '';
  return printable(typeof cell === 'object' ? cell.text : (cell ?? ''), Infinity) || '-';
}

function usesColour(): boolean {
  return process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}
