// Histories of a product whose plans have limits: plans change, and pods come and go.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { eventually } from '../cluster/eventually.ts';
import { followCollection } from '../cluster/kubelet/follow.ts';
import { installPolicy, pod, refusal, REFUSING } from '../integration/policy/policy.ts';
import { startEmulator } from '../support/emulator.ts';
import { binding, subscription, workload } from '../support/manifests.ts';
import { startOperator } from '../support/operator.ts';
import { checkStatusRules } from '../support/status-rules.ts';
import { createNamespace } from './namespace.ts';
import { isLive } from './pods.ts';
import { operatorFlags, sideBySide } from './side-by-side.ts';

/** The most pods that each plan allows. The product is on `free` while it names no subscription. */
const MAX = { free: 1, small: 2, large: 3, unlimited: Infinity };
const PAID = ['small', 'large', 'unlimited'];
const PATIENCE = { timeout: 60_000 };

const anyStep = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(fc.constant('scale'), fc.integer({ min: 1, max: 4 })) },
  { weight: 2, arbitrary: fc.constant(['scaleToMax']) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('plan'), fc.constantFrom(...Object.keys(MAX))) },
  {
    weight: 3,
    arbitrary: fc.tuple(fc.constant('roll'), fc.constantFrom('works', 'works', 'hangs')),
  },
  { weight: 2, arbitrary: fc.constant(['deletePod']) },
);

function scriptOf(seed) {
  // A step that does not wait for the cluster to settle races with the next one.
  const paced = fc.array(fc.record({ step: anyStep, settles: fc.boolean() }), {
    minLength: 3,
    maxLength: 5,
  });
  const script = fc.record({
    kind: fc.constantFrom('Deployment', 'Deployment', 'StatefulSet'),
    mode: fc.constantFrom('Gate', 'Evict'),
    gracePeriod: fc.constantFrom('0s', '0s', '2s'),
    before: paced,
    whileDown: fc.array(anyStep, { minLength: 1, maxLength: 3 }),
    after: paced,
  });
  // Neighbouring seeds begin with much the same numbers, so the first script drawn is passed over.
  return { seed, ...fc.sample(script, { seed, numRuns: 2, unbiased: true })[1] };
}

class LimitHistory {
  trace = [];
  plan = 'small';
  replicas = 2;
  hangs = false;
  /** The buyer was seen within the limit, and has done nothing since that could exceed it. */
  isWithin = true;
  wronglyRefused;
  /** The last version of the binding that the watch showed. */
  seen;

  constructor(script, cluster, namespace) {
    Object.assign(this, { script, cluster, namespace, name: `limited${script.seed}` });
  }

  async begin(cloud) {
    const { name, namespace, replicas, script } = this;
    const { kind, mode, gracePeriod } = script;
    for (const plan of PAID) cloud.add(subscription(`${name}-${plan}`, { templateId: plan }));
    const planOf = (plan) => ({
      name: plan,
      limits: plan === 'unlimited' ? [] : [{ name: 'size', unit: 'Pods', max: MAX[plan] }],
    });
    const spec = {
      targetRef: undefined,
      podSelector: { matchLabels: { app: name } },
      subscription: { instanceId: `${name}-${this.plan}` },
      plans: PAID.map((plan) => ({ ...planOf(plan), templateIds: [plan] })),
      freePlan: planOf('free'),
      enforcement: { ...REFUSING, mode, gracePeriod },
    };
    await namespace.create(binding(spec, name));
    await namespace.create(workload({ kind, name, replicas }));
  }

  see(version) {
    this.seen = version;
    // The policy ignores a status that is about an earlier spec.
    const isCurrent = version.status.observedGeneration === version.metadata.generation;
    if (this.isWithin && isCurrent && refuses(version)) this.wronglyRefused ??= version.status;
  }

  async play([verb, value]) {
    const { name, namespace, script } = this;
    this.trace.push([verb, value].join(' '));
    const edit = (spec) => namespace.patch(script.kind, name, { spec });
    if (verb === 'scaleToMax') return this.play(['scale', Math.min(4, MAX[this.plan])]);
    if (verb === 'scale') {
      if (value > MAX[this.plan]) this.isWithin = false;
      this.replicas = value;
      await edit({ replicas: value });
    } else if (verb === 'plan') {
      if (MAX[value] < MAX[this.plan]) this.isWithin = false;
      this.plan = value;
      const instanceId = value === 'free' ? '' : `${name}-${value}`;
      await namespace.patch('LicenseBinding', name, { spec: { subscription: { instanceId } } });
    } else if (verb === 'roll') {
      // A StatefulSet never gets over a pod that cannot start, whatever its licence.
      this.hangs = value === 'hangs' && script.kind === 'Deployment';
      const nodeSelector = this.hangs ? { node: 'none' } : null;
      const annotations = { step: String(this.trace.length) };
      await edit({ template: { metadata: { annotations }, spec: { nodeSelector } } });
    } else {
      const [first] = await this.pods();
      if (first) await namespace.delete('Pod', first.metadata.name).catch(unlessGone);
    }
  }

  async pods() {
    const path = `${this.namespace.path('Pod')}?labelSelector=app=${this.name}`;
    return (await this.cluster.request('GET', path)).items.filter(isLive);
  }

  refusalOfNextPod() {
    return refusal(this.cluster, this.namespace.name, pod({ labels: { app: this.name } }));
  }

  /** Waits for what the buyer is owed: every pod within the limit, and a refusal above it. */
  async settle() {
    const { plan, replicas, name, script } = this;
    this.trace.push('settle');
    await eventually(async () => {
      const { status, metadata } = await this.cluster.request(
        'GET',
        this.namespace.path('LicenseBinding', name),
      );
      assert.equal(status.observedGeneration, metadata.generation);
      assert.equal(this.seen?.metadata.resourceVersion, metadata.resourceVersion);
      checkStatusRules(this.seen);
      assert.equal(status.plan, plan);
      assert.equal(status.enforcement.action, 'Allow');
      const reason = await this.refusalOfNextPod();
      if (replicas > MAX[plan]) {
        // A rollout that hangs may never bring either revision above the limit.
        if (!this.hangs) assert.match(reason ?? '', new RegExp(`limit size of the plan ${plan} `));
        return;
      }
      assert.equal(reason, undefined);
      assert.ok(!refuses(this.seen), 'the status still refuses');
      const live = await this.cluster.request('GET', this.namespace.path(script.kind, name));
      assert.equal(live.status.observedGeneration, live.metadata.generation);
      const pods = (await this.pods()).length;
      if (this.hangs) assert.ok(pods >= replicas, `${pods} pods`);
      else assert.deepEqual([pods, live.status.updatedReplicas], [replicas, replicas]);
    }, PATIENCE);
    assert.equal(this.wronglyRefused, undefined, 'a buyer within the limit was refused');
    // Scaling spreads pods over both revisions of a rollout that hangs, so neither may be at `replicas` yet.
    this.isWithin ||= replicas <= MAX[plan] && !this.hangs;
  }

  untilAdmitted() {
    return eventually(async () => assert.equal(await this.refusalOfNextPod(), undefined), PATIENCE);
  }

  untilUsageIsTrue() {
    return eventually(async () => {
      const [used, max] = [(await this.pods()).length, MAX[this.plan]];
      const expected = max < Infinity ? [{ name: 'size', unit: 'Pods', used, max }] : undefined;
      assert.deepEqual(this.seen.status.limits, expected);
    }, PATIENCE);
  }

  report({ stack }) {
    const { seed, kind, mode, gracePeriod } = this.script;
    const status = JSON.stringify(this.wronglyRefused ?? this.seen?.status, null, 1);
    return `Limit seed ${seed}: ${kind}, ${mode}, ${gracePeriod}\n${this.trace.join(', ')}\n${stack}\n${status}`;
  }
}

const refuses = ({ status }) => status.limitEnforcement?.some((it) => it.refusal) ?? false;

function unlessGone(error) {
  if (error.status !== 404) throw error;
}

async function playAll(history, steps) {
  for (const { step, settles } of steps) {
    await history.play(step);
    if (settles) await history.settle();
  }
  await history.settle();
}

/**
 * Plays these seeds side by side under one built operator, which is stopped half-way.
 * Returns a report for each that broke the promise, by seed.
 */
export async function playLimitHistories(cluster, seeds) {
  const namespace = await createNamespace(cluster);
  const removePolicy = await installPolicy(cluster, namespace.name);
  const emulator = await startEmulator();
  const histories = seeds.map((seed) => new LimitHistory(scriptOf(seed), cluster, namespace));
  const unfollow = followCollection(cluster, namespace.path('LicenseBinding'), async (_, version) =>
    histories.find(({ name }) => name === version.metadata.name)?.see(version),
  );
  const { failures, together } = sideBySide(histories);
  const flags = await operatorFlags(cluster, namespace, emulator);

  let operator;
  try {
    operator = await startOperator(flags);
    await together(async (it) => {
      await it.begin(emulator.core);
      await it.settle();
      await playAll(it, it.script.before);
    });
    await operator.stop('SIGTERM');
    await together(async (it) => {
      it.trace.push('stop');
      for (const step of it.script.whileDown) {
        await it.play(step);
        await it.untilAdmitted();
      }
      it.trace.push('start');
    });
    operator = await startOperator(flags);
    await together(async (it) => {
      await it.settle();
      await playAll(it, it.script.after);
      await it.untilUsageIsTrue();
    });
    return failures;
  } finally {
    await operator?.stop();
    for (const kind of ['Deployment', 'StatefulSet']) await namespace.delete(kind);
    await Promise.all([unfollow(), removePolicy(), emulator.stop()]);
  }
}
