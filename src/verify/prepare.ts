// Everything that can be checked before the cluster is changed.
import { randomBytes } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { listBindings } from '../cluster/bindings.ts';
import { asReported } from '../doctor/status/bindings.ts';
import { KubeClient } from '../kube/client.ts';
import { Connection } from '../kube/connection.ts';
import { HelmError } from '../helm/run.ts';
import { loadKubeconfig } from '../kube/kubeconfig.ts';
import { namesSubscription } from '../model/license/free-plan.ts';
import { InputError } from '../text/decode.ts';
import { runHelm } from './helm.ts';
import { discover } from './objects.ts';
import { readRendering, type PlannedBinding, type Rendering } from './rendering.ts';
import type { Run } from './run.ts';

const EMULATOR_VALUES = 'values-emulator.yaml';

export interface Inputs {
  /** The directory of a chart that `init` has made a product. */
  chart: string;
  /** Helm's `--values` and `--set` flags, which go on top of values-emulator.yaml. */
  helmArgs: string[];
  /** The program. */
  helm: string;
  kubeconfig?: string;
  context?: string;
  signal: AbortSignal;
}

/** A run whose namespace does not exist yet. */
export type PreparedRun = Omit<Run, 'createdAt' | 'deadline'>;

/** Only reads. Throws an InputError if the chart cannot be tried, or not safely. */
export async function prepare(inputs: Inputs): Promise<PreparedRun> {
  const { kubeconfig, context, signal } = inputs;
  checkDirectory(inputs.chart);
  // An absolute path, because Helm would take `stable/shop` for a chart in a repository.
  const chart = resolve(inputs.chart);
  const config = loadKubeconfig({ kubeconfig, context });
  const connection = new Connection(config, () =>
    loadKubeconfig({ kubeconfig, context: config.contextName }),
  );
  const client = new KubeClient(connection);
  const name = `verify-${randomBytes(3).toString('hex')}`;
  const helm = { program: inputs.helm, kubeconfig, context: config.contextName, namespace: name };

  const template = ['template', name, chart, ...(await capabilitiesOf(client))];
  const render = async (valueArgs: string[]): Promise<Rendering> => {
    const text = await runHelm(helm, [...template, ...valueArgs], signal).catch(explainTemplate);
    return readRendering(text, name);
  };
  const given = [`--values=${join(chart, EMULATOR_VALUES)}`, ...inputs.helmArgs];
  const valueArgs = [...given, ...(await render(given)).bindings.flatMap(shorterWaits)];
  const rendering = await render(valueArgs);
  await refuseSharedClass(client, rendering);
  return { client, connection, helm, chart, valueArgs, rendering, name, signal };
}

function checkDirectory(chart: string): void {
  if (
    !statSync(chart, { throwIfNoEntry: false })?.isDirectory() ||
    !existsSync(join(chart, 'Chart.yaml'))
  )
    throw new InputError(
      `${chart} is not a chart's directory. Name the directory that has Chart.yaml: a packaged chart lacks ${EMULATOR_VALUES}`,
    );
  if (!existsSync(join(chart, EMULATOR_VALUES)))
    throw new InputError(
      `${chart} has no ${EMULATOR_VALUES}: run \`licenselock init\` on it first`,
    );
}

/** Flags that make `helm template` see this cluster's version and APIs, as `helm install` will. */
async function capabilitiesOf(client: KubeClient): Promise<string[]> {
  const { gitVersion } = await client.request<{ gitVersion: string }>('GET', '/version');
  const apis = (await discover(client)).flatMap((it) => [
    it.apiVersion,
    `${it.apiVersion}/${it.kind}`,
  ]);
  return [`--kube-version=${gitVersion}`, `--api-versions=${[...new Set(apis)].join()}`];
}

function explainTemplate(cause: unknown): never {
  if (!(cause instanceof HelmError)) throw cause;
  const fix = cause.message.includes('missing in charts/')
    ? 'Run `helm dependency build` on it'
    : 'If the chart needs values that a buyer gives, pass them with -f or --set';
  throw new InputError(`Helm cannot render the chart: ${cause.message}. ${fix}`, { cause });
}

/** A buyer gets a day of grace, and perhaps a month of trial. The run has to see what comes after them. */
function shorterWaits(binding: PlannedBinding): string[] {
  const { valuesPath, spec } = binding;
  if (!valuesPath) return [];
  const endsTrial = spec.freePlan?.duration && namesSubscription(binding.spec);
  return [
    'enforcement.gracePeriod=0s',
    'checkInterval=2s',
    ...(endsTrial ? ['freePlan.duration=1s'] : []),
  ].map((it) => `--set-string=${valuesPath}.${it}`);
}

/** The release's operator would serve those bindings from the emulator, and delete them at the uninstall. */
async function refuseSharedClass(client: KubeClient, { bindings }: Rendering): Promise<void> {
  const classes = bindings.map(({ spec }) => spec.className);
  const existing = ((await listBindings(client, undefined)) ?? []).map(asReported);
  const shared = existing.find(({ spec }) => classes.includes(spec.className));
  if (shared)
    throw new InputError(
      `the cluster already has the binding ${shared.namespace}/${shared.name} of the class "${shared.spec.className}", which this release would serve too. Use a disposable cluster, or leave className empty`,
    );
}
