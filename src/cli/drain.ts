import { Command, InvalidArgumentError, Option } from 'commander';
import * as z from 'zod';
import type { KubeconfigOptions } from '../kube/kubeconfig.ts';
import { keyOf } from '../kube/resources.ts';
import { toBinding, type Binding, type RawBinding } from '../model/objects/binding.ts';
import { count } from '../model/license/problems.ts';
import { listBindings } from '../cluster/bindings.ts';
import { openCluster, type Cluster } from '../kube/cluster.ts';
import * as cluster from './cluster.ts';
import { openDrain, type Drain, type Obstacle } from '../operator/draining.ts';
import { finishUninstall } from '../operator/uninstall.ts';
import { fetchMetadataToken, METADATA_URL } from '../marketplace/metadata.ts';
import { parseSettings, servedNamespaces } from '../settings/parse.ts';
import { messageOf } from '../text/printable.ts';
import { duration, flag } from './flags.ts';
import {
  addMarketplaceOptions,
  openMarketplace,
  type MarketplaceOptions,
} from './marketplace-options.ts';
import { deleteLeftovers } from '../reconcilers/removal/leftovers.ts';
import { addTenancyOptions, type TenancyOptions } from './run-options.ts';
import { confirm, say, yesOption } from './terminal.ts';

interface DrainOptions
  extends
    KubeconfigOptions,
    cluster.ScopeOptions,
    cluster.InstallationOptions,
    MarketplaceOptions,
    TenancyOptions {
  timeout: number;
  ownDeployment?: string;
  operatorArgs?: string[];
  yes?: boolean;
}

const EXAMPLES = `
Examples:
  licenselock drain -n shop --class acme --service-account-key-file key.json
  licenselock drain -A --yes --iam-token-file <(yc iam create-token)`;

const TOKEN_WAIT_MS = 5000;

const WAYS_ON =
  'Once that is mended, run the same command again. To go on and leave the locks in place, set spec.deletionPolicy to Retain on the bindings.';

export function drainCommand(): Command {
  const command = new Command('drain')
    .description("delete one class's bindings and release their locks, with or without an operator")
    .addOption(yesOption())
    .addOption(
      new Option('--timeout <duration>', 'give up after this long')
        .argParser(duration)
        .default(120_000, '2m'),
    )
    .option(
      '--own-deployment <name>',
      "for the chart's hook: finish the removal of this operator, if its release has gone",
      cluster.dnsLabel,
    )
    .addOption(
      flag('--operator-args <json>', "for the chart's hook: the arguments of that operator")
        .argParser(parseOperatorArgs)
        .hideHelp(),
    )
    .addHelpText('after', EXAMPLES)
    .action(drain);
  cluster.addInstallationOptions(cluster.addScopeOptions(cluster.addKubeconfigOptions(command)));
  return addMarketplaceOptions(addTenancyOptions(command));
}

async function drain(options: DrainOptions): Promise<void> {
  const connected = openCluster(options);
  if (options.ownDeployment) return uninstall(options, connected);
  await drainBindings(options, connected);
  for (const operator of await deleteLeftovers(
    connected.client,
    cluster.scopeOf(options, connected),
  )) {
    say(`Deleted what was left of the removed operator ${keyOf(operator)}.`);
  }
}

async function drainBindings(options: DrainOptions, connected: Cluster): Promise<void> {
  const run = await prepare(options, connected);
  const bindings = (await run?.survey()) ?? [];
  if (!run || bindings.length === 0) return;

  say(`This deletes ${count(bindings.length, 'binding')} of class ${options.class}:`);
  say(
    ...bindings.map(
      (binding) => `  ${keyOf(binding)}: ${consequence(binding, run.releasesOf(binding))}`,
    ),
  );
  await confirm('Go on?', options);

  const unreachable = await run.probe(bindings);
  if (unreachable)
    throw new Error(`nothing was deleted, since ${describe(unreachable)} ${WAYS_ON}`);
  const [first, ...others] = await run.release(bindings, AbortSignal.timeout(options.timeout));
  if (first) {
    say(...others.map((obstacle) => `  ${describe(obstacle)}`));
    throw new Error(
      `${describe(first)} ${count(others.length + 1, 'binding')} will stay terminating. ${WAYS_ON}`,
    );
  }
  say(`Drained ${count(bindings.length, 'binding')}.`);
}

/** If there is nothing to drain, it prints a message and resolves to `undefined`. */
async function prepare(options: DrainOptions, connected: Cluster): Promise<Drain | undefined> {
  const namespace = cluster.scopeOf(options, connected);
  const found = (await listBindings(connected.client, namespace)) ?? [];
  const classes = new Set(
    found.map((raw) => toBinding(raw, { clusterId: '', className: '' }).spec.className),
  );
  if (!classes.has(options.class)) {
    const others =
      classes.size > 0 ? ` For the other classes, pass --class: ${[...classes].join(', ')}.` : '';
    say(
      `There are no bindings of class ${options.class} in ${namespace ? `namespace ${namespace}` : 'any namespace'}.${others}`,
    );
    return undefined;
  }

  return drainOf(options, connected, found, namespace ? [namespace] : []);
}

function drainOf(
  options: DrainOptions,
  connected: Cluster,
  found: RawBinding[],
  namespaces: string[],
): Promise<Drain> {
  // Bindings that have no lock can be drained even if the key is broken.
  return openDrain({ ...options, cluster: connected, namespaces }, found, ({ log }) =>
    openMarketplace(options, { log, forgiveBadFile: true }),
  );
}

/**
 * The chart's uninstall hook. It exits with 0 even if the time runs out: the operator goes on trying by
 * itself, and a failed hook would only leave Helm's release stuck in the state "uninstalling".
 */
async function uninstall(given: DrainOptions, connected: Cluster): Promise<void> {
  const { client } = connected;
  const namespace = given.namespace ?? connected.namespace;
  // The hook's pod has the operator's variables, so the operator's arguments complete its settings.
  const operator = given.operatorArgs && parseSettings(given.operatorArgs, process.env);
  const options = { ...given, ...operator?.settings };
  const ownScope = given.allNamespaces ? [] : [namespace];
  const obstacle = await finishUninstall({
    client,
    namespace,
    deployment: given.ownDeployment,
    className: options.class,
    namespaces: operator ? servedNamespaces(operator.settings, namespace) : ownScope,
    variables: { ...process.env },
    deadline: AbortSignal.timeout(options.timeout),
    openDrain: async ({ className, namespaces }) => {
      if (options.metadataAuth) await checkWorkloadIdentity(options);
      const scopes = namespaces.length > 0 ? namespaces : [undefined];
      const found = await Promise.all(scopes.map((scope) => listBindings(client, scope)));
      return drainOf(
        { ...options, class: className },
        connected,
        found.flatMap((it) => it ?? []),
        namespaces,
      );
    },
  });
  say(
    obstacle
      ? `licenselock: ${obstacle} If the operator runs, it goes on trying. If it does not, \`kubectl -n ${namespace} describe deployment ${given.ownDeployment ?? ''}\` says why, and the cloud console can unlink a subscription without it.`
      : 'licenselock: the operator has no lock left to release.',
  );
}

/**
 * The hook runs under a ServiceAccount of its own, which the cloud may not trust as it trusts the
 * operator's. A hook that gets no token must not touch the bindings. It would write "Unauthenticated"
 * into their status, while the operator may be releasing their locks without any trouble.
 */
async function checkWorkloadIdentity({ metadataUrl }: DrainOptions): Promise<void> {
  const signal = new AbortController().signal;
  await fetchMetadataToken(metadataUrl?.trim() || METADATA_URL, TOKEN_WAIT_MS, signal).catch(
    (cause: unknown) => {
      throw new Error(
        `its own ServiceAccount, whose name ends in "-uninstall", needs a federated credential like the operator's (${messageOf(cause)})`,
        { cause },
      );
    },
  );
}

function parseOperatorArgs(text: string): string[] {
  try {
    return z.array(z.string()).parse(JSON.parse(text));
  } catch {
    throw new InvalidArgumentError('It must be a JSON list of strings.');
  }
}

function consequence({ spec, status }: Binding, releases: string[]): string {
  if (spec.deletionPolicy === 'Retain') return 'keeps its locks (deletionPolicy is Retain)';
  if (releases.length > 0) return `releases ${releases.join(', ')}`;
  return status.claim ? 'its claim stays, since Marketplace cannot undo one' : 'holds no lock';
}

function describe({ binding, cause }: Obstacle): string {
  return `the locks of ${keyOf(binding)} cannot be released now: ${cause}`;
}
