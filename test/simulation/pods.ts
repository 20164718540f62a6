// The pods of a simulation's StatefulSet and Job. No controller runs there, so the test makes them.
import assert from 'node:assert/strict';
import { GATE, workload } from '../support/manifests.ts';
import { conditionOf } from '../support/status-rules.ts';
import { runFor } from './invariants.ts';
import {
  bindingsCovering,
  hasValidLockFor,
  offersFreePlan,
  ordinalOf,
  ownerOf,
} from './objects.ts';

/** These reasons are not the service's word on the licence, so they evict nothing. */
const UNCERTAIN = ['TargetNotFound', 'Conflict', 'ClaimRejected'];

/** Only a selector covers its pods. */
export const JOB = { apiVersion: 'batch/v1', kind: 'Job', metadata: { name: 'job', uid: 'job' } };

export async function createPod(world, owner, ordinal, app = owner.metadata.name) {
  const {
    apiVersion,
    kind,
    metadata: { name, uid },
  } = owner;
  const pod = workload({ kind: 'Pod', name: `${name}-${ordinal}`, labels: { app }, gated: true });
  pod.metadata.ownerReferences = [{ apiVersion, kind, name, uid, controller: true }];
  await world.create(pod);
}

const isJobs = (pod) => ownerOf(pod).kind === 'Job';
const isGated = (pod) => pod.spec.schedulingGates?.some(({ name }) => name === GATE) ?? false;

/** Deletes the pods that the StatefulSet does not want, and creates those that it lacks. */
export async function startPods(world) {
  const [set] = world.all('statefulsets');
  const replicas = set?.spec.replicas ?? 0;
  for (const pod of world.all('pods'))
    if (!isJobs(pod) && ordinalOf(pod) >= replicas) await world.delete('pods', pod.metadata.name);
  for (let ordinal = 0; ordinal < replicas; ordinal++)
    if (!world.get('pods', `${set.metadata.name}-${ordinal}`)) await createPod(world, set, ordinal);
}

/** Once every grace period is over: what is paid for runs, and nothing else starts or stays. */
export async function checkEnforced(world, operator) {
  const covered = () => world.all('pods').filter((pod) => bindingsCovering(world, pod).length > 0);
  const holding = (pod) =>
    bindingsCovering(world, pod).filter(
      (it) =>
        it.spec.enforcement.mode !== 'Audit' &&
        !hasValidLockFor(it, pod) &&
        !offersFreePlan(world, it),
    );
  const explain = ({ metadata }, text) =>
    `${metadata.name} ${text}: ${JSON.stringify(world.all('licensebindings').map(({ spec, status }) => ({ spec, status })))}`;
  const evicts = (it) =>
    it.spec.enforcement.mode === 'Evict' && !UNCERTAIN.includes(conditionOf(it, 'Ready').reason);
  if (world.all('statefulsets').length === 0 && covered().length === 0) return;

  for (const pod of covered()) {
    if (isGated(pod)) assert(holding(pod).length > 0, explain(pod, 'is paid for, and waits'));
    else assert(isJobs(pod) || !holding(pod).some(evicts), explain(pod, 'was not evicted'));
    if (!isJobs(pod)) await world.delete('pods', pod.metadata.name);
  }
  world.trace.push("the StatefulSet's pods are replaced");
  await startPods(world);
  await runFor(world, operator, 60_000);
  for (const pod of covered().filter((it) => !isJobs(it))) {
    const waits = holding(pod).length > 0;
    assert.equal(isGated(pod), waits, explain(pod, waits ? 'should wait' : 'should start'));
  }
}

/** A limit that stays exceeded becomes a warning after five minutes. Only then is the binding at rest. */
export async function checkLimitWarnings(world, operator) {
  const over = () =>
    world.all('licensebindings').filter((it) => conditionOf(it, 'OverLimit')?.status === 'True');
  if (over().length === 0) return;
  await runFor(world, operator, 300_000);
  for (const { status } of over()) assert.match(status.warning ?? '', /OverLimit/);
}
