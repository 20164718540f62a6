// Step 1: the chart installs, its bindings lock their subscriptions, and its pods become ready.
import { READY, rowOf } from '../crds/reasons.ts';
import { conditionOf } from '../crds/status.ts';
import { namesSubscription } from '../model/license/free-plan.ts';
import { count } from '../model/license/problems.ts';
import type { Binding } from '../model/objects/binding.ts';
import { someOf } from '../text/names.ts';
import { readBindings, unreadyBinding } from './bindings.ts';
import { EmulatorAdmin } from './emulator-admin.ts';
import { LOOK_CLOSER, shortWorkload, troubledPod, unreadyPod } from './obstacles.ts';
import { isTask, PodReader, type LivePod } from './pods.ts';
import { changeRelease, describeFailure, imageWatch, type HelmFailure } from './release.ts';
import { StepFailure, type Obstacle } from './report.ts';
import { waitUntilClear, type Run } from './run.ts';

/** A product's controller makes its own pods only once it runs. This long with no new pod ends the wait. */
const SETTLE_MS = 3000;

/** The running product, as the later steps start from it. */
export interface Installed {
  pods: LivePod[];
  emulators: EmulatorAdmin[];
}

export async function install(run: Run): Promise<Installed & { message: string }> {
  const failure = await changeRelease(run, 'install');
  if (failure) throw new StepFailure(await explainInstall(run, failure));

  const pods = await untilSettled(run);
  const emulators = run.rendering.emulators.map((it) => new EmulatorAdmin(run, it, pods));
  const bindings = await readBindings(run);
  const said = await Promise.all(bindings.map((it) => confirmLocks(it, emulators)));
  return { pods, emulators, message: `${said.join('; ')}. ${count(pods.length, 'pod')} started.` };
}

async function explainInstall(run: Run, failure: HelmFailure): Promise<Obstacle> {
  const cause = describeFailure('install', failure);
  // With no hook to wait for, Helm or the API server refused the chart itself. The pods and the
  // bindings have then had no time to start, so their state says nothing.
  if (!failure.hook)
    return {
      cause,
      fix: 'Mend the chart, or pass the values that this cluster needs with -f or --set.',
    };
  const bindings = await readBindings(run);
  const deeper = failure.pod ?? (bindings.length > 0 ? unreadyBinding(run, bindings) : undefined);
  return deeper
    ? { cause: `${cause} ${deeper.cause}`, fix: deeper.fix }
    : { cause, fix: LOOK_CLOSER };
}

async function untilSettled(run: Run): Promise<LivePod[]> {
  const reader = new PodReader(run);
  const checkImages = imageWatch();
  let pods: LivePod[] = [];
  let steady = { uids: '', since: 0 };
  await waitUntilClear(run, async () => {
    pods = await reader.ofProduct();
    checkImages(pods);
    const bindings = await readBindings(run);
    refuseHopeless(run, bindings);
    const obstacle = await whyNotRunning(run, pods, bindings);
    const uids = pods.flatMap((it) => (isTask(it) ? [] : it.pod.metadata.uid)).join();
    if (obstacle || uids !== steady.uids) steady = { uids, since: performance.now() };
    if (obstacle || performance.now() - steady.since >= SETTLE_MS) return obstacle;
    return { cause: "The product's pods keep changing.", fix: LOOK_CLOSER };
  });
  return pods;
}

/** The most telling reason why the bindings are not Ready, or the pods not running. */
export async function whyNotRunning(
  run: Run,
  pods: LivePod[],
  bindings: Binding[],
): Promise<Obstacle | undefined> {
  const obstacle = unreadyBinding(run, bindings) ?? unreadyPod(pods) ?? (await shortWorkload(run));
  return obstacle && ((await troubledPod(run, pods)) ?? obstacle);
}

/** A reason such as TemplateMismatch will not go away, so there is no use in waiting. */
function refuseHopeless(run: Run, bindings: Binding[]): void {
  const isHopeless = ({ status }: Binding): boolean =>
    rowOf(READY, conditionOf(status, 'Ready')?.reason ?? '')?.install === 'fails';
  const obstacle = bindings.some(isHopeless) && unreadyBinding(run, bindings);
  if (obstacle) throw new StepFailure(obstacle);
}

/** The locks that a binding's status lists must be in the emulator. Resolves to a clause that says so. */
export async function confirmLocks(binding: Binding, emulators: EmulatorAdmin[]): Promise<string> {
  const { name, status } = binding;
  const subscriptions = (await Promise.all(emulators.map((it) => it.subscriptions()))).flat();
  const locked = (status.locks ?? []).filter(({ valid }) => valid !== false);
  if (locked.length === 0 && !namesSubscription(binding.spec))
    return `${name} names no subscription, and is on the free plan ${status.plan ?? ''}`;
  const unknown = locked.find(
    (lock) =>
      !subscriptions.some((it) => it.id === lock.instanceId && it.lockedTo === lock.resourceId),
  );
  if (unknown)
    throw new StepFailure({
      cause: `The binding ${name} reports a lock on ${unknown.instanceId}, but the emulator has no such lock.`,
      fix: "Check that no other operator serves the binding's class, and that the emulator's pod did not restart.",
    });
  const ids = someOf(locked.map(({ instanceId }) => instanceId)) || 'nothing, as it has no pod';
  return `${name} locked ${ids}${status.plan ? ` (plan ${status.plan})` : ''}`;
}
