// Tries a product on a real cluster, against the emulator, from its install to its uninstall.
import { NAMESPACES, pathOf, type KubeObject } from '../kube/resources.ts';
import { messageOf } from '../text/printable.ts';
import { cleanUp } from './clean-up.ts';
import type { PreparedRun } from './prepare.ts';
import {
  STEP_NAMES,
  StepFailure,
  type Notes,
  type Report,
  type StepName,
  type StepReport,
} from './report.ts';
import type { Run } from './run.ts';
import { checkCoverage } from './step-coverage.ts';
import { install } from './step-install.ts';
import { lapse } from './step-lapse.ts';
import { recover } from './step-recovery.ts';
import { uninstall } from './step-uninstall.ts';

export interface VerifyOptions {
  /** For each step. */
  timeoutMs: number;
  /** Skip the clean-up. */
  keep: boolean;
  /** Called as each step ends, with the report so far. */
  onStep(step: StepReport, report: Report): void;
  onCleanUp(): void;
}

/** Stops at the first step that fails, or when the run's signal aborts. It cleans up in either case. */
export async function verify(prepared: PreparedRun, options: VerifyOptions): Promise<Report> {
  const { client, connection, helm, name } = prepared;
  const body = {
    metadata: { name, labels: { 'app.kubernetes.io/managed-by': 'licenselock-verify' } },
  };
  const { metadata } = await client.request<KubeObject>('POST', pathOf(NAMESPACES), { body });
  const run: Run = { ...prepared, createdAt: Date.parse(metadata.creationTimestamp), deadline: 0 };
  const report: Report = {
    passed: false,
    cluster: { context: helm.context, server: connection.server.origin },
    namespace: name,
    release: name,
    steps: [],
    workloads: [],
    kept: options.keep,
    leftovers: [],
  };

  const step = stepRunner(run, report, options);
  const installed = await step('Install', () => install(run));
  report.passed = Boolean(
    installed &&
    (await step('Coverage', (notes) => checkCoverage(run, notes, report.workloads))) &&
    (await step('Lapse', (notes) => lapse(run, notes, installed))) &&
    (await step('Recovery', () => recover(run, installed))) &&
    (await step('Uninstall', (notes) => uninstall(run, notes, installed))),
  );
  for (const skipped of STEP_NAMES.slice(report.steps.length))
    report.steps.push({
      ...blankStep(skipped),
      status: 'skipped',
      message: 'An earlier step did not pass.',
    });

  if (!options.keep) {
    options.onCleanUp();
    report.leftovers = await cleanUp(run).catch((error: unknown) => [
      `Namespace/${name} and what the release created (${messageOf(error)})`,
    ]);
  }
  return report;
}

const blankStep = (name: StepName): StepReport => ({
  step: STEP_NAMES.indexOf(name) + 1,
  name,
  status: 'passed',
  seconds: 0,
  message: '',
  details: [],
  warnings: [],
});

type Step = <Result extends { message: string }>(
  name: StepName,
  work: (notes: Notes) => Promise<Result>,
) => Promise<Result | undefined>;

/** The function that it returns runs one step, records it, and resolves to `undefined` unless it passed. */
function stepRunner(run: Run, report: Report, options: VerifyOptions): Step {
  return async (name, work) => {
    const step = blankStep(name);
    const start = performance.now();
    run.deadline = start + options.timeoutMs;
    try {
      run.signal.throwIfAborted();
      const result = await work(step);
      step.message = result.message;
      return result;
    } catch (error) {
      Object.assign(step, run.signal.aborted ? INTERRUPTED : failureOf(error));
      return undefined;
    } finally {
      step.seconds = Math.round((performance.now() - start) / 1000);
      report.steps.push(step);
      options.onStep(step, report);
    }
  };
}

const INTERRUPTED = { status: 'interrupted', message: 'verify was told to stop.' } as const;

function failureOf(error: unknown): Pick<StepReport, 'status' | 'message' | 'fix'> {
  if (error instanceof StepFailure)
    return { status: 'failed', message: error.message, fix: error.fix };
  return {
    status: 'failed',
    message: `verify could not go on: ${messageOf(error)}.`,
    fix: "Check that the cluster is up, and that you have a cluster admin's rights on it.",
  };
}
