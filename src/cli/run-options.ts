import type { Command } from 'commander';
import type { RunSettings } from '../operator/run.ts';
import { LOG_LEVELS } from '../telemetry/log.ts';
import { addInstallationOptions, addKubeconfigOptions, dnsLabel } from './cluster.ts';
import { bindAddressOrOff, booleanFlag, duration, flag, matching, wholeNumber } from './flags.ts';
import { addMarketplaceOptions, type MarketplaceOptions } from './marketplace-options.ts';

export interface TenancyOptions {
  allowResourceId: boolean;
  requireCredentialsRef: boolean;
}

export type RunOptions = RunSettings & MarketplaceOptions;

export function addTenancyOptions(command: Command): Command {
  return command
    .addOption(booleanFlag('--allow-resource-id', 'accept spec.resourceId from every namespace'))
    .addOption(
      booleanFlag('--require-credentials-ref', "never lend the operator's own credentials"),
    );
}

export function addRunOptions(command: Command): Command {
  addTenancyOptions(addInstallationOptions(addKubeconfigOptions(command)));
  for (const option of [
    flag(
      '--watch-namespace <name>',
      'serve this namespace; repeat it, or use commas (default: all)',
    ).argParser(addNamespaces),
    booleanFlag('--watch-own-namespace', "serve the pod's namespace, whatever its name"),
    flag('--check-interval <duration>', 'how often locks are verified')
      .argParser(duration)
      .default(60_000, '1m'),
    flag('--concurrency <n>', 'bindings worked on at once')
      .argParser(wholeNumber(1, 1024))
      .default(32),
    booleanFlag('--leader-elect', 'work only while holding a Lease, so that replicas can stand by'),
    flag(
      '--leader-election-namespace <name>',
      "the Lease's namespace (default: the pod's own)",
    ).argParser(dnsLabel),
    flag(
      '--leader-election-id <name>',
      "the Lease's name (default: from the class and the namespaces)",
    ).argParser(
      matching(/^[a-z0-9]([-.a-z0-9]{0,251}[a-z0-9])?$/, 'the name of a Kubernetes object'),
    ),
    flag(
      '--own-deployment <name>',
      "the chart's Deployment, beside the Lease: drain when its release is removed",
    ).argParser(dnsLabel),
    // It served the chart of 0.2 alone. Its value, drainHook.timeoutSeconds, now goes to the uninstall hook.
    flag('--uninstall-wait <duration>', 'has no effect').argParser(duration).hideHelp(),
    flag('--metrics-bind-address <host:port>', '/metrics; 0 is off')
      .argParser(bindAddressOrOff)
      .default({ port: 8080 }, ':8080'),
    flag('--health-probe-bind-address <host:port>', '/healthz and /readyz; 0 is off')
      .argParser(bindAddressOrOff)
      .default({ port: 8081 }, ':8081'),
    flag('--log-level <level>', 'how much to log').choices(LOG_LEVELS).default('info'),
  ]) {
    command.addOption(option);
  }
  return addMarketplaceOptions(command);
}

function addNamespaces(text: string, earlier: string[] = []): string[] {
  const names = text.split(',').filter((name) => name.trim() !== '');
  return [...new Set([...earlier, ...names.map(dnsLabel)])].sort();
}
