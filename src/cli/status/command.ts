import { Command } from 'commander';
import type { KubeconfigOptions } from '../../controller/kubeconfig.ts';
import { pathOf } from '../../controller/resources.ts';
import {
  BINDINGS,
  toBinding,
  type Binding,
  type RawBinding,
} from '../../reconcilers/model/binding.ts';
import * as cluster from '../cluster.ts';
import { matching, UsageError } from '../flags.ts';
import { outputOption, print, remark, type OutputOptions } from '../output/format.ts';
import { printDiagnosis, printOverview } from './display.ts';
import { nextStep } from './next-step.ts';
import { summarize } from './summary.ts';
import { survey } from './surroundings.ts';

type StatusOptions = KubeconfigOptions & cluster.ScopeOptions & OutputOptions;

const HELP = `
It shows what the operator last wrote, and needs no cloud credentials.
The exit code is 1 if a binding that it shows is not Ready.

Examples:
  licenselock status -A
  licenselock status acme-db -n shop
  licenselock status -n shop -o json`;

export function statusCommand(): Command {
  const command = new Command('status')
    .description('show bindings, locks and expiry; for one binding, the cause and the fix')
    .argument(
      '[name]',
      'a LicenseBinding',
      matching(/^[a-z0-9][-.a-z0-9]{0,252}$/, "a binding's name, with its namespace in -n"),
    )
    .addOption(outputOption())
    .addHelpText('after', HELP)
    .action(async (name: string | undefined, options: StatusOptions) => {
      const ready = await (name ? diagnose(name, options) : overview(options));
      if (!ready) process.exitCode = 1;
    });
  return cluster.addScopeOptions(cluster.addKubeconfigOptions(command));
}

async function overview(options: StatusOptions): Promise<boolean> {
  const connected = cluster.openCluster(options);
  const namespace = cluster.scopeOf(options, connected);
  const items = (await requireBindings(connected, namespace)).map(read).map(summarize);
  const unwell = items.find((it) => !it.ready) ?? items.find((it) => it.verified === false);
  print(options, { items }, () => {
    if (items.length > 0) printOverview(items, namespace === undefined);
    else
      remark(`No bindings in ${namespace ? `namespace ${namespace}. Try -A` : 'any namespace'}.`);
    if (unwell)
      remark(`For the cause and the fix: licenselock status ${unwell.name} -n ${unwell.namespace}`);
  });
  return items.every((it) => it.ready);
}

async function diagnose(name: string, options: StatusOptions): Promise<boolean> {
  if (options.allNamespaces) throw new UsageError('a name needs one namespace: pass -n, not -A');
  const connected = cluster.openCluster(options);
  const namespace = options.namespace ?? connected.namespace;
  const raw = await connected.client.get<RawBinding>(pathOf(BINDINGS, { namespace, name }));
  if (!raw) {
    await requireBindings(connected, namespace);
    throw new Error(
      `there is no LicenseBinding ${name} in namespace ${namespace}: \`licenselock status -A\` lists them all`,
    );
  }
  const binding = read(raw);
  const surroundings = await survey(connected.client, binding);
  const diagnosis = {
    ...summarize(binding),
    ...surroundings,
    nextStep: nextStep({ ...surroundings, binding, now: Date.now() }),
  };
  print(options, diagnosis, () => printDiagnosis(diagnosis));
  return diagnosis.ready;
}

async function requireBindings(
  { client }: cluster.Cluster,
  namespace: string | undefined,
): Promise<RawBinding[]> {
  const found = await cluster.listBindings(client, namespace);
  if (!found) throw new Error(cluster.MISSING_CRD);
  return found;
}

/** Resource IDs are shown as the operator reported them, so the cluster's ID is not needed. */
function read(raw: RawBinding): Binding {
  return toBinding(raw, { clusterId: '', className: '' });
}
