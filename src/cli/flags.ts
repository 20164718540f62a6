import { Option } from 'commander';
import { toBoolean } from '../settings/values.ts';

export {
  bindAddress,
  dnsLabel,
  duration,
  flag,
  matching,
  parseBoolean,
  wholeNumber,
} from '../settings/values.ts';

/** The command was called wrongly: exit code 2. */
export class UsageError extends Error {
  override readonly name: string = 'UsageError';
}

/** kubectl's `--dry-run` takes `client`, `server` or `none`. Our commands treat `client` and `server` the same. */
export function dryRunOption(description: string): Option {
  return new Option('--dry-run [client|none]', description)
    .preset('client')
    .argParser(
      (text) => ['client', 'server'].includes(text) || (text !== 'none' && toBoolean(text)),
    );
}
