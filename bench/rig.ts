// A fresh API server and emulator for each measurement, and the objects that go into them.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '../test/cluster/access.ts';
import { startCluster } from '../test/cluster/cluster.ts';
import { installCrds } from '../test/cluster/crds.ts';
import { bundle } from '../test/cluster/paths.ts';
import { freePort } from '../test/cluster/ports.ts';
import { scratchDirectory, startDaemon } from '../test/cluster/processes.ts';
import { clientFor } from '../test/simulation/world.ts';
import { binding, named, subscriptions, workload } from '../test/support/manifests.ts';
import { untilOk } from './contenders.ts';

export const CONCURRENCY = 32;
export const BINDINGS = '/apis/licenselock.dev/v1alpha1/namespaces/default/licensebindings';
export const DEPLOYMENTS = '/apis/apps/v1/namespaces/default/deployments';
export const REPLICA_SETS = '/apis/apps/v1/namespaces/default/replicasets';
export const PODS = '/api/v1/namespaces/default/pods';

export const GATING = { enforcement: { mode: 'Gate' } };

const writesTo = (resources) =>
  new RegExp(
    `^apiserver_request_total{.*resource="(${resources})".*verb="(POST|PUT|PATCH|APPLY|DELETE)"`,
  );

export async function inParallel(count, work) {
  let next = 0;
  await Promise.all(
    Array.from({ length: CONCURRENCY }, async () => {
      while (next < count) await work(++next);
    }),
  );
}

export const targetAt = (n) => workload({ name: `app${n}` });
export const bindingAt = (n, spec = {}) =>
  binding(
    { targetRef: { kind: 'Deployment', name: `app${n}` }, subscription: named(`sub${n}`), ...spec },
    `app${n}`,
  );

export const selectorAt = (n, spec = {}) =>
  bindingAt(n, {
    targetRef: undefined,
    podSelector: { matchLabels: { product: `app${n}` } },
    ...GATING,
    ...spec,
  });

/** `size` is the number of subscriptions. The longest stall and the peak memory join the figures. */
export async function withRig(size, measure) {
  const directory = await scratchDirectory('bench');
  const [cluster, emulator] = await Promise.all([
    startCluster({ controllers: false }),
    startEmulator(directory, size),
  ]);
  const access = connect(cluster.kubeconfig);
  const clients = [clientFor(cluster.kubeconfig), clientFor(cluster.kubeconfig)];
  let turn = 0;
  // Two clients, since each keeps to 16 connections.
  const request = (method, path, body?, contentType?) =>
    clients[turn++ % 2].request(method, path, { body, contentType, deadlineMs: 120_000 });
  const sum = async (series) =>
    (await access.request('GET', '/metrics'))
      .split('\n')
      .filter((line) => series.test(line))
      .reduce((total, line) => total + Number(line.split(' ').at(-1)), 0);
  const [operators, observers] = [[], []];
  try {
    await installCrds(access);
    const figures = await measure({
      operators,
      observers,
      directory,
      cluster,
      emulator,
      request,
      client: clients[0],
      create: (path, count, make) => inParallel(count, (n) => request('POST', path, make(n))),
      /** Writes that the API server has counted, its own Lease aside. */
      writes: (resources = 'licensebindings|events|secrets|pods') => sum(writesTo(resources)),
      /** Reads and writes of bindings and events. Unlike a time, this does not vary with the machine. */
      requests: () => sum(/^apiserver_request_total{.*resource="(licensebindings|events)"/),
      serverCpuSeconds: () => sum(/^process_cpu_seconds_total /),
    });
    const most = (read) => {
      const values = operators.flatMap((it) => read(it) ?? []);
      return values.length > 0 ? Math.max(...values) : undefined;
    };
    return {
      ...figures,
      stall: most((it) => it.longestStallMs()),
      peak: most((it) => it.memory().peak),
    };
  } finally {
    for (const observer of observers) observer.abort();
    await Promise.all(operators.map((it) => it.stop()));
    for (const client of clients) client.close();
    await Promise.all([emulator.stop(), cluster.stop()]);
  }
}

async function startEmulator(directory, size) {
  const file = join(directory, 'subscriptions.yaml');
  writeFileSync(file, JSON.stringify({ subscriptions: subscriptions(size) }));
  const [grpc, http] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const args = [
    'emulator',
    `--subscriptions=${file}`,
    '--delay-ms=20',
    `--grpc-bind-address=${grpc}`,
    `--http-bind-address=${http}`,
  ];
  const daemon = startDaemon(process.execPath, [bundle, ...args], {
    logFile: join(directory, 'emulator.log'),
  });
  await untilOk(`http://${http}/healthz`);
  const admin = async (method, path, body?) =>
    (
      await fetch(`http://${http}/admin${path}`, { method, body: body && JSON.stringify(body) })
    ).json();
  return { grpcUrl: `http://${grpc}`, admin, stop: () => daemon.stop() };
}
