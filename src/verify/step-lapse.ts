// Step 3: the subscriptions end. What the bindings cover is stopped as their mode says, and nothing else is.
import { pause } from '../async/pause.ts';
import { ENFORCED, rowOf } from '../crds/reasons.ts';
import { conditionOf } from '../crds/status.ts';
import { pathOf, SECRETS } from '../kube/resources.ts';
import { isOnFreePlan, namesSubscription } from '../model/license/free-plan.ts';
import type { Binding } from '../model/objects/binding.ts';
import { carriesGate } from '../model/objects/pod.ts';
import { groupBy } from '../text/group-by.ts';
import { someOf } from '../text/names.ts';
import { closedLimits, consequenceOf, isCountedBy } from './bindings.ts';
import { discover, nameOfResource } from './objects.ts';
import { LOOK_CLOSER } from './obstacles.ts';
import { deletePod, isReplaceable, PodReader, type LivePod, type Subject } from './pods.ts';
import { probeObject, probeSubject } from './probes.ts';
import { StepFailure, type Notes, type Obstacle } from './report.ts';
import { waitUntilClear, type Run } from './run.ts';
import { coveredBy, readScene, type Scene } from './step-coverage.ts';
import type { Installed } from './step-install.ts';
import { checkStrangers } from './strangers.ts';

/** The operator lifts the gate of a licensed pod within a fraction of this time. */
const STAYS_GATED_MS = 3000;

export async function lapse(
  run: Run,
  notes: Notes,
  installed: Installed,
): Promise<{ message: string }> {
  const reader = new PodReader(run);
  // Under Evict the pods are soon gone, so the probes are modelled on the pods from before the lapse.
  const before = await readScene(run, reader);
  // All of them end. Otherwise a binding could take a spare one from the same folder, and stay licensed.
  for (const emulator of installed.emulators)
    for (const { id } of await emulator.subscriptions()) await emulator.expire(id);

  let scene = before;
  await waitUntilClear(run, async () => {
    scene = { ...before, bindings: (await readScene(run, reader)).bindings };
    const waiting = scene.bindings.map(notLapsed).find(Boolean);
    return waiting ?? (await firstAdmitted(run, toBeRefused(scene)));
  });

  const refused = toBeRefused(scene);
  if (refused.length > 0) notes.details.push(`Refused: new pods of ${namesOf(refused)}.`);
  const clauses: string[] = [];
  for (const binding of scene.bindings) {
    const consequence = consequenceOf(binding);
    const pods = coveredBy(binding, scene).filter(isProductPod).filter(isReplaceable);
    if (consequence === 'refusesObjects') await checkObjects(run, binding, notes);
    if (consequence === 'gatesPods') await checkGate(run, reader, pods, notes);
    if (conditionOf(binding.status, 'Enforced')?.reason === 'Evicting')
      await checkEviction(run, reader, binding, pods, notes);
    await checkRestarts(run, binding, installed.pods, notes);
    clauses.push(describe(binding));
  }
  await checkOthers(run, scene, notes);
  const covered = scene.bindings.flatMap((it) => coveredBy(it, scene)).filter((it) => !it.spared);
  notes.details.push(await checkStrangers(run, covered, notes));
  return { message: `${clauses.join('; ')}. Nothing else is refused.` };
}

export const isProductPod = (it: Subject): it is LivePod => it.isProduct && it.pod !== undefined;

const namesOf = (subjects: Subject[]): string =>
  someOf([...new Set(subjects.map(({ workload }) => workload))], 10);

/** One of each group of pods that a policy cannot tell apart. */
function samplesOf(subjects: Subject[]): Subject[] {
  const groups = groupBy(subjects, (it) => JSON.stringify([it.namespace, it.workload, it.labels]));
  return [...groups.values()].map(([first]) => first);
}

function notLapsed(binding: Binding): Obstacle | undefined {
  const { name, spec, status } = binding;
  if (!namesSubscription(binding.spec)) return undefined;
  const enforced = conditionOf(status, 'Enforced');
  if (enforced && rowOf(ENFORCED, enforced.reason)?.bypassed)
    return {
      cause: `The binding ${name} cannot enforce (${enforced.reason}): ${enforced.message}`,
      fix: 'With SchedulingGate, add the gate to every covered pod template. With AdmissionPolicy in a binding of your own, set admissionPolicy.enabled.',
    };
  const consequence = consequenceOf(binding);
  const hasLapsed =
    conditionOf(status, 'Ready')?.status === 'False' &&
    (consequence === 'freePlan'
      ? isOnFreePlan(spec, status)
      : consequence === 'reports' || (status.enforcement?.action ?? 'Allow') !== 'Allow');
  if (hasLapsed) return undefined;
  return {
    cause: `The subscription has ended, but the binding ${name} has not acted on that yet.`,
    fix: "If one of your own templates makes the binding, have values-emulator.yaml set its gracePeriod to 0s and the operator's checkInterval to 2s.",
  };
}

/** The product's pods and CronJobs whose next pod or Job the admission policy has to refuse. */
export function toBeRefused(scene: Scene): Subject[] {
  const refused = scene.bindings.flatMap((binding) => {
    const covered = coveredBy(binding, scene).filter((it) => it.isProduct && !it.spared);
    if (consequenceOf(binding) === 'refusesPods') return covered;
    const limits = closedLimits(binding);
    return covered.filter((it) => limits.some((limit) => isCountedBy(limit, it)));
  });
  return [...new Set(refused)];
}

async function firstAdmitted(run: Run, subjects: Subject[]): Promise<Obstacle | undefined> {
  for (const subject of samplesOf(subjects)) {
    const answer = await probeSubject(run, subject);
    if (answer.verdict === 'refused') continue;
    const instead = answer.verdict === 'invalid' ? ` Something else did: ${answer.message}` : '';
    return {
      cause: `The admission policy did not refuse a new pod of ${subject.workload}.${instead}`,
      fix: "Run again with --keep, and then `licenselock doctor` in the run's namespace.",
    };
  }
  return undefined;
}

async function checkOthers(run: Run, scene: Scene, notes: Notes): Promise<void> {
  const gated = scene.bindings
    .filter((it) => consequenceOf(it) === 'gatesPods')
    .flatMap((it) => coveredBy(it, scene));
  const stopped = new Set([...toBeRefused(scene), ...gated]);
  // A probe cannot imitate a pod that Helm applies, and such a pod is spared by its annotations alone.
  const others = scene.subjects.filter(
    (it) => it.isProduct && !stopped.has(it) && (!it.spared || it.spared === 'exempt'),
  );
  for (const subject of samplesOf(others)) {
    const answer = await probeSubject(run, subject);
    if (answer.verdict === 'refused')
      throw new StepFailure({
        cause: `A new pod of ${subject.workload} is refused, although the lapse should let it in: ${answer.message}`,
        fix: LOOK_CLOSER,
      });
  }
  if (others.length > 0) notes.details.push(`Let in: new pods of ${namesOf(others)}.`);
}

async function checkObjects(run: Run, { spec }: Binding, notes: Notes): Promise<void> {
  const served = await discover(run.client);
  for (const name of spec.enforcement.resources ?? []) {
    const resource = served.find((it) => nameOfResource(it) === name);
    if (!resource) continue;
    await waitUntilClear(run, async () => {
      const answer = await probeObject(run, resource);
      if (answer.verdict === 'refused') notes.details.push(`Refused: new ${name}.`);
      else if (answer.verdict === 'invalid')
        notes.warnings.push(
          `No new ${name} could be tried, because verify could not make up a valid one. Have values-emulator.yaml create an example for it to copy. The API server said: ${answer.message}`,
        );
      else
        return {
          cause: `The admission policy let a new object of ${name} in.`,
          fix: `If one of your own templates makes the binding, list ${name} in admissionPolicy.resources.`,
        };
      return undefined;
    });
  }
}

/** A dry run cannot show that the operator leaves a gate closed, so this replaces one real pod. */
async function checkGate(
  run: Run,
  reader: PodReader,
  pods: LivePod[],
  notes: Notes,
): Promise<void> {
  const [victim] = pods;
  if (!victim) return;
  const known = new Set(pods.map(({ pod }) => pod.metadata.uid));
  const successors = async (): Promise<LivePod[]> =>
    (await reader.ofProduct()).filter(
      (it) => it.workload === victim.workload && !known.has(it.pod.metadata.uid),
    );
  await deletePod(run, victim.pod);
  await waitUntilClear(run, async () =>
    (await successors()).length > 0
      ? undefined
      : { cause: `${victim.workload} did not replace a deleted pod.`, fix: LOOK_CLOSER },
  );
  await pause(STAYS_GATED_MS, run.signal);
  if (!(await successors()).every(({ pod }) => carriesGate(pod.spec)))
    throw new StepFailure({
      cause: `A new pod of ${victim.workload} started with no licence.`,
      fix: "Add licenselock's scheduling gate to its pod template, or use the method AdmissionPolicy.",
    });
  notes.details.push(`Waits at the gate: a new pod of ${victim.workload}.`);
}

async function checkEviction(
  run: Run,
  reader: PodReader,
  { uid }: Binding,
  pods: LivePod[],
  notes: Notes,
): Promise<void> {
  await waitUntilClear(run, async () => {
    const now = await readScene(run, reader);
    const live = new Set(now.subjects.map(({ pod }) => pod?.metadata.uid));
    const left = pods.filter(({ pod }) => live.has(pod.metadata.uid));
    const status = now.bindings.find((it) => it.uid === uid)?.status ?? {};
    const degraded = conditionOf(status, 'Degraded');
    if (left.length === 0) notes.details.push(`Evicted: the pods of ${namesOf(pods)}.`);
    else if (degraded?.reason === 'EvictionBlocked')
      notes.warnings.push(`Not every pod of ${namesOf(left)} can be evicted: ${degraded.message}`);
    else return { cause: `The pods of ${namesOf(left)} were not evicted.`, fix: LOOK_CLOSER };
    return undefined;
  });
}

/** A container that needs a key which the lapse took from the licence Secret cannot restart. */
async function checkRestarts(
  run: Run,
  binding: Binding,
  pods: LivePod[],
  notes: Notes,
): Promise<void> {
  const { namespace, spec } = binding;
  const name = spec.licenseSecretName;
  if (!name) return;
  const secret = await run.client.get<{ data?: object }>(pathOf(SECRETS, { namespace, name }));
  for (const { pod, workload } of pods.filter((it) => it.namespace === namespace)) {
    const lost = [...(pod.spec?.initContainers ?? []), ...(pod.spec?.containers ?? [])]
      .flatMap(({ env = [] }) => env.flatMap((it) => it.valueFrom?.secretKeyRef ?? []))
      .find((it) => it.name === name && !it.optional && !(it.key in (secret?.data ?? {})));
    const warning =
      lost &&
      `${workload} needs the key ${lost.key}, which the licence Secret lacks during a lapse, so its containers cannot restart. Mark the reference optional, or give the free plan that entitlement.`;
    if (warning && !notes.warnings.includes(warning)) notes.warnings.push(warning);
  }
}

function describe(binding: Binding): string {
  const { name, spec, status } = binding;
  const evicts = spec.enforcement.mode === 'Evict' ? ', and evicts running ones' : '';
  return {
    reports: `${name} only reports the lapse, as its mode is Audit`,
    freePlan: `${name} is on the free plan ${status.plan ?? ''}`,
    refusesObjects: `${name} refuses new objects, and no pod`,
    refusesPods: `${name} refuses new pods${evicts}`,
    gatesPods: `${name} keeps new pods at the gate${evicts}`,
  }[consequenceOf(binding)];
}
