import fc from 'fast-check';
import { sideBySide } from '../../src/async/side-by-side.ts';
import { binding, CLUSTER_ID, subscription, workload } from '../support/manifests.ts';
import { history, targetRefOf } from './history-generator.ts';
import { SimulatedOperator } from './operator.ts';
import { checkEnforced, checkLimitWarnings, createPod, JOB, startPods } from './pods.ts';
import { checkEnding, checkSafety, runFor, traced } from './invariants.ts';
import { nameOf, recordedBy, STRANGER } from './objects.ts';
import { purchase, removeToken, storeToken, swap } from './purchases.ts';
import { World } from './world.ts';

const pluralOf = (name) => `${targetRefOf(name).kind.toLowerCase()}s`;

const ACTIONS = {
  async apply(world, name, spec) {
    if (!world.binding(name)) return world.create(binding(spec, name));
    const unset = (object) => Object.fromEntries(Object.keys(object).map((key) => [key, null]));
    const before = world.binding(name).spec;
    const given = JSON.parse(JSON.stringify(spec));
    const subscription = { ...unset(before.subscription), ...given.subscription };
    await world.edit({ ...unset(before), ...given, subscription }, name);
  },
  remove: (world, name) => world.binding(name) && world.delete('licensebindings', name),
  /** As a backup tool does it: a new UID, the same annotations, and no status. */
  async restore(world, name) {
    const saved = world.binding(name);
    if (!saved || saved.metadata.deletionTimestamp) return;
    const { annotations, finalizers } = saved.metadata;
    // Only the status knows of a chosen ID, a repeated call or an extension that is on its way.
    const { intents = [], locks = [] } = saved.status;
    const extending = locks.filter((it) => it.leased && world.pauses > 0);
    const echoes = [...intents.filter((it) => it.repeated), ...extending].map(nameOf);
    world.forfeited.push(...echoes, ...recordedBy(saved).filter((it) => it.includes('chosen')));
    await world.patch('licensebindings', name, { metadata: { finalizers: null } });
    await world.delete('licensebindings', name);
    await world.create(binding(saved.spec, name, { annotations, finalizers }));
  },
  async scale(world, name, replicas) {
    if (world.get(pluralOf(name), name))
      await world.patch(pluralOf(name), name, { spec: { replicas } });
    else await world.create(workload({ ...targetRefOf(name), replicas, gated: name === 'z' }));
    await startPods(world);
  },
  async removeTarget(world, name) {
    await world.delete(pluralOf(name), name);
    await startPods(world);
  },
  startPods,
  storeToken,
  removeToken,
  swap,
  link: ({ cloud }, id, holder) => cloud.link(id, holder),
  install: ({ cloud }, id) => cloud.install(id, CLUSTER_ID),
  buyer: ({ cloud }, verb, id) => (verb === 'link' ? cloud.link(id, STRANGER) : cloud[verb](id)),
  outage: ({ cloud }, fault) => cloud.addFault(fault),
  recover: ({ cloud }) => cloud.clearFaults(),
  wait: (world, ms) => void (world.time += ms),
};

/** What a theme's histories start with. */
const STARTS = {
  claims: purchase,
  // With the Job's pod, a selector never matches nothing, which would be a warning ten minutes later.
  plans: (world) => Promise.all([purchase(world), createPod(world, JOB, 0, 'z')]),
  selectors: (world) => createPod(world, JOB, 0, 'z'),
  'changing subscriptions': ({ cloud }) =>
    cloud.add(
      subscription('foreign', { productId: 'other', templateId: 'other', autoRenew: true }),
    ),
};

async function play(client, { theme, targets, switches, first, steps }) {
  const world = await World.create(client, switches);
  await traced(world, `history of ${theme}`, async () => {
    await STARTS[theme]?.(world);
    for (const name of targets) await ACTIONS.scale(world, name, 2);
    const leaders = [0, 1].map((n) => new SimulatedOperator(world, `leader ${n}`));
    await ACTIONS.apply(world, 'a', first);

    for (const [[verb, ...args], turn] of steps) {
      world.trace.push(`${verb} ${JSON.stringify(args)}`);
      await (verb === 'resume' ? leaders[args[0]].resume() : ACTIONS[verb](world, ...args));
      if (turn) {
        if (leaders[turn.who].dead)
          leaders[turn.who] = new SimulatedOperator(world, `new leader ${turn.who}`);
        const leader = leaders[turn.who];
        leader.fault = turn.fault && { ...turn.fault };
        leader.catchUp(turn.lag);
        await leader.round();
      }
      checkSafety(world);
    }

    for (const leader of leaders) {
      leader.fault = undefined;
      await leader.resume();
    }
    const survivor = leaders[0].dead ? new SimulatedOperator(world, 'last leader') : leaders[0];
    await runFor(world, survivor, 0);
    await checkEnding(world, survivor, async () => {
      await checkEnforced(world, survivor);
      await checkLimitWarnings(world, survivor);
    });
  });
}

const SIDE_BY_SIDE = 8;

/** Plays `count` histories, which the seed decides. A failure is shrunk to its simplest history. */
export async function playHistories(client, seed, count, { shrink = true } = {}) {
  const property = fc.asyncProperty(history, (it) => play(client, it));
  const numRuns = Math.ceil(count / SIDE_BY_SIDE);
  const seeds = Array.from({ length: SIDE_BY_SIDE }, (_, lane) => seed * SIDE_BY_SIDE + lane);
  await sideBySide(seeds, (seed) =>
    fc.assert(property, { seed, numRuns, endOnFailure: !shrink, includeErrorInReport: true }),
  );
  return numRuns * SIDE_BY_SIDE;
}
