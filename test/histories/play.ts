import { setTimeout as sleep } from 'node:timers/promises';
import { PrivateNodes } from '../cluster/kubelet/private-nodes.ts';
import { installPolicy } from '../integration/policy/policy.ts';
import { startEmulator } from '../support/emulator.ts';
import { startOperator } from '../support/operator.ts';
import { History } from './history.ts';
import { mirror } from './mirror.ts';
import { createNamespace } from './namespace.ts';
import { scriptOf } from './script.ts';
import { operatorFlags, sideBySide } from './side-by-side.ts';

/** The last step before the kill comes up to this much earlier, so that it is cut off at any stage. */
const KILL_SPREAD_MS = 1000;

/**
 * Plays these seeds side by side in one namespace, under one built operator, which is killed half-way.
 * Returns a report for each that broke the promise, by seed.
 */
export async function playPodHistories(cluster, seeds) {
  const namespace = await createNamespace(cluster);
  const removePolicy = await installPolicy(cluster, namespace.name);
  const emulator = await startEmulator();
  const nodes = new PrivateNodes(cluster, namespace.name);
  const stage = { cluster, namespace, cloud: emulator.core, nodes };
  const histories = seeds.map((seed) => new History(scriptOf(seed), stage));
  const stopMirror = mirror(cluster, namespace, histories);
  noteEveryLock(emulator.core, histories);

  const { failures, together } = sideBySide(histories);
  const flags = await operatorFlags(cluster, namespace, emulator);

  let operator;
  try {
    operator = await startOperator(flags);
    await together(async (it) => {
      await it.begin();
      await playAll(it, it.script.before);
    });
    const killed = sleep(KILL_SPREAD_MS).then(() => operator.stop());
    await together(async (it) => {
      await sleep((it.script.seed * 137) % KILL_SPREAD_MS);
      await it.play(it.script.atKill);
      await killed;
      it.trace.push('kill');
      for (const step of it.script.whileDown) await it.play(step);
      it.trace.push('restart');
    });
    await killed;
    operator = await startOperator(flags);
    await together(async (it) => {
      await it.settle();
      await playAll(it, it.script.after);
      await it.settle();
      await it.end();
    });
    return failures;
  } finally {
    await operator?.stop();
    for (const kind of ['Deployment', 'StatefulSet', 'DaemonSet']) await namespace.delete(kind);
    await Promise.all([stopMirror(), removePolicy(), nodes.stop(), emulator.stop()]);
  }
}

async function playAll(history, steps) {
  for (const { step, settles } of steps) {
    await history.play(step);
    // To settle is also to adopt, and orphans should live to see the next step.
    if (settles && step[0] !== 'orphan') await history.settle();
  }
}

/** A lock may come and go between two looks at the emulator, so each call is a moment to look. */
function noteEveryLock(cloud, histories) {
  const call = cloud.call.bind(cloud);
  cloud.call = (method, request, context) =>
    call(method, request, context).finally(() =>
      histories.find((it) => it.subscriptions.includes(request.instanceId))?.noteLocks(),
    );
}
