import { desiredState } from '../../../../src/model/desired.ts';
import { beginCheck } from '../../../../src/reconcilers/bindings/check/check.ts';
import { checkLocks } from '../../../../src/reconcilers/bindings/checker.ts';
import { Leases } from '../../../../src/reconcilers/bindings/check/leases.ts';
import { ListCache } from '../../../../src/reconcilers/bindings/check/lists.ts';
import { Reservation } from '../../../../src/reconcilers/bindings/check/reservation.ts';
import { LockStore } from '../../../../src/reconcilers/bindings/check/store.ts';
import { directClient, EmulatorCore } from '../../../support/emulator.ts';
import { CLUSTER_ID, FINALIZER, subscriptions } from '../../../support/manifests.ts';
import { bindingOf, ID, NOW, POLICY, viewOf, workloadOf } from '../builders.ts';

/** The workload as the API server would show it, in the fields that a confirmation compares. */
const rawOf = ({ uid, replicas }) => ({ metadata: { uid }, spec: { replicas, template: {} } });

const VERBS = {
  getSubscription: 'get',
  listSubscriptions: 'list',
  findLock: 'find',
  listLocks: 'search',
  ensureLock: 'ensure',
  deleteLock: 'delete',
};

/**
 * Runs checks of one binding against the emulator, on a clock of its own. `steps` tells what each
 * check asked and stored, in order, with the binding's resource ID written as `ID`.
 */
export function checking({
  spec,
  stored,
  peers = [],
  workload = workloadOf({ replicas: 1 }),
  emulator = {},
} = {}) {
  const world = { time: NOW, steps: [], leads: true };
  const now = () => world.time;
  const cloud = new EmulatorCore({ subscriptions: subscriptions(1), now, ...emulator });
  const view = viewOf({
    bindings: [bindingOf(spec, stored), ...peers],
    workloads: workload ? [workload] : [],
  });
  const note = (...words) => world.steps.push(words.join(' ').replaceAll(ID, 'ID'));
  const client = directClient(cloud);
  const service = Object.fromEntries(
    Object.entries(VERBS).map(([method, verb]) => [
      method,
      (...args) => {
        const held = cloud.liveLocks().find((lock) => lock.id === args[0]);
        const subject = held ? [held.instanceId, held.resourceId] : args;
        note(verb, ...subject.filter((it) => typeof it === 'string'));
        return client[method](...args);
      },
    ]),
  );

  function editorOf({ name, namespace }) {
    const key = `${namespace}/${name}`;
    const whose = name === 'app' ? [] : [`of ${name}`];
    const change = (part, fields) => {
      const changed = { ...view.bindings.get(key), ...fields };
      if (JSON.stringify(changed) === JSON.stringify(view.bindings.get(key))) return;
      if (part) note('store', part, ...whose);
      view.bindings.set(changed);
    };
    return {
      change,
      of: editorOf,
      get binding() {
        return view.bindings.get(key);
      },
      async writeLedger(ledger) {
        change('ledger', {
          finalizers: [FINALIZER],
          ledger: { ...this.binding.ledger, ...ledger },
        });
      },
      writeStatus: async (status) => change('status', { status }),
      confirm: async () => note('confirm', ...whose),
    };
  }

  const editor = editorOf({ namespace: 'shop', name: 'app' });
  const env = { view, policy: POLICY, now, elapsed: now };
  const lists = new ListCache(env);
  const holders = new Map();
  const reserve = () => new Reservation(holders, '');
  let [store, leases] = [new LockStore(CLUSTER_ID), new Leases()];

  async function check({ claimed, ...context } = {}) {
    world.steps = [];
    let error;
    const reservation = reserve();
    const client = {
      get: async () => (note('confirm target'), workload && rawOf(workload)),
    };
    const check = beginCheck(desiredState(view, POLICY, editor.binding, now()), {
      env: { ...env, client, isLeader: () => world.leads },
      service,
      lists,
      editor,
      store,
      leases,
      reservation,
      needsEntitlement: () => false,
      log: () => ({ info() {}, warn: ({ err }) => (error = err) }),
      ...context,
    });
    const checked = await checkLocks(check, claimed).finally(() => reservation.end());
    const result = { ...checked, ...checked.outcome, error, ledger: checked.ledger.locks };
    const { status, ledger, generation } = editor.binding;
    editor.change(undefined, {
      ledger: { ...ledger, locks: result.ledger },
      status: {
        ...status,
        observedGeneration: generation,
        locks: result.locks,
        intents: result.intents,
        ended: result.ended,
      },
    });
    store.saved(editor.binding, now());
    return { ...result, steps: world.steps };
  }

  return {
    cloud,
    view,
    world,
    lists,
    reserve,
    check,
    binding: () => editor.binding,
    wait: (seconds) => (world.time += seconds * 1000),
    restart: () => ([store, leases] = [new LockStore(CLUSTER_ID), new Leases()]),
    /** Replaces the spec, and keeps what the operator has stored. */
    edit(next, metadata = {}) {
      const { status, ledger, generation } = editor.binding;
      view.bindings.set(
        bindingOf(next, { status, ledger, generation: generation + 1, ...metadata }),
      );
    },
    /** The live locks, as resource ID by subscription. */
    locks: () =>
      Object.fromEntries(
        cloud.liveLocks().map((it) => [it.instanceId, it.resourceId.replace(ID, 'ID')]),
      ),
  };
}
