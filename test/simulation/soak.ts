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
for (let played = 0, seed = Number(values.seed); played < total; seed++) {
  const server = await startApiServer();
  try {
    played += await playHistories(server.client, seed, Math.min(BATCH, total - played));
  } finally {
    await server.stop();
  }
  console.log(
    `${played} of ${total} histories held (seed ${seed}, ${Math.round((Date.now() - began) / 1000)} s)`,
  );
}
