import { Option, type Command } from 'commander';
import type { Cluster } from '../kube/cluster.ts';
import { installationFlags } from '../settings/flags.ts';
import { dnsLabel, flag } from './flags.ts';

export interface ScopeOptions {
  namespace?: string;
  allNamespaces?: boolean;
  /** A label selector. Only some commands have the flag -l. */
  selector?: string;
}

export interface InstallationOptions {
  class: string;
  clusterId?: string;
}

export { dnsLabel };

/**
 * kubectl's flags for logging in to a cluster. Unlike our other flags, they cannot be set by
 * LICENSELOCK_* variables, because Kubernetes puts variables with such names into a pod for each
 * Service called licenselock-something.
 */
const LOGIN_FLAGS = [
  '--cluster <name>',
  '--user <name>',
  '-s, --server <url>',
  '--token <token>',
  '--as <user>',
  '--as-uid <uid>',
  '--certificate-authority <path>',
  '--client-certificate <path>',
  '--client-key <path>',
  '--tls-server-name <name>',
  '--insecure-skip-tls-verify',
];

export function addKubeconfigOptions(command: Command): Command {
  command
    .addOption(
      flag(
        '--kubeconfig <path>',
        'the kubeconfig (default: $KUBECONFIG, in-cluster, then ~/.kube/config)',
      ),
    )
    .addOption(
      flag(
        '--context <name>',
        "the kubeconfig's context to use; --as, --user, --server and kubectl's other login flags work too",
      ),
    );
  for (const flags of LOGIN_FLAGS) command.addOption(new Option(flags).hideHelp());
  const addGroup = (group: string, earlier: string[] = []): string[] => [...earlier, group];
  return command.addOption(new Option('--as-group <name>').argParser(addGroup).hideHelp());
}

/**
 * Adds -n and -A. For a read-only command, -A wins over -n as in kubectl, since -n may come from a
 * shell alias. A command that changes everything it finds refuses the two together.
 */
export function addScopeOptions(command: Command, { readOnly = false } = {}): Command {
  const all = new Option('-A, --all-namespaces', 'every namespace');
  return command
    .addOption(
      new Option('-n, --namespace <name>', "the namespace (default: the context's)").argParser(
        dnsLabel,
      ),
    )
    .addOption(readOnly ? all : all.conflicts('namespace'));
}

/**
 * Makes a command that needs no cluster accept and ignore -n, --context and --kubeconfig, as
 * kubectl does. A user's shell alias may add these flags to every command.
 */
export function tolerateScope(command: Command): Command {
  for (const child of command.commands) tolerateScope(child);
  if (command.commands.length > 0) return command;
  for (const flags of ['-n, --namespace <name>', '--context <name>', '--kubeconfig <path>']) {
    const option = new Option(flags).hideHelp();
    if (!command.options.some(({ long }) => long === option.long)) command.addOption(option);
  }
  return command;
}

export function selectorOption(description: string): Option {
  return new Option('-l, --selector <labels>', description);
}

export function addInstallationOptions(command: Command): Command {
  for (const option of installationFlags()) command.addOption(option);
  return command;
}

/** The namespace to work in, or `undefined` for all. */
export function scopeOf(options: ScopeOptions, cluster: Cluster): string | undefined {
  return options.allNamespaces ? undefined : (options.namespace ?? cluster.namespace);
}
