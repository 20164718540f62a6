// Many bindings of one workload each, beside the baseline.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { IMAGE_ENV } from '../../test/cluster/image-env.ts';
import { startDaemon } from '../../test/cluster/processes.ts';
import { subscription } from '../../test/support/manifests.ts';
import { memoryOf, startContender } from '../contenders.ts';
import { isGone, isReady, observe } from '../observer.ts';
import { percentile } from '../report.ts';
import { bindingAt, BINDINGS, DEPLOYMENTS, inParallel, targetAt, withRig } from '../rig.ts';
import {
  countCalls,
  expectLocks,
  latencies,
  lockAll,
  populate,
  SAMPLES,
  untilQuiet,
} from '../steps.ts';

const MERGE = 'application/merge-patch+json';
const INTERVAL_MS = 60_000;
/** By then, the memory that only the start needed has been given back. */
const IDLE_MS = 15_000;
const LONG_IDLE_MS = 300_000;

export const one = (name, size) =>
  withRig(size, async (rig) => {
    if (name === 'floor') return bareNode(rig);
    await populate(rig, size);
    const ready = await observe(rig, BINDINGS, isReady);
    const operator = await startContender(name, rig);
    await operator.ready();
    const startSeconds = (performance.now() - operator.startedAt) / 1000;
    await ready.until(size);
    ready.close();
    await sleep(IDLE_MS);
    const { now: oneMemory, own: oneOwnMemory } = operator.memory();
    await operator.stop();
    return { startSeconds, oneMemory, oneOwnMemory };
  });

/** As the chart runs it: with a Lease, probes and a scrape, whose code is compiled as time passes. */
export const longIdle = (name, size) =>
  withRig(size, async (rig) => {
    await populate(rig, size);
    const { operator } = await lockAll(rig, name, size, ['--leader-elect']);
    const samples = [];
    for (let waited = 0; waited < LONG_IDLE_MS; waited += IDLE_MS) {
      await Promise.all([operator.ready(), operator.scrape(), sleep(IDLE_MS)]);
      samples.push(operator.memory());
    }
    await operator.stop();
    const medianOf = (part) =>
      percentile(
        samples.slice(-8).map((it) => it[part]),
        50,
      );
    return { longIdleMemory: medianOf('now'), longIdleOwnMemory: medianOf('own') };
  });

/** Node with nothing to do. */
async function bareNode({ directory }) {
  const node = startDaemon(process.execPath, ['-e', 'setInterval(() => {}, 1000)'], {
    logFile: join(directory, 'node.log'),
    env: { ...process.env, ...IMAGE_ENV },
  });
  await sleep(1000);
  const { now: oneMemory, own: oneOwnMemory } = memoryOf(node.pid);
  await node.stop();
  return { oneMemory, oneOwnMemory };
}

export const thousand = (name, size) =>
  withRig(size, async (rig) => {
    await populate(rig, size);
    const serverAtStart = await rig.serverCpuSeconds();
    const serverSince = async (before) => (await rig.serverCpuSeconds()) - before;
    if (name === 'floor') {
      return {
        lockSeconds: await floor(rig, size),
        lockServerCpu: await serverSince(serverAtStart),
      };
    }
    const { operator, seconds: lockSeconds } = await lockAll(rig, name, size);
    const [lockCpu, lockServerCpu] = [operator.cpuSeconds(), await serverSince(serverAtStart)];
    await expectLocks(rig, size);
    await untilQuiet(rig);
    const thousandMemory = operator.memory().peak;

    const gone = await observe(rig, BINDINGS, isGone);
    const [serverAtRest, cpuAtRest] = [await rig.serverCpuSeconds(), operator.cpuSeconds()];
    const [requestsAtRest, callsAtRest] = [await rig.requests(), await countCalls(rig)];
    const began = performance.now();
    await inParallel(size, (n) => rig.request('DELETE', `${BINDINGS}/app${n}`));
    const releaseSeconds = ((await gone.until(size)) - began) / 1000;
    const releaseCpu = operator.cpuSeconds() - cpuAtRest;
    const releaseServerCpu = await serverSince(serverAtRest);
    gone.close();
    await expectLocks(rig, 0);
    await untilQuiet(rig);
    // The deletions themselves are the benchmark's requests.
    const releaseRequests = ((await rig.requests()) - requestsAtRest - size) / size;
    const releaseCalls = ((await countCalls(rig)) - callsAtRest) / size;
    await operator.stop();
    return {
      lockSeconds,
      lockCpu,
      lockServerCpu,
      releaseSeconds,
      releaseCpu,
      releaseServerCpu,
      releaseRequests,
      releaseCalls,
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

export const tenThousand = (name, size) =>
  withRig(size, async (rig) => {
    await populate(rig, size);
    await rig.create(DEPLOYMENTS, SAMPLES, (n) => targetAt(size + n));
    const { operator, seconds: largeSeconds } = await lockAll(rig, name, size);
    const cpuWhenReady = operator.cpuSeconds();
    // One interval for the last events to go out, and for every binding's first check to pass.
    const [firstRestCpu] = await Promise.all([
      sleep(INTERVAL_MS).then(() => operator.cpuSeconds() - cpuWhenReady),
      untilQuiet(rig),
    ]);

    const [writes, cpu] = [await rig.writes(), operator.cpuSeconds()];
    await rig.emulator.admin('DELETE', '/calls');
    await sleep(INTERVAL_MS);
    const restCalls = await countCalls(rig);
    const [restCpu, restWrites] = [operator.cpuSeconds() - cpu, (await rig.writes()) - writes];

    await inParallel(SAMPLES, (n) =>
      rig.emulator.admin('POST', '/subscriptions', subscription(`sub${size + n}`)),
    );
    const samples = await latencies(rig, BINDINGS, (n) => bindingAt(size + n), isReady);
    await operator.scrape();
    const largeMemory = operator.memory().peak;
    await untilQuiet(rig);
    await operator.stop();
    const [newP50, newP99] = [percentile(samples, 50), percentile(samples, 99)];
    return {
      largeSeconds,
      restCalls,
      firstRestCpu,
      restCpu,
      restWrites,
      newP50,
      newP99,
      largeMemory,
      ...(await restart(rig, name, size)),
    };
  });

async function restart(rig, name, size) {
  const writes = await rig.writes();
  const operator = await startContender(name, rig);
  await operator.ready();
  const reconciled =
    /^controller_runtime_reconcile_total\{controller="licensebinding",result="requeue_after"\} (\d+)/m;
  while (Number(reconciled.exec(await operator.scrape())?.[1] ?? 0) < size + SAMPLES)
    await sleep(2000);
  const restartMemory = operator.memory().peak;
  await operator.stop();
  return { restartWrites: (await rig.writes()) - writes, restartMemory };
}
