import { afterEach, expect, jest, test } from '@jest/globals';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { backoffDelay } from '../../../src/async/backoff.ts';
import { WorkQueue } from '../../../src/controller/queue.ts';

afterEach(() => jest.useRealTimers());

/** A queue whose work ends when the test says so. */
function queueOf(options) {
  const started = [];
  const running = new Map();
  const work = (key) => new Promise((resolve) => (started.push(key), running.set(key, resolve)));
  const queue = new WorkQueue({ concurrency: 1, work, ...options });
  const idle = async () => {
    for (let turn = 0; turn < 8; turn++) await nextTurn();
  };
  const finish = (key) => (running.get(key)(), idle());
  return { queue, started, finish, idle };
}

test('holds a key once, and works on it again if it was added meanwhile', async () => {
  const { queue, started, finish, idle } = queueOf({ concurrency: 4 });
  queue.add('a');
  queue.add('a');
  queue.start();
  await idle();
  queue.add('a');
  queue.add('a');
  await idle();
  expect(started).toEqual(['a']);
  await finish('a');
  await finish('a');
  expect(started).toEqual(['a', 'a']);
});

test('changes go before periodic work, even for a key that is waiting already', async () => {
  const { queue, started, finish, idle } = queueOf();
  for (const key of ['p1', 'p2', 'p3']) queue.add(key, 'periodic');
  queue.add('c');
  queue.add('p3');
  queue.add('c', 'periodic');
  queue.start();
  await idle();
  for (const key of ['c', 'p3', 'p1']) await finish(key);
  expect(started).toEqual(['c', 'p3', 'p1', 'p2']);
});

test('a full lane holds up no other', async () => {
  const { queue, started, idle } = queueOf({ laneOf: (key) => key[0] });
  queue.start();
  for (const key of ['a1', 'a2', 'b1']) queue.add(key);
  await idle();
  expect([started, queue.depth, queue.active]).toEqual([['a1', 'b1'], 1, 2]);
});

test('many lanes share a limit, and take turns with changes first', async () => {
  const { queue, started, finish, idle } = queueOf({ laneOf: (key) => key[0] });
  queue.start();
  for (const key of ['a1', 'a2', 'b1', 'c1', 'd1']) queue.add(key);
  queue.add('e1', 'periodic');
  queue.add('f1');
  await idle();
  expect(started).toEqual(['a1', 'b1', 'c1', 'd1']);
  for (const key of ['a1', 'b1', 'c1']) await finish(key);
  expect(started.slice(4)).toEqual(['f1', 'a2', 'e1']);
});

test.each(['change', 'periodic'])(
  'slow %s work that needs no I/O lets timers run between keys',
  async (priority) => {
    const order = [];
    const work = async (key) => {
      order.push(key);
      setTimeout(() => order.push('timer'));
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
    };
    const queues = [0, 1].map(() => new WorkQueue({ concurrency: 32, work }));
    for (const [at, key] of ['a', 'b', 'c', 'd'].entries()) queues[at % 2].add(key, priority);
    for (const queue of queues) queue.start();
    await Promise.all(queues.map((queue) => queue.stop()));
    expect(order.slice(0, 7)).toEqual(['a', 'timer', 'c', 'timer', 'b', 'timer', 'd']);
  },
);

test('a stream of gathered changes adds the key once, at the time that the first one set', () => {
  jest.useFakeTimers();
  const { queue } = queueOf();
  queue.addWithin('a', 500);
  jest.advanceTimersByTime(499);
  queue.addWithin('a', 500);
  expect(queue.depth).toBe(0);
  jest.advanceTimersByTime(1);
  expect([queue.depth, jest.getTimerCount()]).toEqual([1, 0]);
});

test('a schedule replaces the last one, and a far one does not fire at once', () => {
  jest.useFakeTimers();
  const { queue } = queueOf();
  queue.schedule('a', 100);
  queue.schedule('a', 500);
  queue.schedule('b', 100);
  queue.schedule('b', undefined);
  queue.schedule('c', 2 ** 40);
  jest.advanceTimersByTime(499);
  expect(queue.depth).toBe(0);
  jest.advanceTimersByTime(1);
  expect(queue.depth).toBe(1);
});

test('a stop waits for the work under way, and starts no more', async () => {
  const { queue, started, finish, idle } = queueOf();
  queue.start();
  queue.add('a');
  queue.add('b');
  await idle();
  const stopped = jest.fn();
  void queue.stop().then(stopped);
  await idle();
  expect(stopped).not.toHaveBeenCalled();
  await finish('a');
  expect([started, stopped.mock.calls.length]).toEqual([['a'], 1]);
});

test.each([
  [1, 1000],
  [4, 8000],
  [5000, 60_000],
])('failure %i waits up to %i ms, less jitter', (failures, ceiling) => {
  const delay = backoffDelay({ firstMs: 1000, maxMs: 60_000 }, failures);
  expect(delay).toBeLessThanOrEqual(ceiling);
  expect(delay).toBeGreaterThanOrEqual(ceiling * 0.8);
});
