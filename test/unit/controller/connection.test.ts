import { afterEach, expect, test } from '@jest/globals';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { KubeClient } from '../../../src/kube/client.ts';
import { Connection } from '../../../src/kube/connection.ts';
import { eventually } from '../../cluster/eventually.ts';

let stop: () => void;
afterEach(() => stop());

/** A server that answers reads at once, and holds each write as a hung webhook would. */
async function start() {
  const seen = { connections: 0, held: [] };
  const server = createServer({ keepAliveTimeout: 120_000 }, (request, response) =>
    request.method === 'GET' ? response.end('{}') : seen.held.push(response),
  ).on('connection', () => seen.connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(`http://127.0.0.1:${server.address().port}`);
  const config = { server: url, cluster: {}, user: {}, namespace: 'default' };
  const client = new KubeClient(new Connection(config, () => config));
  stop = () => {
    client.close();
    server.close();
  };
  return { client, seen };
}

test('writes that hang keep no other request waiting', async () => {
  const { client, seen } = await start();
  const writes = Array.from({ length: 40 }, () =>
    client.request('PATCH', '/pod', { body: {}, deadlineMs: 120_000 }),
  );
  await eventually(() => expect(seen.held).toHaveLength(40), { timeout: 60_000 });
  expect(await client.get('/binding')).toEqual({});
  for (const response of seen.held) response.end('{}');
  await Promise.all(writes);
});

test('a burst of requests shares a few connections', async () => {
  const { client, seen } = await start();
  await Promise.all(Array.from({ length: 500 }, () => client.get('/binding')));
  expect(seen.connections).toBeLessThanOrEqual(32);
});
