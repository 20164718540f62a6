// npm run test:soak [-- --histories N --pod-histories N --reach-histories N --limit-histories N --seed N --no-crashes]
import { parseArgs } from 'node:util';
import { prepare } from '../cluster/prepare.ts';
import { sharedCluster } from '../cluster/shared.ts';
import { playLimitHistories } from '../histories/limits.ts';
import { playPodHistories } from '../histories/play.ts';
import { playReachHistory } from '../histories/reach.ts';
import { startApiServer } from './api-server.ts';
import { crashEverywhere, FLOWS } from './crashes.ts';
import { playHistories } from './histories.ts';
import { LARGE, playSituation } from './situations.ts';

/** Each batch gets a new API server, since namespaces are never cleaned up. */
const BATCH = 2000;
const POD_BATCH = 100;
const LIMIT_BATCH = 16;
const REACH_BATCH = 4;

const { values } = parseArgs({
  options: {
    histories: { type: 'string', default: '100000' },
    'pod-histories': { type: 'string', default: '1000' },
    'reach-histories': { type: 'string' },
    'limit-histories': { type: 'string' },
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

/**
 * With the real controllers. Each history has a seed of its own. `play` takes a batch of seeds, and
 * resolves to a Map from each seed that failed to its report.
 */
async function soakOnCluster(kind, play, batch, firstSeed, total) {
  for (let played = 0; played < total;) {
    const length = Math.min(batch, total - played);
    const seeds = Array.from({ length }, (_, n) => firstSeed + played + n);
    const failures = await play(sharedCluster(), seeds);
    for (const [seed, failure] of failures) {
      console.error(failure);
      const others = kind === 'pod' ? '' : '--pod-histories 0 ';
      repeats.push(`--seed ${seed} --${kind}-histories 1 ${others}--histories 0 --no-crashes`);
    }
    played += length;
    report(`The ${kind} seeds ${seeds[0]} to ${seeds.at(-1)}`, failures.size === 0, played, total);
  }
}

/** Each of these has an operator of its own, so only a few are played at once. */
async function playReachHistories(cluster, seeds) {
  const reports = await Promise.all(seeds.map((seed) => playReachHistory(cluster, seed)));
  return new Map(seeds.map((seed, n) => [seed, reports[n]]).filter(([, failure]) => failure));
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
// Unless told otherwise, there is one of the other kinds for every twenty pod histories.
const countOrShare = (flag) => (values[flag] ? count(flag) : Math.floor(podHistories / 20));
const [reaches, limits] = ['reach-histories', 'limit-histories'].map(countOrShare);
const cluster = podHistories + reaches + limits > 0 ? await prepare() : undefined;
await soakOnCluster('pod', playPodHistories, POD_BATCH, seed, podHistories);
await soakOnCluster('reach', playReachHistories, REACH_BATCH, seed, reaches);
await soakOnCluster('limit', playLimitHistories, LIMIT_BATCH, seed, limits);
await cluster?.stop();
await soakLocks(seed, histories);
for (const flags of repeats) console.error(`To repeat: npm run test:soak -- ${flags}`);
process.exitCode = repeats.length > 0 ? 1 : 0;
