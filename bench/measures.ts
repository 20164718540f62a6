// Each measure runs once, on a rig of its own, and returns its figures by name.
import { setTimeout as sleep } from 'node:timers/promises';
import { subscription, workload } from '../test/support/manifests.ts';
import { startContender } from './contenders.ts';
import { isGone, isReady, observe } from './observer.ts';
import { percentile } from './report.ts';
import { bindingAt, BINDINGS, DEPLOYMENTS, inParallel, PODS, targetAt, withRig } from './rig.ts';

const MERGE = 'application/merge-patch+json';
const INTERVAL_MS = 60_000;
const SAMPLES = 200;

async function populate(rig, count, spec = {}) {
  await rig.create(DEPLOYMENTS, count, targetAt);
  await rig.create(BINDINGS, count, (n) => bindingAt(n, spec));
}

async function lockAll(rig, name, count) {
  const ready = await observe(rig, BINDINGS, isReady);
  const operator = await startContender(name, rig);
  const seconds = ((await ready.until(count)) - operator.startedAt) / 1000;
  ready.close();
  return { operator, seconds };
}

/** Events trail behind the work, and must not be counted into the next phase. */
async function untilQuiet(rig) {
  for (let before = -1, after; (after = await rig.writes()) !== before; before = after)
    await sleep(1500);
}

async function expectLocks(rig, count) {
  const { locks } = await rig.emulator.admin('GET', '/locks');
  if (locks.length !== count) throw new Error(`expected ${count} locks, found ${locks.length}`);
}

/** Creates objects one at a time, and times each from its request to its passing the test. */
async function latencies(rig, path, make, passes) {
  const seen = await observe(rig, path, passes);
  const samples = [];
  for (let n = 1; n <= SAMPLES; n++) {
    const began = performance.now();
    await rig.request('POST', path, make(n));
    samples.push((await seen.until(n)) - began);
    await sleep(20);
  }
  seen.close();
  return samples;
}

export const one = (name) =>
  withRig(1, async (rig) => {
    await populate(rig, 1);
    const ready = await observe(rig, BINDINGS, isReady);
    const operator = await startContender(name, rig);
    await operator.ready();
    const startSeconds = (performance.now() - operator.startedAt) / 1000;
    await ready.until(1);
    ready.close();
    await sleep(2000);
    const oneMemory = operator.memory().now;
    await operator.stop();
    return { startSeconds, oneMemory };
  });

export const thousand = (name) =>
  withRig(1000, async (rig) => {
    await populate(rig, 1000);
    const serverAtStart = await rig.serverCpuSeconds();
    const serverSince = async (before) => (await rig.serverCpuSeconds()) - before;
    if (name === 'floor') {
      return {
        lockSeconds: await floor(rig, 1000),
        lockServerCpu: await serverSince(serverAtStart),
      };
    }
    const { operator, seconds: lockSeconds } = await lockAll(rig, name, 1000);
    const [lockCpu, lockServerCpu] = [operator.cpuSeconds(), await serverSince(serverAtStart)];
    await expectLocks(rig, 1000);
    await untilQuiet(rig);
    const thousandMemory = operator.memory().peak;

    const gone = await observe(rig, BINDINGS, isGone);
    const [serverAtRest, cpuAtRest] = [await rig.serverCpuSeconds(), operator.cpuSeconds()];
    const began = performance.now();
    await inParallel(1000, (n) => rig.request('DELETE', `${BINDINGS}/app${n}`));
    const releaseSeconds = ((await gone.until(1000)) - began) / 1000;
    const releaseCpu = operator.cpuSeconds() - cpuAtRest;
    const releaseServerCpu = await serverSince(serverAtRest);
    gone.close();
    await expectLocks(rig, 0);
    await operator.stop();
    return {
      lockSeconds,
      lockCpu,
      lockServerCpu,
      releaseSeconds,
      releaseCpu,
      releaseServerCpu,
      thousandMemory,
    };
  });

/** The two writes for each binding, and nothing else. */
async function floor(rig, count) {
  const ready = await observe(rig, BINDINGS, isReady);
  const condition = {
    type: 'Ready',
    status: 'True',
    reason: 'Locked',
    message: 'Locked',
    lastTransitionTime: '2026-01-01T00:00:00Z',
  };
  const began = performance.now();
  await inParallel(count, async (n) => {
    await rig.request(
      'PATCH',
      `${BINDINGS}/app${n}`,
      { metadata: { finalizers: ['licenselock.dev/release'] } },
      MERGE,
    );
    await rig.request(
      'PATCH',
      `${BINDINGS}/app${n}/status`,
      { status: { observedGeneration: 1, conditions: [condition] } },
      MERGE,
    );
  });
  const seconds = ((await ready.until(count)) - began) / 1000;
  ready.close();
  return seconds;
}

export const tenThousand = (name) =>
  withRig(10_000, async (rig) => {
    await populate(rig, 10_000);
    await rig.create(DEPLOYMENTS, SAMPLES, (n) => targetAt(10_000 + n));
    const { operator, seconds: largeSeconds } = await lockAll(rig, name, 10_000);
    // One interval for the last events to go out, and for every binding's first check to pass.
    await Promise.all([untilQuiet(rig), sleep(INTERVAL_MS)]);

    const [writes, cpu] = [await rig.writes(), operator.cpuSeconds()];
    await rig.emulator.admin('DELETE', '/calls');
    await sleep(INTERVAL_MS);
    const restCalls = await countCalls(rig);
    const [restCpu, restWrites] = [operator.cpuSeconds() - cpu, (await rig.writes()) - writes];

    await inParallel(SAMPLES, (n) =>
      rig.emulator.admin('POST', '/subscriptions', subscription(`sub${10_000 + n}`)),
    );
    const samples = await latencies(rig, BINDINGS, (n) => bindingAt(10_000 + n), isReady);
    await operator.scrape();
    const largeMemory = operator.memory().peak;
    await untilQuiet(rig);
    await operator.stop();
    const [newP50, newP99] = [percentile(samples, 50), percentile(samples, 99)];
    return {
      largeSeconds,
      restCalls,
      restCpu,
      restWrites,
      newP50,
      newP99,
      largeMemory,
      ...(await restart(rig, name)),
    };
  });

async function restart(rig, name) {
  const writes = await rig.writes();
  const operator = await startContender(name, rig);
  await operator.ready();
  const reconciled =
    /^controller_runtime_reconcile_total\{controller="licensebinding",result="requeue_after"\} (\d+)/m;
  while (Number(reconciled.exec(await operator.scrape())?.[1] ?? 0) < 10_000 + SAMPLES)
    await sleep(2000);
  const restartMemory = operator.memory().peak;
  await operator.stop();
  return { restartWrites: (await rig.writes()) - writes, restartMemory };
}

async function countCalls(rig) {
  const calls = await rig.emulator.admin('GET', '/calls');
  return Object.values(calls).reduce((sum, count) => sum + count, 0);
}

export const gates = (name) =>
  withRig(100, async (rig) => {
    await rig.create(DEPLOYMENTS, 100, (n) => workload({ name: `app${n}`, gated: true }));
    await rig.create(BINDINGS, 100, (n) =>
      bindingAt(n, { enforcement: { mode: 'Gate' }, checkInterval: '1s' }),
    );
    const ownedBy = ({ apiVersion, kind, metadata: { name, uid } }) => [
      { apiVersion, kind, name, uid, controller: true },
    ];
    const set = { ...workload({ name: 'app1', gated: true }), kind: 'ReplicaSet' };
    set.metadata.ownerReferences = ownedBy(await rig.request('GET', `${DEPLOYMENTS}/app1`));
    const ownerReferences = ownedBy(
      await rig.request('POST', DEPLOYMENTS.replace('deployments', 'replicasets'), set),
    );

    const { operator } = await lockAll(rig, name, 100);
    await rig.emulator.admin('POST', '/faults', { hang: true });
    // Long enough for every worker to be stuck in a call.
    await sleep(2000);
    const pod = (n) => ({
      ...workload({ kind: 'Pod', gated: true }),
      metadata: { name: `pod${n}`, ownerReferences },
    });
    const samples = await latencies(rig, PODS, pod, ({ spec }) => !spec.schedulingGates);
    await operator.stop();
    return { gateP99: percentile(samples, 99) };
  });

export const crowd = (name) =>
  withRig(1, async (rig) => {
    await populate(rig, 1, { enforcement: { mode: 'Gate' } });
    const settled = async () => {
      const operator = await startContender(name, rig);
      await operator.ready();
      await sleep(2000);
      const memory = operator.memory();
      await operator.stop();
      return memory;
    };
    const alone = await settled();
    await populateCrowd(rig);
    const crowded = await settled();
    return { crowdMemory: crowded.now - alone.now, crowdPeak: crowded.peak - alone.peak };
  });

/** 5,000 Deployments, each with its ReplicaSet and four pods, as the controllers would make them. */
function populateCrowd(rig) {
  return inParallel(5000, async (n) => {
    const make = async (path, object, owner) => {
      const { apiVersion, kind, metadata } = owner ?? {};
      const ownerReferences = owner && [
        { apiVersion, kind, name: metadata.name, uid: metadata.uid, controller: true },
      ];
      return rig.request('POST', path, {
        ...object,
        metadata: { ...object.metadata, ownerReferences },
      });
    };
    const deployment = await make(DEPLOYMENTS, workload({ name: `other${n}` }));
    const set = await make(
      DEPLOYMENTS.replace('deployments', 'replicasets'),
      { ...workload({ name: `other${n}` }), kind: 'ReplicaSet' },
      deployment,
    );
    for (let pod = 0; pod < 4; pod++)
      await make(PODS, workload({ kind: 'Pod', name: `other${n}-${pod}` }), set);
  });
}
