// Step 2: which of the pods that really run each binding and each limit covers.
import { formatSelector } from '../crds/selector.ts';
import { count } from '../model/license/problems.ts';
import { enforces, type Binding } from '../model/objects/binding.ts';
import { groupBy } from '../text/group-by.ts';
import { someOf } from '../text/names.ts';
import {
  closedLimits,
  covers,
  isCountedBy,
  limitsOf,
  readBindings,
  readNamespaceLabels,
  type NamespaceLabels,
} from './bindings.ts';
import { discover, nameOfResource } from './objects.ts';
import { PodReader, type Subject } from './pods.ts';
import { StepFailure, type CoveredWorkload, type Notes, type Obstacle } from './report.ts';
import type { Run } from './run.ts';

/** The cluster at one moment. */
export interface Scene {
  bindings: Binding[];
  /** Those of the whole cluster, and not only the product's. */
  subjects: Subject[];
  namespaces: NamespaceLabels;
}

export async function readScene(run: Run, reader = new PodReader(run)): Promise<Scene> {
  const [bindings, pods, cronJobs, namespaces] = await Promise.all([
    readBindings(run),
    reader.all(),
    reader.cronJobs(),
    readNamespaceLabels(run),
  ]);
  return { bindings, subjects: [...pods, ...cronJobs], namespaces };
}

/** What the binding covers. Exempt pods are nobody's, as the operator's own are. */
export function coveredBy(binding: Binding, { subjects, namespaces }: Scene): Subject[] {
  return subjects.filter((it) => it.spared !== 'exempt' && covers(binding, it, namespaces));
}

/** Adds the table of workloads to `workloads`, even when the step then fails. */
export async function checkCoverage(
  run: Run,
  notes: Notes,
  workloads: CoveredWorkload[],
): Promise<{ message: string }> {
  const scene = await readScene(run);
  const served = (await discover(run.client)).map(nameOfResource);
  workloads.push(...tabulate(scene));
  for (const binding of scene.bindings) {
    const fault = judgeCoverage(binding, scene, served, notes);
    if (fault) throw new StepFailure(fault);
  }
  notes.warnings.push(...uncoveredWorkloads(scene), ...idleWorkloads(run, scene));
  const product = scene.subjects.filter((it) => it.isProduct && it.pod && it.spared !== 'exempt');
  const clauses = scene.bindings.map((binding) => {
    const covered = coveredBy(binding, scene).filter((it) => product.includes(it));
    const { resources } = binding.spec.enforcement;
    const objects = resources ? `, and new ${someOf(resources)}` : '';
    return `${binding.name} covers ${covered.length} of the product's ${count(product.length, 'pod')}${objects}`;
  });
  return { message: `${clauses.join('; ')}.` };
}

/** Only a warning, since a vendor may leave a database or a webhook out on purpose. */
function uncoveredWorkloads(scene: Scene): string[] {
  // Under `resources` a lapse refuses no pod, so the selector need not cover them all.
  if (scene.bindings.every(({ spec }) => spec.enforcement.resources)) return [];
  const covered = new Set(scene.bindings.flatMap((it) => coveredBy(it, scene)));
  const open = scene.subjects.filter(
    (it) => it.isProduct && it.spared !== 'exempt' && it.spared !== 'a hook' && !covered.has(it),
  );
  if (open.length === 0) return [];
  return [
    `No binding covers ${someOf([...new Set(open.map((it) => it.workload))])}, so those pods run with no licence. If you did not mean that, extend the podSelector.`,
  ];
}

/** Workloads with no pod are not in the table, and the vendor could take that for a pass. */
function idleWorkloads({ rendering }: Run, scene: Scene): string[] {
  const running = new Set(scene.subjects.flatMap((it) => (it.isProduct ? it.lineage : [])));
  const idle = rendering.objects
    .filter(({ kind }) => ['Deployment', 'StatefulSet', 'DaemonSet'].includes(kind))
    .map(({ kind, name }) => `${kind}/${name}`)
    .filter((it) => !running.has(it));
  if (idle.length === 0) return [];
  return [
    `No pod runs for ${someOf(idle)}, so verify cannot see what a lapse does there. To try it, have values-emulator.yaml start one.`,
  ];
}

export function tabulate(scene: Scene): CoveredWorkload[] {
  const rows = scene.subjects.flatMap((subject) => {
    const { namespace, workload, spared, isProduct } = subject;
    const covering = scene.bindings.filter(
      (it) => spared !== 'exempt' && covers(it, subject, scene.namespaces),
    );
    if (!isProduct && covering.length === 0) return [];
    const limits = covering
      .flatMap(limitsOf)
      .filter((it) => isCountedBy(it, subject))
      .map(({ plan, name }) => `${plan}/${name}`);
    const bindings = covering.map(({ name }) => name);
    return { row: { namespace, workload, bindings, limits, spared }, pod: subject.pod };
  });
  return [...groupBy(rows, ({ row }) => JSON.stringify(row)).values()].map((alike) => ({
    ...alike[0].row,
    pods: alike.flatMap(({ pod }) => pod?.metadata.name ?? []),
  }));
}

/** Returns the fault that fails the step, and adds lesser ones to `notes`. */
export function judgeCoverage(
  binding: Binding,
  scene: Scene,
  servedResources: string[],
  notes: Notes,
): Obstacle | undefined {
  const covered = coveredBy(binding, scene);
  const { resources } = binding.spec.enforcement;
  const faults = [
    resources ? unknownResource(binding, servedResources) : nothingCovered(binding, covered, scene),
    // Under `resources` a lapse refuses no pod, but a limit still counts and refuses the covered ones.
    !resources || limitsOf(binding).length > 0 ? strangerCovered(binding, covered) : undefined,
  ].flatMap((it) => it ?? []);
  if (enforces(binding) && faults[0]) return faults[0];
  notes.warnings.push(...faults.map(({ cause, fix }) => `${cause} ${fix}`));

  for (const limit of limitsOf(binding)) {
    if (!covered.some((it) => isCountedBy(limit, it)))
      notes.warnings.push(
        `The limit ${limit.name} of the plan ${limit.plan} matches no pod, so it was not tried. Check its podSelector, or turn that part of the product on in values-emulator.yaml.`,
      );
  }
  for (const { name, used, max, unit } of binding.status.limits ?? []) {
    const usage = `${used}/${max} ${unit} of the limit ${name} in the plan ${binding.status.plan ?? ''}`;
    if (used <= max) notes.details.push(`The product uses ${usage}.`);
    else if (!closedLimits(binding).some((it) => it.name === name))
      notes.warnings.push(`The product uses ${usage}, which is over the limit.`);
    else
      return {
        cause: `As installed, the product uses ${usage}. A buyer of that plan would have pods refused.`,
        fix: "Raise the limit, make the product's defaults smaller, or try a larger plan in values-emulator.yaml.",
      };
  }
  return undefined;
}

function unknownResource({ name, spec }: Binding, served: string[]): Obstacle | undefined {
  const unknown = spec.enforcement.resources?.find((it) => !served.includes(it));
  if (unknown === undefined) return undefined;
  return {
    cause: `The binding ${name} would refuse new ${unknown}, but the cluster has no such resource.`,
    fix: 'In enforcement.resources, write the name of the CRD as `kubectl get crds` shows it, and check that the chart installs that CRD.',
  };
}

function nothingCovered(binding: Binding, covered: Subject[], scene: Scene): Obstacle | undefined {
  if (covered.some((it) => it.isProduct && !it.spared)) return undefined;
  const { podSelector, targetRef } = binding.spec;
  const target = [
    targetRef && `the targetRef ${targetRef.kind}/${targetRef.name}`,
    podSelector && `the podSelector ${formatSelector(podSelector)}`,
  ];
  const example = scene.subjects.find((it) => it.isProduct && !it.spared);
  const labels = Object.entries(example?.labels ?? {}).map((it) => it.join('='));
  return {
    cause: `The binding ${binding.name}, with ${target.filter(Boolean).join(' and ')}, covers no pod that a lapse could stop. The product would run with no licence.`,
    fix: example
      ? `Select labels that the product's pods have. Those of ${example.workload} have ${labels.join(', ') || 'none'}.`
      : 'If the product makes its pods only on request, have values-emulator.yaml create an example, or use enforcement.resources.',
  };
}

function strangerCovered({ name }: Binding, covered: Subject[]): Obstacle | undefined {
  const strangers = covered.filter((it) => !it.isProduct);
  if (strangers.length === 0) return undefined;
  const names = new Set(strangers.map((it) => `${it.workload} in ${it.namespace}`));
  return {
    cause: `The binding ${name} covers pods that did not come from this release: ${someOf([...names])}. A lapse would stop a buyer's other applications.`,
    fix: "Add a label that only the product's pods have to the podSelector, or narrow the namespaceSelector.",
  };
}
