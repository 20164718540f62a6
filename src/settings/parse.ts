// Works out the settings of an operator that is another process, from its arguments and variables.
import { Command, CommanderError } from 'commander';
import {
  dropOverruledVariables,
  installationFlags,
  marketplaceFlags,
  operatorFlags,
  tenancyFlags,
} from './flags.ts';

/** The settings that other code asks about. The parsed object has a field for every flag of `run`. */
export interface OperatorSettings {
  class: string;
  clusterId?: string;
  watchNamespace?: string[];
  watchOwnNamespace: boolean;
  leaderElectionId?: string;
  ownDeployment?: string;
}

/** Stands for the value of a variable that is set, but that the caller could not read. */
export const UNREADABLE = Symbol('unreadable');
export type Variables = Record<string, string | typeof UNREADABLE | undefined>;

export interface ParsedSettings {
  settings: OperatorSettings;
  /** The settings whose value is invalid or unreadable. In `settings` they have their defaults. */
  unknown: Set<string>;
}

/**
 * Parses the arguments that follow `run`, with the flags that `run` itself uses. As there, an argument
 * wins over a variable. Unlike `run` it never fails: an operator that has one mistyped flag, or a flag
 * of another version, must still be found by `doctor` and removed by an uninstall.
 */
export function parseSettings(args: string[], variables: Variables): ParsedSettings {
  const command = new Command().exitOverride().configureOutput({ outputError: () => undefined });
  const unknown = new Set<string>();
  const options = [installationFlags, tenancyFlags, operatorFlags, marketplaceFlags].flatMap(
    (flags) => flags(),
  );
  for (const option of options) {
    const { parseArg } = option;
    option.argParser((text: string, earlier: unknown) => {
      try {
        return parseArg ? parseArg(text, earlier) : text;
      } catch {
        unknown.add(option.attributeName());
        return earlier;
      }
    });
    command.addOption(option);
  }

  try {
    command.parseOptions(args);
  } catch (error) {
    // The last argument is a flag that lacks its value. The arguments before it have been parsed.
    if (!(error instanceof CommanderError)) throw error;
  }
  // Commander reads only this process's environment, so each variable is passed as its flag instead.
  for (const option of options) {
    const name = option.attributeName();
    const value = variables[option.envVar ?? ''];
    if (value === undefined || command.getOptionValueSource(name) === 'cli') continue;
    if (value === UNREADABLE) unknown.add(name);
    else {
      command.parseOptions([`--${option.name()}=${value}`]);
      command.setOptionValueWithSource(name, command.getOptionValue(name), 'env');
    }
  }
  dropOverruledVariables(command);
  return { settings: command.opts<OperatorSettings>(), unknown };
}

/** The namespaces that an operator in `ownNamespace` serves. The list is empty if it serves all. */
export function servedNamespaces(
  settings: Pick<OperatorSettings, 'watchNamespace' | 'watchOwnNamespace'>,
  ownNamespace: string,
): string[] {
  const own = settings.watchOwnNamespace ? [ownNamespace] : [];
  return [...new Set([...own, ...(settings.watchNamespace ?? [])])].sort();
}
