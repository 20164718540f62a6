import { Option, type Command } from 'commander';
import { say } from './terminal.ts';
import { print, remark, type OutputOptions } from './output/format.ts';
import { printTable, type Columns } from './output/table.ts';

export interface ListOptions extends OutputOptions {
  /** False for --no-headers. */
  headers: boolean;
}

export interface Listing<T> {
  columns: Columns<T>;
  /** What `-o wide` adds. */
  wide?: Columns<T>;
  /** The text that `-o name` prints for an item. */
  nameOf: (item: T) => string;
  /** The message to print if the list is empty. */
  none: string;
}

export function addNoHeadersOption(command: Command): Command {
  return command.addOption(new Option('--no-headers', "leave out a table's first line"));
}

export function printList<T>(
  options: ListOptions,
  data: { items: T[] },
  listing: Listing<T>,
): void {
  const { items } = data;
  const columns = { ...listing.columns, ...(options.output === 'wide' && listing.wide) };
  print(options, data, () => {
    if (items.length === 0) remark(listing.none);
    else if (options.output === 'name') say(...items.map(listing.nameOf));
    else printTable(items, columns, options.headers);
  });
}

/**
 * Prints objects that the user asked for by name. By default each is described in full, but `-o
 * wide` and `-o name` print a list. In JSON and YAML, one name gives one object and several give
 * `{items: [...]}`, as in kubectl.
 */
export function printNamed<T extends object>(
  options: ListOptions,
  { items, asked }: { items: T[]; asked: number },
  listing: Omit<Listing<T>, 'none'> & { describe: (item: T) => void },
): void {
  const [first] = items;
  if (!first) return;
  const { output, headers } = options;
  if (output === 'name' || output === 'wide' || (output === 'table' && !headers)) {
    printList(options, { items }, { ...listing, none: '' });
    return;
  }
  print(options, asked > 1 ? { items } : first, () => {
    for (const item of items) {
      if (item !== first) say('', '');
      listing.describe(item);
    }
  });
}
