// Gates and seats, and what other people's pods cost.
import { setTimeout as sleep } from 'node:timers/promises';
import { POOL, workload } from '../../test/support/manifests.ts';
import { startContender } from '../contenders.ts';
import { isLetIn, observe } from '../observer.ts';
import { percentile } from '../report.ts';
import {
  bindingAt,
  BINDINGS,
  DEPLOYMENTS,
  GATING,
  inParallel,
  PODS,
  selectorAt,
  withRig,
} from '../rig.ts';
import { deploy, latencies, lockAll, populate, untilQuiet } from '../steps.ts';

export const gates = (name, size) =>
  withRig(size, async (rig) => {
    const pod = await deploy(rig, { name: 'app1', gated: true });
    await rig.create(DEPLOYMENTS, size - 1, (n) => workload({ name: `app${n + 1}`, gated: true }));
    await rig.create(BINDINGS, size, (n) => bindingAt(n, { ...GATING, checkInterval: '1s' }));

    const { operator } = await lockAll(rig, name, size);
    await rig.emulator.admin('POST', '/faults', { hang: true });
    // Long enough for every worker to be stuck in a call.
    await sleep(2000);
    const samples = await latencies(rig, PODS, (n) => pod(`pod${n}`), isLetIn);
    await operator.stop();
    return { gateP99: percentile(samples, 99) };
  });

export const seats = (name, size) =>
  withRig(size, async (rig) => {
    const pod = await deploy(rig, { name: 'app1', gated: true, replicas: size });
    await rig.create(PODS, size, (n) => pod(`old${n}`));
    await rig.request(
      'POST',
      BINDINGS,
      bindingAt(1, { ...GATING, subscription: POOL, lockPer: 'Pod' }),
    );
    const isSeated =
      (prefix, count) =>
      ({ status }) =>
        status.locks?.filter((lock) => lock.pod?.startsWith(prefix)).length === count;
    const seated = await observe(rig, BINDINGS, isSeated('old', size));
    const { operator } = await lockAll(rig, name, 1);
    await seated.until(1);
    seated.close();
    await untilQuiet(rig);

    const before = await rig.writes('licensebindings');
    const [letIn, reported] = [
      await observe(rig, PODS, isLetIn),
      await observe(rig, BINDINGS, isSeated('new', 10)),
    ];
    const samples = [];
    for (let n = 1; n <= 10; n++) {
      const second = sleep(1000);
      await rig.request('DELETE', `${PODS}/old${n}`);
      const began = performance.now();
      await rig.request('POST', PODS, pod(`new${n}`));
      samples.push((await letIn.when(`new${n}`)) - began);
      await second;
    }
    await reported.until(1);
    await untilQuiet(rig);
    for (const it of [letIn, reported]) it.close();
    await operator.stop();
    return {
      seatWrites: (await rig.writes('licensebindings')) - before,
      seatGate: Math.max(...samples),
    };
  });

/** The operator's memory two seconds after it is ready. */
async function settled(rig, name) {
  const operator = await startContender(name, rig);
  await operator.ready();
  await sleep(2000);
  const memory = operator.memory();
  await operator.stop();
  return memory;
}

/** Deployments, each with its ReplicaSet and four pods. */
function populateCrowd(rig, pods) {
  return inParallel(Math.ceil(pods / 4), async (n) => {
    const pod = await deploy(rig, { name: `other${n}` });
    for (let at = 0; at < 4; at++) await rig.request('POST', PODS, pod(`other${n}-${at}`));
  });
}

export const crowd = (name, size) =>
  withRig(1, async (rig) => {
    await populate(rig, 1, GATING);
    const alone = await settled(rig, name);
    await populateCrowd(rig, size);
    const crowded = await settled(rig, name);
    return { crowdMemory: crowded.now - alone.now, crowdPeak: crowded.peak - alone.peak };
  });

/** Selector bindings with a pod each, and a crowd of 20 times as many pods in their namespace. */
export const selectors = (name, size) =>
  withRig(size, async (rig) => {
    const pod = (podName, n) =>
      workload({ kind: 'Pod', name: podName, gated: true, labels: { product: `app${n}` } });
    await rig.create(BINDINGS, size, (n) => selectorAt(n));
    const letIn = await observe(rig, PODS, isLetIn);
    await rig.create(PODS, size, (n) => pod(`first${n}`, n));
    const first = await lockAll(rig, name, size);
    await letIn.until(size);
    letIn.close();
    await untilQuiet(rig);
    await first.operator.stop();

    const alone = await settled(rig, name);
    await populateCrowd(rig, 20 * size);
    const crowded = await settled(rig, name);
    const operator = await startContender(name, rig);
    await operator.ready();
    const samples = await latencies(rig, PODS, (n) => pod(`next${n}`, 1 + (n % size)), isLetIn);
    await operator.stop();
    return {
      selectorGateP99: percentile(samples, 99),
      selectorMemory: alone.now,
      selectorCrowdMemory: crowded.now - alone.now,
    };
  });
