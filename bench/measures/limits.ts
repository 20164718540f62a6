// What it costs to count pods against the limits of a plan.
import { setTimeout as sleep } from 'node:timers/promises';
import { installPolicy, REFUSING } from '../../test/integration/policy/policy.ts';
import { startContender } from '../contenders.ts';
import { observe } from '../observer.ts';
import { BINDINGS, inParallel, PODS, selectorAt, withRig } from '../rig.ts';
import { deploy, untilQuiet } from '../steps.ts';

const REPLICAS = 4;
const PODS_PER_NODE = 50;
const CHURN_SECONDS = 20;
/** Longer than the usage may lag in the status. */
const SETTLE_MS = 16_000;
const REST_MS = 15_000;

const limitsFor = (size) => [
  { name: 'databases', podSelector: { matchLabels: { part: 'db' } }, unit: 'Pods', max: 2 * size },
  { name: 'nodes', unit: 'Nodes', max: size },
  { name: 'cpu', unit: 'CPU', max: size },
];

/**
 * Two operators run side by side, each for a class of its own. Each has one binding that covers the same
 * `size` pods, and only one binding has limits. So both see the same events under the same load. The CPU
 * is counted from their start, through 20 s in which a fifth of the pods are replaced and a tenth added.
 */
export const limits = (name, size) =>
  withRig(2, async (rig) => {
    const makers = [];
    const place = (pod, n) => {
      pod.spec.nodeName = `node${Math.floor(n / PODS_PER_NODE)}`;
      pod.spec.containers[0].resources = { requests: { cpu: '250m' } };
      return rig.request('POST', PODS, pod);
    };
    const create = (prefix, n) => place(makers[Math.floor(n / REPLICAS)](`${prefix}${n}`), n);
    await inParallel(Math.ceil(size / REPLICAS), async (n) => {
      const labels = { product: 'shop', part: n % 2 ? 'db' : 'web' };
      makers[n - 1] = await deploy(rig, { name: `part${n}`, replicas: REPLICAS, labels });
    });
    await inParallel(size, (n) => create('old', n - 1));

    const counted = await observe(rig, BINDINGS, ({ status }) => status.limits?.[0].used > 0);
    const operators = {};
    for (const [n, className] of ['none', 'three'].entries()) {
      await installPolicy(rig, 'default', { className, nameOverride: className });
      const spec = {
        podSelector: { matchLabels: { product: 'shop' } },
        className,
        enforcement: REFUSING,
        plans: [{ name: 'standard', limits: className === 'three' ? limitsFor(size) : undefined }],
      };
      await rig.request('POST', BINDINGS, selectorAt(n + 1, spec));
    }
    for (const className of ['none', 'three'])
      operators[className] = await startContender(name, rig, [`--class=${className}`]);
    await counted.until(1);
    await untilQuiet(rig);

    const [writesBefore, began] = [await rig.writes('licensebindings'), performance.now()];
    const each = Math.ceil(size / 5 / CHURN_SECONDS);
    for (let second = 0; second < CHURN_SECONDS; second++) {
      const replace = async (n) => {
        const at = second * each + n - 1;
        await rig.request('DELETE', `${PODS}/old${at}?gracePeriodSeconds=0`);
        await create('new', at);
        if (at % 2) await create('extra', at);
      };
      await Promise.all([inParallel(each, replace), sleep(1000)]);
    }
    await sleep(SETTLE_MS);
    const seconds = (performance.now() - began) / 1000;
    const writesAfter = await rig.writes('licensebindings');
    const allWrites = await rig.writes();
    await sleep(REST_MS);
    const [cpuNone, cpuThree] = [operators.none.cpuSeconds(), operators.three.cpuSeconds()];
    return {
      cpuNone,
      cpuThree,
      morePercent: 100 * (cpuThree / cpuNone - 1),
      churnWrites: (10 * (writesAfter - writesBefore)) / seconds,
      restWrites: (await rig.writes()) - allWrites,
    };
  });
