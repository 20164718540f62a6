import { Option } from 'commander';
import { stringify } from 'yaml';
import { printable } from '../../text/printable.ts';

export interface OutputOptions {
  output: 'table' | 'wide' | 'name' | 'json' | 'yaml';
}

/**
 * The flag -o. A command that prints objects passes 'name' to offer that format too. One that
 * prints findings does not, since findings have no names.
 */
export function outputOption(...more: 'name'[]): Option {
  const option = new Option('-o, --output <format>', 'how to print')
    .choices(['table', 'wide', ...more, 'json', 'yaml'])
    .default('table');
  const choose = option.parseArg?.bind(option);
  return option.argParser((text) => choose?.(text.toLowerCase() || 'table', ''));
}

export function isForPeople({ output }: OutputOptions): boolean {
  return output === 'table' || output === 'wide';
}

/** Prints `data` if -o asks for JSON or YAML. Otherwise it calls `forPeople`, which prints text. */
export function print({ output }: OutputOptions, data: object, forPeople: () => void): void {
  if (output !== 'json' && output !== 'yaml') {
    forPeople();
    return;
  }
  // Text from the cluster or the cloud may hold control characters that a terminal would act on.
  // JSON escapes only some of them, so each string is cleaned first.
  const json = JSON.stringify(
    data,
    (_, value: unknown) => (typeof value === 'string' ? printable(value, Infinity) : value),
    2,
  );
  process.stdout.write(
    output === 'json' ? `${json}\n` : stringify(JSON.parse(json), { version: '1.1', lineWidth: 0 }),
  );
}

/**
 * Prints a note for the user on standard error, so that it does not mix with output that is piped
 * to another program.
 */
export function remark(line: string): void {
  process.stderr.write(`${printable(line, Infinity)}\n`);
}
