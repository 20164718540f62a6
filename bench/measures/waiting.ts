// How long a buyer waits, with the operator's default call limit and interval.
import { setTimeout as sleep } from 'node:timers/promises';
import { POOL, subscription, workload } from '../../test/support/manifests.ts';
import { startContender } from '../contenders.ts';
import { hasReason, isLetIn, isReady, observe } from '../observer.ts';
import { percentile } from '../report.ts';
import { BINDINGS, PODS, selectorAt, withRig } from '../rig.ts';
import { countCalls, latencies, untilQuiet } from '../steps.ts';

const TRIES = 10;

/** The bindings draw on an empty pool, and each has a pod at the gate. */
export const waiting = (name, size) =>
  withRig(0, async (rig) => {
    const exhausted = await observe(rig, BINDINGS, hasReason('PoolExhausted'));
    await rig.create(BINDINGS, size, (n) => selectorAt(n, { subscription: POOL }));
    await rig.create(PODS, size, (n) =>
      workload({ kind: 'Pod', name: `app${n}`, gated: true, labels: { product: `app${n}` } }),
    );
    const operator = await startContender(name, rig, []);
    await exhausted.until(size);
    exhausted.close();
    await untilQuiet(rig);

    await rig.emulator.admin('DELETE', '/calls');
    const [cpu, letIn] = [operator.cpuSeconds(), await observe(rig, PODS, isLetIn)];
    await sleep(60_000);
    const [waitingCalls, waitingCpu] = [await countCalls(rig), operator.cpuSeconds() - cpu];

    let started = 0;
    const secondsToStart = async (cause) => {
      // Each try meets the polls at another moment.
      await sleep(200 + 500 * (started % TRIES));
      const began = performance.now();
      await cause();
      return ((await letIn.until(++started)) - began) / 1000;
    };
    const [bought, freed] = [[], []];
    for (let n = 1; n <= TRIES; n++) {
      const buy = () => rig.emulator.admin('POST', '/subscriptions', subscription(`bought${n}`));
      bought.push(await secondsToStart(buy));
    }
    for (const holder of letIn.names()) {
      freed.push(await secondsToStart(() => rig.request('DELETE', `${BINDINGS}/${holder}`)));
    }
    letIn.close();

    for (let n = 1; n <= 100; n++) {
      const other = subscription(`sub${size + n}`, { folderId: 'another' });
      await rig.emulator.admin('POST', '/subscriptions', other);
    }
    const isNew = (it) => isReady(it) && it.spec.subscription.instanceId;
    const others = await latencies(rig, BINDINGS, (n) => selectorAt(size + n), isNew, 100);
    await operator.stop();
    return {
      freedSeconds: Math.max(...freed),
      boughtSeconds: Math.max(...bought),
      waitingCalls,
      waitingCpu,
      waitingNewP50: percentile(others, 50),
      waitingNewP99: percentile(others, 99),
    };
  });
