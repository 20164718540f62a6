import { Command, InvalidArgumentError, Option } from 'commander';
import { openCluster } from '../kube/cluster.ts';
import type { KubeconfigOptions } from '../kube/kubeconfig.ts';
import { awaitVerdicts } from '../doctor/install-check.ts';
import { addKubeconfigOptions, dnsLabel } from './cluster.ts';
import { duration } from './flags.ts';
import { say } from './terminal.ts';

interface CheckOptions extends KubeconfigOptions {
  namespace: string;
  timeout: number;
  holder?: Map<string, string>;
}

const HELP = `
It exits with 0 once all the bindings are locked or on a free plan, and otherwise says why one is not.

Example:
  licenselock check-install --namespace shop acme-product`;

export function checkInstallCommand(): Command {
  const command = new Command('check-install')
    .description("the chart's hook, which fails a first install that has no licence")
    .argument('<binding...>', 'the bindings that have to be locked')
    .requiredOption('-n, --namespace <name>', "the release's namespace", dnsLabel)
    .addOption(
      new Option('--timeout <duration>', 'how long to wait for the operator, or out an outage')
        .argParser(duration)
        .default(120_000, '2m'),
    )
    .option(
      '--holder <binding=text>',
      "who else in the cluster has a binding's subscription",
      addHolder,
    )
    .addHelpText('after', HELP)
    .action(checkInstall);
  return addKubeconfigOptions(command);
}

function addHolder(text: string, earlier = new Map<string, string>()): Map<string, string> {
  const [, binding, holder] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!binding || !holder) throw new InvalidArgumentError('It must be BINDING=TEXT.');
  return earlier.set(binding, holder);
}

async function checkInstall(names: string[], options: CheckOptions): Promise<void> {
  const { namespace, timeout, holder } = options;
  const verdicts = await awaitVerdicts(openCluster(options).client, namespace, names, timeout);
  const failed = [...verdicts.values()].some(({ state }) => state === 'failed');
  const timedOut = !failed && [...verdicts.values()].some(({ state }) => state === 'waiting');

  for (const [name, { state, reason, message }] of verdicts) {
    if (failed && state === 'waiting') continue;
    say(`LicenseBinding ${namespace}/${name}: ${reason}: ${message}`);
    const other = holder?.get(name);
    if (other && state === 'failed') say(`Its subscription is held by ${other}.`);
  }
  if (!failed && !timedOut) return;
  const cause = failed
    ? 'the subscription cannot be locked'
    : `no lock was confirmed within ${timeout / 1000}s`;
  throw new Error(
    `${cause}, so the install fails. Mend that, and run \`helm upgrade --install\` with the same release name.`,
  );
}
