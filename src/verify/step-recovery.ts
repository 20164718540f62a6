// Step 4: the worst moment to renew. The covered pods are gone and cannot come back, and the buyer's
// new subscription is in another folder, so only a `helm upgrade` can tell the binding about it.
import { EXEMPT_LABEL } from '../crds/names.ts';
import { pathOf, PODS, type KubeObject } from '../kube/resources.ts';
import { count } from '../model/license/problems.ts';
import { groupBy } from '../text/group-by.ts';
import { consequenceOf, readBindings } from './bindings.ts';
import type { EmulatorAdmin } from './emulator-admin.ts';
import { runHelm } from './helm.ts';
import { LOOK_CLOSER } from './obstacles.ts';
import { deletePod, isReady, isReplaceable, PodReader, type LivePod } from './pods.ts';
import { isWebhookDown } from './probes.ts';
import { changeRelease, describeFailure, type HelmFailure } from './release.ts';
import type { PlannedBinding } from './rendering.ts';
import { StepFailure, type Obstacle } from './report.ts';
import { waitUntilClear, type Run } from './run.ts';
import { coveredBy, readScene } from './step-coverage.ts';
import { confirmLocks, whyNotRunning, type Installed } from './step-install.ts';
import { isProductPod } from './step-lapse.ts';
import { KEEP_WEBHOOK_RUNNING, strangerStoppedByWebhook } from './strangers.ts';

/** The ID of the subscription or the folder that takes the place of an ended one. */
const renewed = (id: string): string => `${id}0new`;

export async function recover(run: Run, installed: Installed): Promise<{ message: string }> {
  const reader = new PodReader(run);
  const deleted = await deleteCoveredPods(run, reader);
  await checkWebhooks(run);
  const settings = await buyAgain(run, installed.emulators);

  const failure = await changeRelease(
    run,
    'upgrade',
    settings.map((it) => `--set-string=${it}`),
  );
  if (failure) throw new StepFailure(explainUpgrade(failure));

  await waitUntilClear(run, async () => {
    const pods = await reader.ofProduct();
    const obstacle = await whyNotRunning(run, pods, await readBindings(run));
    return obstacle ?? notBack(installed.pods, pods);
  });
  const bindings = await readBindings(run);
  const locks = await Promise.all(bindings.map((it) => confirmLocks(it, installed.emulators)));
  return {
    message: `After the loss of ${count(deleted, 'pod')} and an upgrade, ${locks.join('; ')}. The product runs again.`,
  };
}

async function deleteCoveredPods(run: Run, reader: PodReader): Promise<number> {
  const scene = await readScene(run, reader);
  const covered = new Set(scene.bindings.flatMap((it) => coveredBy(it, scene)));
  const pods = [...covered].filter(isProductPod).filter(isReplaceable);
  await Promise.all(pods.map(({ pod }) => deletePod(run, pod)));
  // A hook could still reach a database that is only terminating, and would hide the fault.
  await waitUntilClear(run, async () => {
    for (const { pod } of pods) {
      const now = await run.client.get<KubeObject>(pathOf(PODS, pod.metadata));
      if (now?.metadata.uid === pod.metadata.uid)
        return { cause: `The deleted pod ${pod.metadata.name} does not go.`, fix: FINALIZER_FIX };
    }
    return undefined;
  });
  return pods.length;
}

const FINALIZER_FIX =
  'If it has a finalizer that only a covered pod removes, leave that controller out of the podSelector.';

async function checkWebhooks(run: Run): Promise<void> {
  const consequences = (await readBindings(run)).map(consequenceOf);
  // Under Audit, a free plan or `resources`, the webhook's pods come back by themselves.
  const staysDown = consequences.every((it) => it === 'refusesPods' || it === 'gatesPods');
  await waitUntilClear(run, async () => {
    const obstacle = await strangerStoppedByWebhook(run);
    if (obstacle && staysDown) throw new StepFailure(obstacle);
    return obstacle;
  });
}

/** Buys a copy of each ended subscription. Resolves to the `--set` values that name the copies. */
async function buyAgain(run: Run, emulators: EmulatorAdmin[]): Promise<string[]> {
  const settings: string[] = [];
  for (const emulator of emulators) {
    for (const it of await emulator.subscriptions())
      await emulator.buy({ ...it, id: renewed(it.id), folderId: renewed(it.folderId) });
    for (const binding of run.rendering.bindings.filter((it) => it.emulator === emulator.planned))
      settings.push(...(await settingsFor(run, binding, emulator)));
  }
  return settings;
}

async function settingsFor(
  run: Run,
  binding: PlannedBinding,
  emulator: EmulatorAdmin,
): Promise<string[]> {
  const { name, valuesPath, spec } = binding;
  const { instanceId, folderId, productIds, templateIds } = spec.subscription;
  const old = instanceId ?? folderId;
  if (valuesPath && old)
    return [`${valuesPath}.subscription.${instanceId ? 'instanceId' : 'folderId'}=${renewed(old)}`];
  if (valuesPath) {
    // The product was installed on its free plan, so this is the buyer's first subscription.
    const id = renewed(name);
    const templateId = templateIds?.[0] ?? spec.plans?.[0]?.templateIds?.[0] ?? renewed('plan');
    await emulator.buy({ id, folderId: renewed('folder'), templateId, productId: productIds?.[0] });
    return [`${valuesPath}.subscription.instanceId=${id}`];
  }
  // The vendor's own template makes the binding. Whichever value holds the old ID must be the one to set.
  const args = ['get', 'values', run.name, '--all', '--output=json'];
  const paths = old ? pathsTo(old, JSON.parse(await runHelm(run.helm, args, run.signal))) : [];
  if (old && paths.length > 0) return paths.map((path) => `${path}=${renewed(old)}`);
  throw new StepFailure({
    cause: `No value of the chart names the subscription of the binding ${name}, so a buyer could not name a new one.`,
    fix: "Have the binding's template read the ID from a value, and set that value in values-emulator.yaml.",
  });
}

/** As `--set` writes paths. It skips lists, and so the emulator's own list of subscriptions. */
function pathsTo(wanted: string, value: unknown, path: string[] = []): string[] {
  if (value === wanted) return [path.map((it) => it.replace(/[.,=[\\]/g, '\\$&')).join('.')];
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return [];
  return Object.entries(value).flatMap(([key, child]) => pathsTo(wanted, child, [...path, key]));
}

function explainUpgrade(failure: HelmFailure): Obstacle {
  const cause = `A buyer whose pods are gone could not upgrade to a new subscription. ${describeFailure('upgrade', failure)}`;
  if (failure.hook?.isGated)
    return {
      cause,
      fix: `Take the scheduling gate out of the hook's pods, and give them the label ${EXEMPT_LABEL}: "true".`,
    };
  if (isWebhookDown(failure.said)) return { cause, fix: KEEP_WEBHOOK_RUNNING };
  if (failure.hook?.name.includes('pre-upgrade'))
    return {
      cause,
      fix: `A pre-upgrade hook runs before the new subscription is named, so it cannot rely on covered pods. Make it a post-upgrade hook, or leave what it needs, such as the database, out of the podSelector.`,
    };
  return {
    cause: `${cause} ${failure.pod?.cause ?? ''}`.trim(),
    fix: failure.pod?.fix ?? LOOK_CLOSER,
  };
}

/** A controller of the product's own has no `replicas` that we could read, so this counts pods. */
function notBack(before: LivePod[], now: LivePod[]): Obstacle | undefined {
  const ownerOf = ({ namespace, workload }: LivePod): string => `${namespace}/${workload}`;
  const ready = groupBy(now.filter(isReady), ownerOf);
  for (const [owner, pods] of groupBy(before.filter(isReplaceable), ownerOf)) {
    const back = ready.get(owner)?.length ?? 0;
    if (back < pods.length)
      return {
        cause: `${pods[0].workload} had ${count(pods.length, 'pod')} before the lapse, and has ${back} now.`,
        fix: 'Its controller must try again after a pod was refused. If it cannot, use enforcement.resources, which refuses no pod.',
      };
  }
  return undefined;
}
