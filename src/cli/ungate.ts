import { Command } from 'commander';
import type { KubeconfigOptions } from '../kube/kubeconfig.ts';
import { keyOf, pathOf, PODS, type Named } from '../kube/resources.ts';
import { SCHEDULING_GATE } from '../crds/names.ts';
import { liftGate } from '../reconcilers/enforcement/lift.ts';
import { carriesGate, type RawPod } from '../model/objects/pod.ts';
import { count } from '../model/license/problems.ts';
import { messageOf } from '../text/printable.ts';
import {
  addKubeconfigOptions,
  addScopeOptions,
  scopeOf,
  selectorOption,
  type ScopeOptions,
} from './cluster.ts';
import { openCluster } from '../kube/cluster.ts';
import { dryRunOption } from './flags.ts';
import { namesOf } from './object-names.ts';
import { isForPeople, outputOption, print, remark, type OutputOptions } from './output/format.ts';
import { say, yesOption } from './terminal.ts';

interface UngateOptions extends KubeconfigOptions, ScopeOptions, OutputOptions {
  dryRun?: boolean;
}

const EXAMPLES = `
New pods are born gated again, so run it as often as needed. While an operator runs,
setting the binding's spec.suspend frees them for good.

Examples:
  licenselock ungate -n shop
  licenselock ungate -n shop pod/acme-db-0
  licenselock ungate -A -l app=acme-db --dry-run`;

export function ungateCommand(): Command {
  const command = new Command('ungate')
    .description('let waiting pods start, with no operator and no licence check')
    .argument('[pods...]', 'only these pods')
    .addOption(selectorOption('only pods with these labels'))
    .addOption(dryRunOption('show the pods, and change nothing'))
    .addOption(outputOption('name'))
    // `ungate` asks for no confirmation, since it releases no lock. It accepts --yes all the same,
    // so that a script that passes it does not fail.
    .addOption(yesOption().hideHelp())
    .addHelpText('after', EXAMPLES)
    .action(ungate);
  return addScopeOptions(addKubeconfigOptions(command));
}

async function ungate(words: string[], options: UngateOptions): Promise<void> {
  const names = namesOf('Pod', words);
  const cluster = openCluster(options);
  const path = pathOf(PODS, { namespace: scopeOf(options, cluster) });
  const pending = await cluster.client.list<RawPod>(path, {
    labelSelector: options.selector,
    fieldSelector: 'status.phase=Pending',
  });
  const waiting = pending
    .filter(
      (pod) => carriesGate(pod.spec) && (names.length === 0 || names.includes(pod.metadata.name)),
    )
    .map((pod) => pod.metadata);
  const tell = isForPeople(options) ? say : remark;
  if (waiting.length === 0) tell(`No pod is waiting at the gate ${SCHEDULING_GATE}.`);

  const ungated: Named[] = [];
  for (const pod of waiting) {
    try {
      if (!options.dryRun) await liftGate(cluster.client, pod);
      ungated.push({ namespace: pod.namespace, name: pod.name });
      if (options.output === 'name') say(`pod/${pod.name}`);
      if (isForPeople(options))
        say(`pod ${keyOf(pod)} ungated${options.dryRun ? ' (dry run)' : ''}`);
    } catch (error) {
      tell(`pod ${keyOf(pod)} still waits: ${messageOf(error)}`);
    }
  }
  print(options, { ungated, dryRun: options.dryRun }, () => undefined);
  const failures = waiting.length - ungated.length;
  if (failures > 0) throw new Error(`could not ungate ${count(failures, 'pod')}`);
  const unknown = names.filter((name) => !waiting.some((pod) => pod.name === name));
  if (unknown.length > 0)
    throw new Error(`not waiting at the gate: ${unknown.join(', ')}. Check the names, and -n`);
}
