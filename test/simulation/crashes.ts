import assert from 'node:assert/strict';
import { testKey } from '../support/keys.ts';
import { binding, named, POOL, secret, workload } from '../support/manifests.ts';
import { conditionOf } from '../support/status-rules.ts';
import { FAULTS, SimulatedOperator } from './operator.ts';
import { checkEnding, checkSafety, runFor, traced } from './invariants.ts';
import { EARLIER_HOLDERS, PRODUCT } from './objects.ts';
import { createPod } from './pods.ts';
import { CLAIM, purchase, swap } from './purchases.ts';
import { World } from './world.ts';

const OTHER = { kind: 'Deployment', name: 'other' };
const SET = { kind: 'StatefulSet', name: 'app' };
const SELECTOR = { matchLabels: { app: 'app' } };
/** Long enough for one periodic check, and a grace period after it. */
const NEXT_CHECK_MS = 100_000;
const source = (subscription) => ({
  subscription: { instanceId: null, folderId: null, claim: null, ...subscription },
});

async function createAll(world, ...objects) {
  for (const object of objects) await world.create(object);
}

const swapping = (switches) => ({
  async given(w) {
    w.cloud.setSwitches({ ...switches, repeatedClaim: 'error' });
    await purchase(w);
    await createAll(w, workload(), binding({ subscription: CLAIM }));
  },
  when: swap,
  takesMs: NEXT_CHECK_MS,
});

/**
 * `given` is brought to rest; `when` starts the work that is interrupted, which begins at once or
 * within `takesMs`; `then` must hold after.
 */
export const FLOWS = {
  lock: { when: (w) => createAll(w, workload(), binding()) },
  'lock under a chosen ID': {
    when: (w) => createAll(w, workload(), binding({ resourceId: 'chosen' })),
  },
  'lock beside a working binding': {
    given: (w) =>
      createAll(
        w,
        workload(),
        workload(OTHER),
        binding({ targetRef: OTHER, subscription: named('sub3') }, 'other'),
      ),
    when: (w) => w.create(binding()),
  },
  relock: {
    given: (w) => createAll(w, workload(), binding()),
    when: (w) => w.cloud.unlink('sub1'),
    takesMs: NEXT_CHECK_MS,
  },
  'edit of the subscription': {
    given: (w) => createAll(w, workload(), binding()),
    when: (w) => w.edit({ subscription: named('sub2') }),
  },
  'edit of the target': {
    given: (w) => createAll(w, workload(), workload(OTHER), binding({ driftPolicy: 'Report' })),
    when: (w) => w.edit({ targetRef: OTHER }),
  },
  pool: { when: (w) => createAll(w, workload(), binding({ subscription: POOL })) },
  'scale up': {
    given: (w) =>
      createAll(w, workload({ replicas: 1 }), binding({ subscription: POOL, lockPer: 'Pod' })),
    when: (w) => w.patch('deployments', 'app', { spec: { replicas: 3 } }),
  },
  'scale down': {
    given: (w) =>
      createAll(w, workload({ replicas: 3 }), binding({ subscription: POOL, lockPer: 'Pod' })),
    when: (w) => w.patch('deployments', 'app', { spec: { replicas: 1 } }),
  },
  claim: {
    async when(w) {
      w.cloud.setSwitches({ repeatedClaim: 'error' });
      await purchase(w);
      await createAll(w, workload(), binding({ subscription: CLAIM }));
    },
  },
  'swap that makes a new product instance': swapping({ swapInstance: 'new', swapLock: 'claim' }),
  'swap that only Ensure carries out': swapping({ swapInstance: 'same', swapLock: 'ensure' }),
  replace: {
    given(w) {
      w.cloud.setSwitches({ licenseTemplate: 'missing-in-list' });
      const subscription = { ...named('sub1'), productIds: [PRODUCT] };
      return createAll(w, workload(), binding({ subscription, replacementPolicy: 'SameFolder' }));
    },
    when: (w) => w.cloud.expire('sub1'),
    takesMs: NEXT_CHECK_MS,
  },
  adopt: {
    given: (w) => w.cloud.link('sub1', EARLIER_HOLDERS[1]),
    when: (w) =>
      w.create(
        binding({ targetRef: undefined, podSelector: SELECTOR, adoptionPolicy: 'SameCluster' }),
      ),
    then(w) {
      isReady(w);
      const licensed = w.changes.map(
        ({ object }) => object.status.locks?.some((it) => it.valid) === true,
      );
      assert(!licensed.includes(false, licensed.indexOf(true)), 'the licence lapsed in the move');
    },
  },
  enforce: {
    async given(w) {
      const enforcement = { mode: 'Evict', gracePeriod: '30s' };
      await createAll(
        w,
        workload({ ...SET, replicas: 2, gated: true }),
        binding({ targetRef: SET, enforcement, licenseSecretName: 'license' }),
      );
      await createPod(w, w.get('statefulsets', 'app'), 0);
    },
    async when(w) {
      await createPod(w, w.get('statefulsets', 'app'), 1);
      w.cloud.expire('sub1');
    },
    takesMs: NEXT_CHECK_MS,
    then(w) {
      assert.deepEqual(w.all('pods'), []);
      assert.deepEqual(Object.keys(w.get('secrets', 'license').data).sort(), [
        'license.json',
        'licensed',
        'plan',
      ]);
    },
  },
  delete: {
    given: (w) =>
      createAll(
        w,
        workload(),
        secret('key', { 'key.json': testKey().json }),
        binding({ credentialsRef: { name: 'key' } }),
      ),
    when: (w) => w.delete('secrets', 'key').then(() => w.delete('licensebindings')),
    then: (w) => assert.deepEqual([w.binding(), w.get('secrets', 'key')], [undefined, undefined]),
  },
  'delete with a peer': {
    given: (w) => createAll(w, workload(), binding(), binding({}, 'peer')),
    when: (w) => w.delete('licensebindings'),
    then: (w) =>
      assert.deepEqual(
        [w.cloud.callCount('Lock.Delete'), conditionOf(w.binding('peer'), 'Ready').status],
        [0, 'True'],
      ),
  },
};

const MEANWHILE = {
  nothing: () => {},
  'an edit': (w) => w.binding() && w.edit({ ...source(named('sub4')), lockPer: 'Workload' }),
  'a deletion': (w) => w.delete('licensebindings'),
};

const isReady = (world) => assert.equal(conditionOf(world.binding(), 'Ready').reason, 'Locked');

/** Each fault, with each thing that may happen before the operator carries on. */
export const WAYS = Object.keys(MEANWHILE).flatMap((meanwhile) =>
  FAULTS.map((kind) => ({ kind, meanwhile })),
);

/** Interrupts a flow at each of its effects, in each of the ways. Returns how many runs that took. */
export async function crashEverywhere(client, name, ways = WAYS) {
  const series = ways.map(async ({ kind, meanwhile }) => {
    let after = 0;
    while (await interrupt(client, name, { kind, after }, meanwhile)) after++;
    return after;
  });
  return (await Promise.all(series)).reduce((a, b) => a + b);
}

/** Returns false when the flow ends before the fault strikes. */
async function interrupt(client, name, fault, meanwhile) {
  const { given, when, takesMs = 1, then = isReady } = FLOWS[name];
  const world = await World.create(client);
  const title = `${name}, ${fault.kind} effect ${fault.after}, then ${meanwhile}`;
  return traced(world, title, async () => {
    let operator = new SimulatedOperator(world);
    await given?.(world);
    await runFor(world, operator, 10_000);
    await when(world);
    operator.fault = { ...fault };
    const end = world.time + takesMs;
    while (operator.fault && world.time < end) {
      operator.catchUp();
      if (!(await operator.round()))
        world.time = Math.max(world.time, Math.min(end, ...operator.due.values()));
    }
    if (operator.fault) return false;

    checkSafety(world);
    await MEANWHILE[meanwhile](world);
    // A late arrival is hardest on an operator that never knew of the call.
    if (operator.dead || fault.kind === 'late arrival')
      operator = new SimulatedOperator(world, 'restarted');
    await checkEnding(world, operator, () => meanwhile === 'nothing' && then(world));
    return true;
  });
}
