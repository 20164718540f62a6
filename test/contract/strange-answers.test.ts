/** Answers that the emulator never gives, from servers that are broken or not the service at all. */
import { createServer, type OutgoingHttpHeaders } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { expect, test } from '@jest/globals';
import { MAX_REPLY_BYTES } from '../../src/marketplace/transport.ts';
import { emulated, failureOf, listening, TOKEN } from './fixture.ts';

async function answering(body: string | object, status = 200, headers: OutgoingHttpHeaders = {}) {
  const paths: (string | undefined)[] = [];
  const server = createServer(({ url }, response) => {
    paths.push(url);
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  const endpoint = `http://${await listening(server)}`;
  return { paths, manager: (await emulated()).connect({ transport: 'rest', endpoint }).as(TOKEN) };
}

test.each([
  [404, '<h1>Not Found</h1>', 'UNAVAILABLE'],
  [404, '{"code": 404}', 'UNAVAILABLE'],
  [403, 'blocked by policy', 'UNAVAILABLE'],
  [302, '', 'UNAVAILABLE'],
  [429, '', 'RESOURCE_EXHAUSTED'],
  [200, '<h1>Sign in</h1>', 'UNAVAILABLE'],
  [200, '{}', 'INTERNAL'],
  [200, '{"id": "sub", "endTime": "soon"}', 'INTERNAL'],
  [200, '{"id": "sub", "locks": "none"}', 'INTERNAL'],
])('HTTP %i with %s is %s, never "not found"', async (status, body, code) => {
  const { manager } = await answering(body, status);
  expect(await failureOf(manager.getSubscription('sub'))).toMatchObject({ code, refused: false });
});

test('an HTTP 404 to a gRPC call is not "not found"', async () => {
  const server = createHttp2Server((_request, response) => response.writeHead(404).end());
  const endpoint = `http://${await listening(server)}`;
  const manager = (await emulated()).connect({ endpoint }).as(TOKEN);
  expect((await failureOf(manager.getSubscription('sub'))).code).toBe('UNIMPLEMENTED');
});

test('nanoseconds, new fields and new states are read', async () => {
  const endTime = '2031-02-03T04:05:06.123456789Z';
  const { manager } = await answering({ id: 'sub', state: 'FROZEN', endTime, colour: 'red' });
  expect(await manager.getSubscription('sub')).toMatchObject({
    state: 'UNKNOWN',
    endTime: Date.UTC(2031, 1, 3, 4, 5, 6, 123),
    autoRenew: false,
    locks: [],
  });
});

test("an Operation is read in proto3's JSON form, from the documented path", async () => {
  const lock = { id: 'l1', instanceId: 'sub', resourceId: 'app', state: 'LOCKED' };
  const type = 'type.googleapis.com/yandex.cloud.marketplace.licensemanager.v1.Lock';
  const { manager, paths } = await answering({ done: true, response: { '@type': type, ...lock } });
  expect(await manager.ensureLock('sub', 'app')).toEqual(lock);
  expect(paths).toEqual(['/marketplace/license-manager/v1/locks/sub:ensure']);
});

test.each([
  ['is done with no lock', { id: 'op', done: true }, 'INTERNAL'],
  ['has failed but is not done', { id: 'op', error: { code: 9 } }, 'FAILED_PRECONDITION'],
  ['has no ID to poll', {}, 'UNAVAILABLE'],
])('an Operation that %s leaves the outcome unknown', async (_name, operation, code) => {
  const { manager } = await answering(operation);
  expect(await failureOf(manager.ensureLock('sub', 'a'))).toMatchObject({ code, refused: false });
});

test('a poll interval or Retry-After beyond the deadline is not cut short', async () => {
  const slow = await answering({ id: 'op' }, 200, { 'x-operation-poll-interval': '60' });
  expect((await failureOf(slow.manager.deleteLock('l1'))).code).toBe('DEADLINE_EXCEEDED');
  const busy = await answering({ code: 8 }, 429, { 'retry-after': '60' });
  expect((await failureOf(busy.manager.getLock('l1'))).code).toBe('RESOURCE_EXHAUSTED');
  expect([slow.paths.length, busy.paths.length]).toEqual([1, 1]);
});

test('a page token that loops ends the list with an error', async () => {
  const { manager, paths } = await answering({ instances: [{ id: 'a' }], nextPageToken: 'again' });
  expect((await failureOf(manager.listSubscriptions('f'))).message).toContain('repeated a page');
  expect(paths).toHaveLength(2);
});

test('an oversized reply is refused', async () => {
  const { manager } = await answering(' '.repeat(MAX_REPLY_BYTES + 1), 200, {});
  expect((await failureOf(manager.getLock('l1'))).message).toContain('larger than 32 MiB');
});

test.each(['', '.', '..'])('the ID "%s", which would be another path, is not sent', async (id) => {
  const { manager, paths } = await answering({});
  const error = await failureOf(manager.deleteLock(id));
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', refused: true });
  expect(paths).toEqual([]);
});

test("the service's text is bounded and cleaned, and its times fit into a status", async () => {
  const hostile = `a\u001b[2J\0${'x'.repeat(900_000)}`;
  const filled = (...names) => Object.fromEntries(names.map((name) => [name, hostile]));
  const { manager } = await answering({
    ...filled('id', 'folderId', 'templateId', 'templateVersionId'),
    endTime: '+275000-01-01T00:00:00Z',
    licenseTemplate: filled('name', 'productId', 'tariffId', 'period'),
    locks: [filled('id', 'instanceId', 'resourceId')],
    externalInstance: { subscription: filled('subscriptionId', 'licenseId') },
  });
  const subscription = await manager.getSubscription('sub');
  expect(subscription.templateName).toBe(`a [2J ${'x'.repeat(121)}…`);
  expect(new Date(subscription.endTime).getUTCFullYear()).toBe(9999);
  expect(JSON.stringify(subscription).length).toBeLessThan(4000);
  expect(JSON.stringify(subscription)).not.toMatch(/\\u00/);
});
