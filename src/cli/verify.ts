import { Command, Option } from 'commander';
import { constants } from 'node:os';
import { InputError } from '../text/decode.ts';
import { someOf } from '../text/names.ts';
import { prepare, type PreparedRun } from '../verify/prepare.ts';
import {
  STEP_NAMES,
  type CoveredWorkload,
  type Report,
  type StepReport,
} from '../verify/report.ts';
import { verify } from '../verify/verify.ts';
import { duration, flag, UsageError } from './flags.ts';
import { isForPeople, outputOption, print, remark, type OutputOptions } from './output/format.ts';
import { printRows } from './output/table.ts';
import { confirm, say, yesOption } from './terminal.ts';

interface Flags extends OutputOptions {
  values?: string[];
  set?: string[];
  keep?: boolean;
  timeout: number;
  yes?: boolean;
  kubeconfig?: string;
  context?: string;
}

const HELP = `
It installs the chart into a new namespace with values-emulator.yaml, ends the subscription, deletes
the covered pods, upgrades to a new subscription, and uninstalls. Use a disposable cluster, such as
kind, that can pull the product's images. It needs helm on PATH, and no cloud account.

Examples:
  licenselock verify ./shop
  licenselock verify ./shop --context kind-kind --set worker.enabled=true --yes -o json`;

export function verifyCommand(): Command {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  return new Command('verify')
    .description('try what a lapse does to a product, on a disposable cluster')
    .argument('<chart>', "the chart's directory")
    .option('-f, --values <file>', 'values on top of values-emulator.yaml (repeatable)', collect)
    .option('--set <key=value>', 'the same, as for helm', collect)
    .option('--keep', 'do not clean up, so that you can look at a step that failed')
    .addOption(
      new Option('--timeout <duration>', 'how long each step may take')
        .argParser(duration)
        .default(300_000, '5m'),
    )
    .addOption(
      flag('--kubeconfig <path>', 'the kubeconfig (default: $KUBECONFIG, then ~/.kube/config)'),
    )
    .addOption(flag('--context <name>', "the kubeconfig's context to use"))
    .addOption(yesOption())
    .addOption(outputOption())
    .addHelpText('after', HELP)
    .action(runVerify);
}

async function runVerify(chart: string, flags: Flags): Promise<void> {
  const stopping = new AbortController();
  const run = await prepare({
    ...flags,
    chart,
    helm: 'helm',
    helmArgs: helmArgsOf(flags),
    signal: stopping.signal,
  }).catch((error: unknown) => {
    throw error instanceof InputError
      ? new InputError(`nothing was installed: ${error.message}`)
      : error;
  });

  const tell = isForPeople(flags) ? say : remark;
  const cluster = [run.helm.context, `at ${run.connection.server.origin}`]
    .filter(Boolean)
    .join(' ');
  const intent = `Trying ${chart} in the new namespace ${run.name} of the cluster ${cluster}.`;
  if (flags.yes) tell(intent);
  else remark(intent);
  await confirm(
    'It installs cluster-wide objects, and leaves CRDs behind. Is this cluster disposable?',
    flags,
  );

  stopAtSignal(stopping, run);
  const report = await verify(run, {
    timeoutMs: flags.timeout,
    keep: flags.keep ?? false,
    onStep: (step, { workloads }) => {
      if (isForPeople(flags)) printStep(step, workloads, run.name);
      else remark(headline(step));
    },
    onCleanUp: () => tell(`Removing the namespace ${run.name}.`),
  });
  print(flags, report, () => say(...closingLines(report)));
  if (!report.passed) process.exitCode ??= 1;
}

function helmArgsOf({ values = [], set = [] }: Flags): string[] {
  // Helm reads each file four times, and a pipe would be empty after the first.
  const pipe = values.find((it) => it === '-' || /^\/(dev|proc)\//.test(it));
  if (pipe) throw new UsageError(`-f ${pipe} is a pipe: save the values in a file`);
  return [...values.map((it) => `--values=${it}`), ...set.map((it) => `--set=${it}`)];
}

/** The first signal ends the step and starts the clean-up. A later one ends the program at once. */
function stopAtSignal(stopping: AbortController, { name }: PreparedRun): void {
  let firstAt = 0;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      process.exitCode = 128 + constants.signals[signal];
      firstAt ||= performance.now();
      stopping.abort();
      // Under `npx`, one Ctrl-C arrives twice: from the terminal, and passed on by npm.
      if (performance.now() - firstAt < 1000) return;
      remark(`The clean-up was cut short. Delete the cluster, or the namespace ${name}.`);
      process.exit();
    });
  }
}

const WORDS = { passed: 'ok', failed: 'FAILED', interrupted: 'stopped', skipped: 'skipped' };

function headline({ step, name, status, seconds, message }: StepReport): string {
  return `${step}/${STEP_NAMES.length} ${name}: ${WORDS[status]} (${seconds} s). ${message}`;
}

function printStep(step: StepReport, workloads: CoveredWorkload[], home: string): void {
  say(headline(step));
  if (step.name === 'Coverage' && workloads.length > 0) {
    const rows = workloads.map(({ namespace, workload, pods, bindings, limits, spared }) => [
      namespace === home ? workload : `${workload} in ${namespace}`,
      String(pods.length),
      [bindings.join(), spared && `(${spared})`].filter(Boolean).join(' '),
      limits.join(),
    ]);
    printRows([['WORKLOAD', 'PODS', 'BINDINGS', 'LIMITS'], ...rows], '    ');
  }
  say(
    ...step.details.map((it) => `    ${it}`),
    ...step.warnings.map((it) => `    Warning: ${it}`),
    ...(step.fix ? [`    Fix: ${step.fix}`] : []),
  );
}

function closingLines({ passed, kept, leftovers, namespace, steps }: Report): string[] {
  const last = steps.findLast(({ status }) => status !== 'skipped');
  const helm = `helm uninstall ${namespace} --namespace ${namespace} --ignore-not-found`;
  return [
    ...(kept
      ? [
          'The namespace was kept. To remove it:',
          `  ${helm}; kubectl delete namespace ${namespace}`,
        ]
      : []),
    ...(leftovers.length > 0 ? [`These could not be removed: ${someOf(leftovers, 10)}.`] : []),
    passed ? 'The product passed.' : `The product did not pass step ${last?.step ?? 1}.`,
  ];
}
