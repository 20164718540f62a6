import { createHash } from 'node:crypto';

export const GATE = 'licenselock.dev/license';
export const FINALIZER = 'licenselock.dev/release';
export const CLUSTER_ID = 'test0cluster';
export const FOLDER = 'b1g0folder';
export const PLAN = 'f2e0plan';

export const named = (instanceId) => ({ instanceId });
export const POOL = { folderId: FOLDER, templateIds: [PLAN] };

/** For the emulator. */
export const subscription = (id, fields = {}) => ({
  id,
  folderId: FOLDER,
  templateId: PLAN,
  ...fields,
});
export const subscriptions = (count, prefix = 'sub') =>
  Array.from({ length: count }, (_, n) => subscription(`${prefix}${n + 1}`));

/** Written out here, so that a change to the product's formula fails the tests. */
export function resourceIdOf(namespace, target = 'Deployment/app', clusterId = CLUSTER_ID) {
  const digest = createHash('sha256').update(`${namespace}/${target}`).digest('hex');
  return `${clusterId}_${digest.slice(0, 32)}`;
}

export function binding(spec = {}, name = 'app', metadata = {}) {
  return {
    apiVersion: 'licenselock.dev/v1alpha1',
    kind: 'LicenseBinding',
    metadata: { name, ...metadata },
    spec: { targetRef: { kind: 'Deployment', name: 'app' }, subscription: named('sub1'), ...spec },
  };
}

/** A Deployment, StatefulSet, DaemonSet or Pod. With no replicas, it costs the cluster nothing. */
export function workload({
  kind = 'Deployment',
  name = 'app',
  replicas = 0,
  gated = false,
  labels = {},
  spec = {},
} = {}) {
  const podSpec = {
    containers: [{ name: 'app', image: 'product:1' }],
    schedulingGates: gated ? [{ name: GATE }] : undefined,
  };
  const metadata = { name, labels: { app: name, ...labels } };
  if (kind === 'Pod') return { apiVersion: 'v1', kind, metadata, spec: { ...podSpec, ...spec } };
  return {
    apiVersion: 'apps/v1',
    kind,
    metadata,
    spec: {
      replicas: kind === 'DaemonSet' ? undefined : replicas,
      selector: { matchLabels: { app: name } },
      template: { metadata: { labels: { app: name } }, spec: podSpec },
      ...spec,
    },
  };
}

export function secret(name, content) {
  const data = Object.entries(content).map(([key, value]) => [
    key,
    Buffer.from(value).toString('base64'),
  ]);
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, data: Object.fromEntries(data) };
}
