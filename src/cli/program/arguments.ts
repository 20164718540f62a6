import type { Command, Option } from 'commander';
import { parseBoolean, UsageError } from '../flags.ts';

/**
 * Rewrites a command line that is typed as for kubectl into one that commander reads: flags before
 * the command's name, `-n=shop`, and switches with a value, as in `--all-namespaces=true`.
 */
export function asCommanderReads(program: Command, args: string[]): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  const words = args.slice(0, end);
  const path: string[] = [];
  const rest: string[] = [];
  /** The last value of each switch, so that `-A -A=false` ends up off. */
  const switches = new Map<string, boolean>();
  let command = program;

  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (!/^-./.test(word)) {
      const child = command.commands.find((it) => [it.name(), ...it.aliases()].includes(word));
      // This word is no command of ours. Commander handles it: it shows the help for `help status`,
      // and suggests a name for a misspelt command.
      if (!child && command.commands.length > 0) return [...path, word, ...words];
      (child ? path : rest).push(word);
      command = child ?? command;
      continue;
    }
    const [, name = '', attached = ''] = /^(--[^=]*|-.)(.*)$/s.exec(word) ?? [];
    const option = findOption(command, name);
    const value = attached.startsWith('=') ? attached.slice(1) : undefined;
    if (!option?.long) {
      rest.push(word);
    } else if (option.required) {
      rest.push(option.long, ...(attached ? [value ?? attached] : words.splice(0, 1)));
    } else if (option.optional) {
      rest.push(`${option.long}=${value ?? impliedValue(option, words)}`);
    } else {
      switches.set(option.long, value === undefined || switchValue(name, value));
      // In `-Ao json`, the letters after the switch -A are another flag, -o.
      if (attached && value === undefined) words.unshift(`-${attached}`);
    }
  }
  const on = [...switches].flatMap(([name, isOn]) => (isOn ? name : []));
  return [...path, ...on, ...rest, ...args.slice(end)];
}

/**
 * Finds a flag in this command or in any of its subcommands. A flag may come before the
 * subcommand's name, as in `licenselock -n shop status`.
 */
function findOption(command: Command, name: string): Option | undefined {
  return (
    command.options.find((it) => it.long === name || it.short === name) ??
    command.commands.map((child) => findOption(child, name)).find(Boolean)
  );
}

/**
 * The value of a switch that was given with no `=`. The next word is taken only if it is a boolean
 * such as "false". Commander would take any word, even the pod's name in `ungate --dry-run web-0`.
 */
function impliedValue({ flags }: Option, words: string[]): string {
  const follows = flags.endsWith('[true|false]') && parseBoolean(words[0] ?? '-') !== undefined;
  return (follows ? words.shift() : undefined) ?? 'true';
}

function switchValue(name: string, value: string): boolean {
  const isOn = parseBoolean(value);
  if (isOn === undefined) throw new UsageError(`${name} must be true or false (see --help)`);
  return isOn;
}
