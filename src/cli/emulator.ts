import { Command, InvalidArgumentError, Option } from 'commander';
import type { LaunchOptions } from '../emulator/launch.ts';
import { bindAddress, duration, wholeNumber } from './flags.ts';

const EXAMPLES = `
Examples:
  licenselock emulator --subscriptions subscriptions.yaml
  licenselock emulator --subscriptions subscriptions.yaml --switch conflict=takeover
  curl -X POST http://127.0.0.1:8091/admin/subscriptions/f2e0example0instance/expire`;

export function emulatorCommand(): Command {
  const command = new Command('emulator')
    .description('run a local License Manager, for development and CI')
    .addHelpText('after', EXAMPLES)
    .action(runEmulator);
  for (const option of emulatorFlags()) command.addOption(option);
  return command;
}

function emulatorFlags(): Option[] {
  return [
    bindFlag('--grpc-bind-address <host:port>', 'where gRPC listens', '127.0.0.1:8090'),
    bindFlag('--http-bind-address <host:port>', 'REST and the admin API', '127.0.0.1:8091'),
    new Option('--subscriptions <file>', 'a YAML file of subscriptions to start with'),
    new Option(
      '--switch <name=value>',
      'an answer to something that the real service does not publish (repeatable)',
    ).argParser(addSwitch),
    new Option('--delay-ms <n>', 'delay every call by this many milliseconds')
      .argParser(wholeNumber(0, 600_000))
      .default(0),
    repeatable('--accept-key-file <file>', 'check credentials, and accept this authorized key'),
    repeatable('--accept-token-file <file>', 'check credentials, and accept this bearer token'),
    new Option('--token-lifetime <duration>', 'how long IAM tokens live (default: 12h)').argParser(
      duration,
    ),
    new Option('--tls-cert-file <file>', 'serve TLS on both ports with this PEM certificate'),
    new Option('--tls-key-file <file>', 'the key of that certificate'),
  ];
}

async function runEmulator(options: LaunchOptions): Promise<void> {
  const { launch } = await import('../emulator/launch.ts');
  const emulator = await launch(options);
  const stopped = new Promise((resolve) =>
    process.once('SIGTERM', resolve).once('SIGINT', resolve),
  );
  process.stdout.write(
    `gRPC: ${emulator.grpcUrl}\nREST and admin API: ${emulator.httpUrl}\n` +
      `Subscriptions: ${emulator.core.subscriptions().length}\n`,
  );
  await stopped;
  await emulator.stop();
}

function bindFlag(flags: string, description: string, address: string): Option {
  return new Option(flags, `${description}; port 0 takes a free one`)
    .argParser(bindAddress)
    .default(bindAddress(address), address);
}

function repeatable(flags: string, description: string): Option {
  return new Option(flags, `${description} (repeatable)`).argParser(
    (value, earlier: string[] | undefined) => [...(earlier ?? []), value],
  );
}

function addSwitch(text: string, earlier: object | undefined): object {
  const [, name, value] = /^\s*(\w+)\s*=\s*(\S+)\s*$/.exec(text) ?? [];
  if (name) return { ...earlier, [name]: value };
  throw new InvalidArgumentError('It must be NAME=VALUE, such as conflict=takeover.');
}
