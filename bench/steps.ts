// What several measures do on a rig.
import { setTimeout as sleep } from 'node:timers/promises';
import { workload } from '../test/support/manifests.ts';
import { startContender } from './contenders.ts';
import { isReady, observe } from './observer.ts';
import { bindingAt, BINDINGS, DEPLOYMENTS, REPLICA_SETS, targetAt } from './rig.ts';

export const SAMPLES = 200;

export async function populate(rig, count, spec = {}) {
  await rig.create(DEPLOYMENTS, count, targetAt);
  await rig.create(BINDINGS, count, (n) => bindingAt(n, spec));
}

export async function lockAll(rig, name, count, flags?) {
  const ready = await observe(rig, BINDINGS, isReady);
  const operator = await startContender(name, rig, flags);
  const seconds = ((await ready.until(count)) - operator.startedAt) / 1000;
  ready.close();
  return { operator, seconds };
}

/** Events trail behind the work, and must not be counted into the next phase. */
export async function untilQuiet(rig) {
  for (let before = -1, after; (after = await rig.writes()) !== before; before = after)
    await sleep(1500);
}

export async function expectLocks(rig, count) {
  const { locks } = await rig.emulator.admin('GET', '/locks');
  if (locks.length !== count) throw new Error(`expected ${count} locks, found ${locks.length}`);
}

/** Creates objects one at a time, and times each from its request to its passing the test. */
export async function latencies(rig, path, make, passes, count = SAMPLES) {
  const seen = await observe(rig, path, passes);
  const samples = [];
  for (let n = 1; n <= count; n++) {
    const began = performance.now();
    await rig.request('POST', path, make(n));
    samples.push((await seen.until(n)) - began);
    await sleep(20);
  }
  seen.close();
  return samples;
}

export async function countCalls(rig) {
  const calls = await rig.emulator.admin('GET', '/calls');
  return Object.values(calls).reduce((sum, count) => sum + count, 0);
}

const ownedBy = ({ apiVersion, kind, metadata: { name, uid } }) => [
  { apiVersion, kind, name, uid, controller: true },
];

/** Makes a Deployment and its ReplicaSet, as the controllers would. Returns a maker of its pods. */
export async function deploy(rig, options) {
  const manifest = workload(options);
  Object.assign(manifest.spec.template.metadata.labels, options.labels);
  const deployment = await rig.request('POST', DEPLOYMENTS, manifest);
  const set = { ...manifest, kind: 'ReplicaSet' };
  set.metadata.ownerReferences = ownedBy(deployment);
  const ownerReferences = ownedBy(await rig.request('POST', REPLICA_SETS, set));
  return (name) => {
    const pod = workload({ ...options, kind: 'Pod' });
    return { ...pod, metadata: { ...pod.metadata, name, ownerReferences } };
  };
}
