// npm run test:soak [-- --histories N --seed N]
import { parseArgs } from 'node:util';
import { startApiServer } from './api-server.ts';
import { playHistories } from './histories.ts';

/** Each batch gets a new API server, since namespaces are never cleaned up. */
const BATCH = 2000;

const { values } = parseArgs({
  options: {
    histories: { type: 'string', default: '100000' },
    seed: { type: 'string', default: '1000' },
  },
});
const total = Number(values.histories);
const began = Date.now();
const failed = [];
for (let played = 0, seed = Number(values.seed); played < total; seed++) {
  const count = Math.min(BATCH, total - played);
  const server = await startApiServer();
  await playHistories(server.client, seed, count).catch((error) => {
    console.error(error.message);
    failed.push(seed);
  });
  await server.stop();
  played += count;
  const outcome = failed.includes(seed) ? 'FAILED' : 'held';
  console.log(
    `Seed ${seed} ${outcome}: ${played} of ${total}, ${Math.round((Date.now() - began) / 1000)} s`,
  );
}
for (const seed of failed)
  console.error(
    `To repeat: npm run test:soak -- --seed ${seed} --histories ${Math.min(BATCH, total)}`,
  );
process.exitCode = failed.length > 0 ? 1 : 0;
