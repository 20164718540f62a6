// Step 5: an uninstall releases the locks, and leaves nothing that runs or that is licenselock's.
import { GROUP, LICENSE_SECRET_LABEL } from '../crds/names.ts';
import { count } from '../model/license/problems.ts';
import { someOf } from '../text/names.ts';
import { readBindings } from './bindings.ts';
import {
  describeObject,
  HOOK_ANNOTATION,
  objectsOfRun,
  RELEASE_ANNOTATION,
  resourcesToSearch,
  type LiveObject,
} from './objects.ts';
import { LOOK_CLOSER } from './obstacles.ts';
import { deletePod, isTask, PodReader } from './pods.ts';
import { changeRelease, describeFailure } from './release.ts';
import { StepFailure, type Notes, type Obstacle } from './report.ts';
import { waitUntilClear, type Run } from './run.ts';
import type { Installed } from './step-install.ts';

export async function uninstall(
  run: Run,
  notes: Notes,
  { emulators }: Installed,
): Promise<{ message: string }> {
  const bindings = await readBindings(run);
  for (const emulator of emulators) await emulator.outliveRelease();
  const failure = await changeRelease(run, 'uninstall');
  if (failure)
    throw new StepFailure({
      cause: `${describeFailure('uninstall', failure)} ${failure.pod?.cause ?? ''}`.trim(),
      fix: failure.pod?.fix ?? LOOK_CLOSER,
    });

  const retaining = bindings.filter(({ spec }) => spec.deletionPolicy === 'Retain');
  for (const { name } of retaining)
    notes.warnings.push(
      `${name} keeps its lock after an uninstall, as its deletionPolicy is Retain.`,
    );
  const locks = bindings
    .filter((it) => !retaining.includes(it))
    .flatMap((it) => it.status.locks ?? []);
  await waitUntilClear(run, async () => {
    const subscriptions = (await Promise.all(emulators.map((it) => it.subscriptions()))).flat();
    const kept = subscriptions.find((it) => locks.some((lock) => lock.resourceId === it.lockedTo));
    return (
      kept && {
        cause: `The subscription ${kept.id} is still locked, so the buyer could not use it elsewhere.`,
        fix: 'Leave drainHook.enabled on, and let no hook of yours delete the operator or its rights.',
      }
    );
  });
  for (const { pod } of emulators) await deletePod(run, pod);

  const kept = await untilRemoved(run);
  if (kept.length > 0)
    notes.warnings.push(
      `The product leaves these behind, as Helm does not remove volumes, hooks, kept objects or what a product creates itself: ${someOf(
        kept.map((it) => describeObject(it, run)),
        10,
      )}.`,
    );
  const left =
    kept.length > 0 ? 'Of licenselock, only the CRD is left' : 'Nothing is left but CRDs';
  return { message: `Released ${count(locks.length, 'lock')}. ${left}.` };
}

/** Waits for what has to go. Resolves to what the product may leave. */
async function untilRemoved(run: Run): Promise<LiveObject[]> {
  const reader = new PodReader(run);
  let resources = await resourcesToSearch(run.client);
  let left: LiveObject[] = [];
  await waitUntilClear(run, async (): Promise<Obstacle | undefined> => {
    left = (await objectsOfRun(run, resources)).filter((it) => !isExpected(it, run));
    resources = [...new Set(left.map(({ resource }) => resource))];
    const overdue = left.filter((it) => mustGo(it, run));
    const finalizers = [...new Set(overdue.flatMap(({ metadata }) => metadata.finalizers ?? []))];
    if (overdue.length > 0)
      return {
        cause: `The uninstall left ${someOf(overdue.map((it) => describeObject(it, run)))}.`,
        fix:
          finalizers.length > 0
            ? `Nothing is left to remove the finalizer ${someOf(finalizers)}. Delete those objects in a pre-delete hook, while their controller still runs.`
            : LOOK_CLOSER,
      };
    const running = (await reader.ofProduct()).find((it) => !isTask(it));
    return (
      running && {
        cause: `${running.workload} still runs after the uninstall, with no licence.`,
        fix: 'Give it an owner that Helm deletes, or delete it in a pre-delete hook.',
      }
    );
  });
  // An object that has an owner goes with that owner, so only the owner is worth naming.
  return left.filter(({ metadata }) => !metadata.ownerReferences?.length);
}

/** What every namespace has, and the CRDs, which Helm never deletes. */
function isExpected({ resource: { kind }, metadata: { name } }: LiveObject, run: Run): boolean {
  const inEveryNamespace = [
    `Namespace/${run.name}`,
    'ServiceAccount/default',
    'ConfigMap/kube-root-ca.crt',
  ];
  return kind === 'CustomResourceDefinition' || inEveryNamespace.includes(`${kind}/${name}`);
}

function mustGo({ resource, metadata }: LiveObject, run: Run): boolean {
  const { name, labels = {}, annotations = {}, deletionTimestamp } = metadata;
  const nameLabel = 'app.kubernetes.io/name';
  const isOurs =
    resource.group === GROUP ||
    LICENSE_SECRET_LABEL in labels ||
    (resource.kind === 'Lease' && name.startsWith('licenselock-')) ||
    run.rendering.emulators.some(({ podLabels }) => podLabels[nameLabel] === labels[nameLabel]);
  const isForHelmToDelete =
    RELEASE_ANNOTATION in annotations &&
    !(HOOK_ANNOTATION in annotations) &&
    annotations['helm.sh/resource-policy'] !== 'keep' &&
    // A controller may copy Helm's annotations to what it creates.
    run.rendering.objects.some((it) => it.kind === resource.kind && it.name === name);
  return isOurs || isForHelmToDelete || deletionTimestamp !== undefined;
}
