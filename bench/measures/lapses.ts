// What a lapse and its end cost, under the chart's admission policy.
import { setTimeout as sleep } from 'node:timers/promises';
import { REFUSING_LABEL, REQUESTED_AT_ANNOTATION, RETRY_ANNOTATION } from '../../src/crds/names.ts';
import { MERGE_PATCH } from '../../src/kube/client.ts';
import { installPolicy, REFUSING } from '../../test/integration/policy/policy.ts';
import { startContender } from '../contenders.ts';
import { isGone, isReady, observe } from '../observer.ts';
import { BINDINGS, inParallel, PODS, REPLICA_SETS, selectorAt, withRig } from '../rig.ts';
import { deploy, lockAll, untilQuiet } from '../steps.ts';

const REPLICAS = 4;
/** As the chart runs it. */
const FLAGS = ['--leader-elect', '--max-calls-per-second=0'];
const MAX_EXITS = 3;
const GAVE_UP = new Error(`the operator exited ${MAX_EXITS} times`);

const isWoken = ({ metadata }) => RETRY_ANNOTATION in (metadata.annotations ?? {});
const isRefusing = ({ status }) => ['Hold', 'Evict'].includes(status.enforcement?.action);
const isUnlabelled = ({ metadata }) => !metadata.labels?.[REFUSING_LABEL];

/** Changes the subscriptions, and asks for a check of their bindings so as not to wait an interval. */
async function change(rig, count, verb) {
  await inParallel(count, (n) => rig.emulator.admin('POST', `/subscriptions/sub${n}/${verb}`, {}));
  const metadata = { annotations: { [REQUESTED_AT_ANNOTATION]: new Date().toISOString() } };
  await inParallel(count, (n) =>
    rig.request('PATCH', `${BINDINGS}/app${n}`, { metadata }, MERGE_PATCH),
  );
}

/**
 * One selector covers `size` pods, four to a Deployment. The licence lapses, and a tenth of the pods are
 * evicted. The operator stops, the buyer pays, and the operator starts again. Then the licence lapses a
 * second time, and the rest are evicted. CPU and bytes are the sums of all that.
 */
export const eviction = (name, size) =>
  withRig(1, async (rig) => {
    const [workloads, labels] = [Math.ceil(size / REPLICAS), { product: 'app1' }];
    let probe;
    await inParallel(workloads, async (n) => {
      const pod = await deploy(rig, { name: `part${n}`, replicas: REPLICAS, labels });
      for (let at = 0; at < REPLICAS; at++) await rig.request('POST', PODS, pod(`part${n}-${at}`));
      probe ??= pod('probe');
    });
    await installPolicy(rig, 'default');
    const enforcement = { ...REFUSING, mode: 'Evict', gracePeriod: '0s' };
    await rig.request('POST', BINDINGS, selectorAt(1, { enforcement }));
    const evicted = await observe(rig, PODS, isGone);

    let { operator } = await lockAll(rig, name, 1, FLAGS);
    let exits = 0;
    /** Waits as a kubelet would: an operator that exits is started again. */
    async function survive(waiting) {
      const exited = Symbol();
      for (;;) {
        const result = await Promise.race([waiting, operator.exited.then(() => exited)]);
        if (result !== exited) return result;
        if (++exits === MAX_EXITS) throw GAVE_UP;
        operator = await startContender(name, rig, FLAGS);
      }
    }

    const figures = {};
    const playing = new AbortController();
    try {
      await change(rig, 1, 'expire');
      await survive(evicted.until(Math.ceil(size / 10)));
      await operator.stop();
      await rig.emulator.admin('POST', '/subscriptions/sub1/renew', {});
      const woken = await observe(rig, REPLICA_SETS, isWoken);
      const unlabelled = await observe(rig, BINDINGS, isUnlabelled);
      operator = await startContender(name, rig, FLAGS);
      const { startedAt } = operator;
      await survive(untilAdmitted(rig, probe, playing.signal));
      figures.letInSeconds = (performance.now() - startedAt) / 1000;
      figures.wokenSeconds = ((await survive(woken.until(workloads))) - startedAt) / 1000;
      await survive(unlabelled.until(1));

      await change(rig, 1, 'expire');
      await survive(evicted.until(workloads * REPLICAS));
    } catch (error) {
      if (error === GAVE_UP) return { ...figures, exits };
      throw error;
    } finally {
      playing.abort();
      await operator.stop();
    }
    const total = (read) => rig.operators.reduce((sum, it) => sum + read(it), 0);
    return {
      ...figures,
      exits,
      cpu: total((it) => it.cpuSeconds()),
      read: total((it) => it.megabytesRead()),
    };
  });

async function untilAdmitted(rig, pod, signal) {
  const isAdmitted = () =>
    rig.request('POST', `${PODS}?dryRun=All`, pod).then(Boolean, () => false);
  if (await isAdmitted()) throw new Error('the policy refused no pod during the lapse');
  while (!signal.aborted && !(await isAdmitted())) await sleep(100);
}

/** `size` bindings refuse the pods of a Deployment each, and then all their subscriptions are renewed. */
export const returns = (name, size) =>
  withRig(size, async (rig) => {
    await inParallel(size, (n) =>
      deploy(rig, { name: `app${n}`, replicas: 1, labels: { product: `app${n}` } }),
    );
    await installPolicy(rig, 'default');
    const enforcement = { ...REFUSING, gracePeriod: '0s' };
    await rig.create(BINDINGS, size, (n) => selectorAt(n, { enforcement }));
    const { operator } = await lockAll(rig, name, size, FLAGS);
    const refusing = await observe(rig, BINDINGS, isRefusing);
    await change(rig, size, 'expire');
    await refusing.until(size);
    await untilQuiet(rig);

    const woken = await observe(rig, REPLICA_SETS, isWoken);
    const done = await observe(rig, BINDINGS, (it) => isReady(it) && isUnlabelled(it));
    const [cpu, read, began] = [operator.cpuSeconds(), operator.megabytesRead(), performance.now()];
    await change(rig, size, 'renew');
    const wokenSeconds = ((await woken.until(size)) - began) / 1000;
    await done.until(size);
    await untilQuiet(rig);
    await operator.stop();
    return {
      wokenSeconds,
      cpu: operator.cpuSeconds() - cpu,
      read: operator.megabytesRead() - read,
    };
  });
