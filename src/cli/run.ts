import { Command } from 'commander';
import { runsInPod } from '../operator/preflight.ts';
import { run } from '../operator/run.ts';
import { openMarketplace } from './marketplace-options.ts';
import { addRunOptions, type RunOptions } from './run-options.ts';

const EXAMPLES = `
Examples:
  licenselock run --service-account-key-file key.json --watch-namespace shop
  licenselock run --metadata-auth --leader-elect`;

export function runCommand(): Command {
  return addRunOptions(new Command('run').description('run the operator'))
    .addHelpText('after', EXAMPLES)
    .action(runOperator);
}

/**
 * At a terminal, a damaged key file is an error. In a pod the operator starts all the same, reports
 * CredentialsInvalid on its bindings, and reads the file again when it changes. If it exited, the
 * bindings would have no status, and a good key would wait for the kubelet's five-minute back-off.
 */
function runOperator(options: RunOptions): Promise<void> {
  const forgiveBadFile = runsInPod();
  return run(options, (hooks) => openMarketplace(options, { ...hooks, forgiveBadFile }));
}
