import { Command, CommanderError } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { ApiError } from '../../kube/api-error.ts';
import { LoginError } from '../../kube/connection.ts';
import { messageOf } from '../../text/printable.ts';
import { asCommanderReads } from './arguments.ts';
import { tolerateScope } from '../cluster.ts';
import { UsageError } from '../flags.ts';

/**
 * Each command is imported only when it is needed, so that a running operator does not keep the
 * code of the other commands in memory.
 */
const COMMANDS: Record<string, () => Promise<Command>> = {
  run: async () => (await import('../run.ts')).runCommand(),
  emulator: async () => (await import('../emulator.ts')).emulatorCommand(),
  status: async () => (await import('../status/command.ts')).statusCommand(),
  doctor: async () => (await import('../doctor.ts')).doctorCommand(),
  lint: async () => tolerateScope((await import('../lint.ts')).lintCommand()),
  init: async () => tolerateScope((await import('../init.ts')).initCommand()),
  verify: async () => (await import('../verify.ts')).verifyCommand(),
  subscriptions: async () => (await import('../locks/subscriptions.ts')).subscriptionsCommand(),
  locks: async () => (await import('../locks/command.ts')).locksCommand(),
  claims: async () => (await import('../status/claims.ts')).claimsCommand(),
  drain: async () => (await import('../drain.ts')).drainCommand(),
  ungate: async () => (await import('../ungate.ts')).ungateCommand(),
  crds: async () => tolerateScope((await import('../crds.ts')).crdsCommand()),
  prepare: async () => (await import('../prepare.ts')).prepareCommand(),
  'check-install': async () => (await import('../check-install.ts')).checkInstallCommand(),
  version: async () => tolerateScope((await import('../version.ts')).versionCommand()),
};

/** Resolves to the exit code: 0 fine, 1 the answer is no or the work failed, 2 wrong usage. */
export async function execute(name: string, args: string[]): Promise<number> {
  const program = new Command(name)
    .description('Locks Yandex Cloud Marketplace subscriptions to Kubernetes workloads.')
    .version(manifest.version);
  const all = Object.entries(COMMANDS);
  const named = all.filter(([command]) => command === args[0]);
  for (const [, load] of named.length > 0 ? named : all) program.addCommand(await load());
  configure(program, name);
  try {
    await program.parseAsync(asCommanderReads(program, args), { from: 'user' });
    return Number(process.exitCode ?? 0);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    process.stderr.write(`error: ${messageOf(error)}${adviceFor(error)}\n`);
    return error instanceof UsageError ? 2 : 1;
  }
}

function configure(command: Command, name: string): void {
  command.exitOverride().configureOutput({
    // The examples in the help say `licenselock`. If the program was called as a kubectl plugin,
    // they are shown as `kubectl licenselock`.
    writeOut: (text) => process.stdout.write(text.replace(/^ {2}licenselock /gm, `  ${name} `)),
    outputError: (text, write) => write(`${messageOf(text)} (see --help)\n`),
  });
  for (const child of command.commands) configure(child, name);
}

function adviceFor(error: unknown): string {
  if (!(error instanceof ApiError) || error instanceof LoginError) return '';
  if (error.status === undefined) return '. Check the kubeconfig and the network';
  if (error.status === 400 && /unable to parse requirement|^found '/.test(error.message))
    return '. Write -l as for kubectl, such as app=shop,tier!=db';
  if (error.status === 401)
    return ": the API server refused the kubeconfig's credentials. Log in again, or replace them";
  return error.status === 403
    ? '. Grant that in RBAC, or work in a namespace where it is allowed'
    : '';
}
