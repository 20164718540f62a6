import { afterAll, expect, test } from '@jest/globals';
import { pino } from 'pino';
import { ApiError } from '../../../src/kube/api-error.ts';
import { KubeClient } from '../../../src/kube/client.ts';
import { Connection } from '../../../src/kube/connection.ts';
import { EventRecorder } from '../../../src/controller/events.ts';
import { loadKubeconfig } from '../../../src/kube/kubeconfig.ts';
import { LeaderElector } from '../../../src/controller/leader.ts';
import { Reflector } from '../../../src/controller/reflector.ts';
import { Store } from '../../../src/controller/store.ts';
import { eventually } from '../../cluster/eventually.ts';
import { writeKubeconfig } from '../../cluster/kubeconfig.ts';
import { sharedCluster } from '../../cluster/shared.ts';
import { binding } from '../../support/manifests.ts';
import { scratchFile } from '../../support/operator.ts';
import { startProxy } from '../../support/proxy.ts';
import { createTenant } from '../../support/tenant.ts';

const cluster = sharedCluster();
// The tests mostly wait, so they run side by side.
const cleanups = [];
afterAll(() => cleanups.splice(0).forEach((cleanup) => cleanup()));

async function setUp() {
  const tenant = await createTenant(cluster);
  const proxy = await startProxy(cluster.server);
  const kubeconfig = await scratchFile('kubeconfig');
  await writeKubeconfig(kubeconfig, { ...cluster, server: proxy.url });
  const load = () => loadKubeconfig({ kubeconfig });
  const requests = [];
  const client = new KubeClient(new Connection(load(), load), (request) => requests.push(request));
  const warnings = [];
  const log = pino({ level: 'warn' }, { write: (line) => warnings.push(line) });
  const stop = new AbortController();
  cleanups.push(
    () => stop.abort(),
    () => client.close(),
    proxy.stop,
  );

  async function reflect(options = {}) {
    const store = new Store();
    const reflector = new Reflector({
      client,
      log,
      store,
      resource: { apiVersion: 'v1', plural: 'configmaps' },
      namespace: tenant.namespace,
      project: (raw) => raw.metadata,
      ...options,
    });
    await reflector.start(stop.signal);
    const names = () => [...store.values()].map((it) => it.name).sort();
    return {
      reflector,
      store,
      names,
      until: (expected) => eventually(() => expect(names()).toEqual(expected)),
    };
  }
  const add = (name) => tenant.create({ kind: 'ConfigMap', metadata: { name } });
  return { ...tenant, proxy, client, requests, log, warnings, signal: stop.signal, reflect, add };
}

test.concurrent('100 status writes share a handful of connections', async () => {
  const { create, path, client, proxy } = await setUp();
  const names = Array.from({ length: 10 }, (_, n) => `app${n}`);
  await create(...names.map((name) => binding({ className: 'unserved' }, name)));
  await Promise.all(
    names.map(async (name) => {
      for (let n = 0; n < 10; n++) {
        await client.patch(`${path('LicenseBinding', name)}/status`, {
          status: { resourceId: `${n}` },
        });
      }
    }),
  );
  // A slow write gives up its turn, so on a busy machine each writer may have one.
  expect(proxy.connections()).toBeLessThanOrEqual(names.length);
});

test.concurrent(
  'a request that gets no answer fails at its deadline, with the outcome unknown',
  async () => {
    const { client, proxy } = await setUp();
    await client.get('/version');
    proxy.stallOpen();
    await expect(client.get('/version', { deadlineMs: 1000 / 3 })).rejects.toMatchObject({
      status: undefined,
      message: expect.stringContaining('no answer in 0.3 s'),
    });
    expect(await client.get('/version')).toHaveProperty('gitVersion');
  },
);

test.concurrent('lists in pages, and skips an object that it cannot read', async () => {
  const { add, reflect, requests, warnings, client } = await setUp();
  await Promise.all(Array.from({ length: 12 }, (_, n) => add(`map${n}`)));
  const pages = client.pages.bind(client);
  client.pages = (path, query, accept) => pages(path, { ...query, limit: '10' }, accept);
  const { names } = await reflect({
    project: ({ metadata }) => (metadata.name === 'map7' ? JSON.parse('{') : metadata),
  });
  expect([names().length, requests.length, warnings.length]).toEqual([11, 2, 1]);
});

test.concurrent(
  'an idle watch is renewed with no complaint, and a stalled one is replaced',
  async () => {
    const { add, reflect, requests, warnings, proxy } = await setUp();
    const { until } = await reflect({
      metadataOnly: true,
      timing: { seconds: 1, graceSeconds: 3 },
    });
    await eventually(() => expect(requests.length).toBeGreaterThan(3));
    await add('after-a-while');
    await until(['after-a-while']);
    expect(warnings).toEqual([]);

    proxy.stallOpen();
    await add('in-the-stall');
    await until(['after-a-while', 'in-the-stall']);
  },
);

/** A built-in kind's watch cache may reach back to version 1. Our CRD came later, so its cannot. */
async function watchFromLongAgo(watch, _, options, onEvent) {
  const path = '/apis/licenselock.dev/v1alpha1/licensebindings';
  const query = { ...options.query, resourceVersion: '1' };
  // While that cache fills, the answer is 429.
  throw await eventually(async () => {
    const error = await watch(path, { ...options, query }, onEvent).catch((thrown) => thrown);
    expect(error).toMatchObject({ status: 410 });
    return error;
  });
}

test.concurrent.each([
  ['as an event', watchFromLongAgo],
  ['as a status', () => Promise.reject(new ApiError('too old', { status: 410 }))],
])('a 410 %s leads to one relist, which sees a deletion in the gap', async (_, expire) => {
  const s = await setUp();
  await Promise.all([s.add('goes'), s.add('stays')]);
  const [watch, pages] = [s.client.watch.bind(s.client), s.client.pages.bind(s.client)];
  let lists = 0;
  s.client.pages = (...args) => (lists++, pages(...args));
  s.client.watch = async (...args) => {
    s.client.watch = watch;
    await s.delete('ConfigMap', 'goes');
    return expire(watch, ...args);
  };
  const { until } = await s.reflect();
  await until(['stays']);
  await s.add('later');
  await until(['later', 'stays']);
  expect(lists).toBe(2);
});

test.concurrent(
  'a cache is not current while it cannot reach the API server, and lists once it can',
  async () => {
    const { add, reflect, proxy } = await setUp();
    const { reflector, until } = await reflect({ timing: { seconds: 1, graceSeconds: 3 } });
    expect(reflector.isCurrent).toBe(true);
    proxy.set('stall');
    proxy.stallOpen();
    await add('meanwhile');
    await eventually(() => expect(reflector.isCurrent).toBe(false));
    proxy.set('forward');
    proxy.reset();
    await until(['meanwhile']);
    await eventually(() => expect(reflector.isCurrent).toBe(true));
  },
);

test.concurrent(
  'a watch from a version that the cluster has not reached is noticed, though it never fails',
  async () => {
    const s = await setUp();
    await s.add('old');
    const pages = s.client.pages.bind(s.client);
    const fromTheFuture = (it) => ({
      ...it,
      metadata: { ...it.metadata, resourceVersion: '9'.repeat(12) },
    });
    s.client.pages = async function* (...args) {
      s.client.pages = pages;
      for await (const page of pages(...args))
        yield fromTheFuture({ ...page, items: page.items.map(fromTheFuture) });
    };
    const { store, until } = await s.reflect({ timing: { seconds: 2, graceSeconds: 30 } });
    await s.add('new');
    await until(['new', 'old']);
    expect(store.get(`${s.namespace}/old`)).toEqual((await s.get('ConfigMap', 'old')).metadata);
    expect(s.warnings).toEqual([expect.stringContaining('restore of etcd')]);
  },
);

test.concurrent('reflectors of single objects can share a store', async () => {
  const { add, reflect } = await setUp();
  await Promise.all(['one', 'other'].map(add));
  const { store, until } = await reflect({ name: 'one' });
  await reflect({ name: 'two', store });
  await add('two');
  await until(['one', 'two']);
});

test.concurrent('a watch that closes at once is retried ever more slowly', async () => {
  const { client, reflect } = await setUp();
  const attempts = [];
  client.watch = async () => void attempts.push(performance.now());
  await reflect();
  await eventually(() => expect(attempts).toHaveLength(3));
  // Lower bounds, which a slow machine cannot break.
  expect(attempts[1] - attempts[0]).toBeGreaterThan(600);
  expect(attempts[2] - attempts[1]).toBeGreaterThan(1200);
});

test.concurrent(
  'one elector leads at a time, until it releases the Lease or falls silent',
  async () => {
    const { client, log, namespace, signal, get } = await setUp();
    const timing = { leaseMs: 4000, renewDeadlineMs: 3000, retryMs: 200 };
    const [a, b, c] = [0, 1, 2].map(
      () => new LeaderElector({ client, log, timing, lease: { namespace, name: 'lease' } }),
    );
    await a.acquire(signal);
    const second = b.acquire(signal);
    await a.release();
    await second;
    expect([a.isLeader, b.isLeader]).toEqual([false, true]);

    await c.acquire(signal);
    expect([b.isLeader, c.isLeader]).toEqual([false, true]);
    await b.keepRenewing(signal);
    expect((await get('Lease', 'lease')).spec).toMatchObject({
      holderIdentity: c.identity,
      leaseTransitions: 2,
    });
  },
);

test.concurrent("reads that fail now and then do not restart a standby's wait", async () => {
  const { client, log, namespace, signal } = await setUp();
  const timing = { leaseMs: 1000, renewDeadlineMs: 9000, retryMs: 100 };
  const [silent, standby] = [0, 1].map(
    () => new LeaderElector({ client, log, timing, lease: { namespace, name: 'lease' } }),
  );
  await silent.acquire(signal);
  const get = client.get.bind(client);
  let reads = 0;
  client.get = (...args) => (++reads % 2 ? get(...args) : Promise.reject(new Error('reset')));

  await standby.acquire(AbortSignal.timeout(15_000));

  expect(standby.isLeader).toBe(true);
});

test.concurrent('an event is cut to what the API server accepts', async () => {
  const { client, log, namespace, event } = await setUp();
  const subject = {
    apiVersion: 'v1',
    kind: 'Pod',
    namespace,
    name: `${'a'.repeat(199)}.${'b'.repeat(50)}`,
    uid: 'uid',
  };
  new EventRecorder({ client, controller: 'example.com/test', log }).record(subject, {
    type: 'Normal',
    reason: 'Long',
    note: `\x1b[2J${'я'.repeat(900)}`,
  });
  expect((await event('Long')).message).toBe(`[2J${'я'.repeat(510)}`);
});
