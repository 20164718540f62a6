import { Option } from 'commander';
import { createInterface } from 'node:readline/promises';
import { printable } from '../text/printable.ts';
import { UsageError } from './flags.ts';

/**
 * Prints lines on standard output, without control characters. Commands print all text through
 * this, so that a name from the cluster or the cloud cannot send escape sequences to the terminal.
 */
export function say(...lines: string[]): void {
  for (const line of lines) {
    const indent = /^ */.exec(line)?.[0] ?? '';
    process.stdout.write(`${indent}${printable(line, Infinity)}\n`);
  }
}

export function yesOption(): Option {
  return new Option('-y, --yes', 'do not ask for confirmation');
}

/** Throws unless the user agrees. */
export async function confirm(question: string, options: { yes?: boolean }): Promise<void> {
  if (options.yes) return;
  if (!process.stdin.isTTY)
    throw new UsageError('nothing was changed: there is no terminal to confirm on, so pass --yes');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question(`${question} [y/N] `).catch(() => '');
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error('nothing was changed');
}
