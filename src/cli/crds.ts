import { Command } from 'commander';
import { stringify } from 'yaml';
import { applyCrd } from '../cluster/apply-crd.ts';
import { commandToApplyCrd } from '../cluster/crd.ts';
import { strictDefinition } from '../crds/definition.ts';
import { hasStatus } from '../kube/api-error.ts';
import { openCluster } from '../kube/cluster.ts';
import type { KubeconfigOptions } from '../kube/kubeconfig.ts';
import { runsInChartPod } from '../text/command-line.ts';
import { addKubeconfigOptions } from './cluster.ts';
import { say } from './terminal.ts';

export function crdsCommand(): Command {
  const print = new Command('print')
    .description('print the CRD as YAML')
    .addHelpText('after', '\nExample:\n  licenselock crds print > licensebindings.yaml')
    .action(
      () =>
        void process.stdout.write(
          stringify(strictDefinition(), { version: '1.1', aliasDuplicateObjects: false }),
        ),
    );
  const apply = new Command('apply')
    .description('install or upgrade the CRD; never downgrades it')
    .addHelpText('after', '\nExample:\n  licenselock crds apply --context production')
    .action(applyAsCaller);
  return new Command('crds')
    .description('the LicenseBinding CRD')
    .addCommand(print)
    .addCommand(addKubeconfigOptions(apply));
}

async function applyAsCaller(options: KubeconfigOptions): Promise<void> {
  try {
    say(await applyCrd(openCluster(options).client));
  } catch (cause) {
    if (!runsInChartPod() || !hasStatus(cause, 403)) throw cause;
    throw new Error(
      `the operator's pod may not change the CRD. Apply it with your own rights: ${commandToApplyCrd()}`,
      { cause },
    );
  }
}
