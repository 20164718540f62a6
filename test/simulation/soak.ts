// npm run test:soak [-- --histories N --pod-histories N --reach-histories N --seed N --no-crashes]
import { parseArgs } from 'node:util';
import { prepare } from '../cluster/prepare.ts';
import { sharedCluster } from '../cluster/shared.ts';
import { playPodHistories } from '../histories/play.ts';
import { playReachHistory } from '../histories/reach.ts';
import { startApiServer } from './api-server.ts';
import { crashEverywhere, FLOWS } from './crashes.ts';
import { playHistories } from './histories.ts';
import { LARGE, playSituation } from './situations.ts';

/** Each batch gets a new API server, since namespaces are never cleaned up. */
const BATCH = 2000;
const POD_BATCH = 100;
const REACH_BATCH = 4;

const { values } = parseArgs({
  options: {
    histories: { type: 'string', default: '100000' },
    'pod-histories': { type: 'string', default: '1000' },
    'reach-histories': { type: 'string' },
    seed: { type: 'string', default: '1000' },
    'no-crashes': { type: 'boolean' },
  },
});
const began = Date.now();
const repeats = [];

function count(flag) {
  if (!/^\d+$/.test(values[flag])) throw new Error(`--${flag} takes a whole number.`);
  return Number(values[flag]);
}

function report(seeds, held, played, total) {
  const seconds = Math.round((Date.now() - began) / 1000);
  console.log(`${seeds} ${held ? 'held' : 'FAILED'}: ${played} of ${total}, ${seconds} s`);
}

/** With the real controllers. Each history has a seed of its own. */
async function soakPods(firstSeed, total) {
  if (total === 0) return;
  const cluster = await prepare();
  for (let played = 0; played < total;) {
    const length = Math.min(POD_BATCH, total - played);
    const seeds = Array.from({ length }, (_, n) => firstSeed + played + n);
    const failures = await playPodHistories(sharedCluster(), seeds);
    for (const [seed, failure] of failures) {
      console.error(failure);
      repeats.push(`--seed ${seed} --pod-histories 1 --histories 0 --no-crashes`);
    }
    played += length;
    report(`Pod seeds ${seeds[0]} to ${seeds.at(-1)}`, failures.size === 0, played, total);
  }
  await cluster?.stop();
}

/** Each of these has an operator of its own, so only a few are played at once. */
async function soakReach(firstSeed, total) {
  if (total === 0) return;
  const cluster = await prepare();
  for (let played = 0; played < total;) {
    const length = Math.min(REACH_BATCH, total - played);
    const seeds = Array.from({ length }, (_, n) => firstSeed + played + n);
    const failures = await Promise.all(
      seeds.map((seed) => playReachHistory(sharedCluster(), seed)),
    );
    for (const [n, failure] of failures.entries()) {
      if (!failure) continue;
      console.error(failure);
      repeats.push(
        `--seed ${seeds[n]} --reach-histories 1 --pod-histories 0 --histories 0 --no-crashes`,
      );
    }
    played += length;
    report(`Reach seeds ${seeds[0]} to ${seeds.at(-1)}`, !failures.some(Boolean), played, total);
  }
  await cluster?.stop();
}

/** On a simulated clock. Each batch has one seed. */
async function soakLocks(firstSeed, total) {
  for (let played = 0, seed = firstSeed; played < total; seed++) {
    const length = Math.min(BATCH, total - played);
    const server = await startApiServer();
    let held = true;
    await playHistories(server.client, seed, length).catch((error) => {
      console.error(error.message);
      repeats.push(`--seed ${seed} --histories ${length} --pod-histories 0 --no-crashes`);
      held = false;
    });
    await server.stop();
    played += length;
    report(`Seed ${seed}`, held, played, total);
  }
}

/** Every flow, interrupted at every step in every way, and the large situations. */
async function soakCrashes() {
  const server = await startApiServer();
  const flows = Object.keys(FLOWS);
  for (const [n, flow] of flows.entries()) {
    const runs = await crashEverywhere(server.client, flow).catch((error) => {
      console.error(error.message);
      repeats.push('--histories 0 --pod-histories 0');
    });
    report(`The flow "${flow}", in ${runs ?? 'some'} runs,`, runs > 0, n + 1, flows.length);
  }
  for (const title of Object.keys(LARGE)) await playSituation(server.client, title);
  await server.stop();
}

const [seed, podHistories, histories] = ['seed', 'pod-histories', 'histories'].map(count);
if (!values['no-crashes']) await soakCrashes();
await soakPods(seed, podHistories);
// Unless told otherwise, one for every twenty pod histories.
const reachHistories = values['reach-histories']
  ? count('reach-histories')
  : Math.floor(podHistories / 20);
await soakReach(seed, reachHistories);
await soakLocks(seed, histories);
for (const flags of repeats) console.error(`To repeat: npm run test:soak -- ${flags}`);
process.exitCode = repeats.length > 0 ? 1 : 0;
