// The ninth promise: a lapse does only what the mode says, to every kind of pod and container that a node has.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../cluster/eventually.ts';
import { testKey } from '../support/keys.ts';
import { startCloud, type Cloud } from './bed/cloud.ts';
import { WEB_IMAGE } from './bed/images.ts';
import { Namespace, PATIENCE, TEST_TIMEOUT } from './bed/namespace.ts';
import { sharedNode } from './bed/node.ts';

const node = sharedNode();

/** One product for each, with a binding and a subscription of the same name. */
const ENFORCEMENT = {
  audit: { mode: 'Audit' },
  policy: { mode: 'Gate', method: 'AdmissionPolicy' },
  gate: { mode: 'Gate', method: 'SchedulingGate' },
  evict: { mode: 'Evict', method: 'AdmissionPolicy' },
};
const PRODUCTS = Object.keys(ENFORCEMENT);

/** Each container of the pod reads the licence Secret in another way. */
function product(name: string) {
  const secret = `${name}-license`;
  const variable = (it: string, key: string) => ({
    name: it,
    valueFrom: { secretKeyRef: { name: secret, key } },
  });
  const env = [
    variable('PLAN', 'plan'),
    variable('USERS', 'entitlement.users'),
    variable('LICENSED', 'licensed'),
  ];
  const sleeps = ['sh', '-c', 'trap exit TERM; sleep 1d & wait'];
  const spec = {
    ...(name === 'gate' && { schedulingGates: [{ name: 'licenselock.dev/license' }] }),
    initContainers: [
      { name: 'init', image: WEB_IMAGE, env, command: ['test', '$(PLAN)', '=', 'pro'] },
      { name: 'sidecar', image: WEB_IMAGE, env, command: sleeps, restartPolicy: 'Always' },
    ],
    containers: [
      {
        name: 'web',
        image: WEB_IMAGE,
        env,
        volumeMounts: [{ name: 'license', mountPath: '/license' }],
      },
    ],
    volumes: [
      {
        name: 'license',
        secret: {
          secretName: secret,
          items: ['plan', 'licensed'].map((key) => ({ key, path: key })),
        },
      },
    ],
  };
  return deployment(name, { product: name, kind: 'web' }, spec);
}

const deployment = (name: string, labels: object, spec: object) => ({
  apiVersion: 'apps/v1',
  kind: 'Deployment',
  metadata: { name },
  spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec } },
});

let shop: Namespace;
let cloud: Cloud;
/** The pods as they were before the lapse, by name. */
const before = {};

const staticFile = (name: string) => join(node.directory, 'static', `${shop.name}-${name}.json`);

/** Has the kubelet run a pod from a file, with the labels of the product that is evicted. */
function addStaticPod(name: string) {
  const metadata = { name, namespace: shop.name, labels: { product: 'evict', kind: name } };
  const spec = { containers: [{ name, image: WEB_IMAGE }] };
  writeFileSync(
    staticFile(name),
    JSON.stringify({ apiVersion: 'v1', kind: 'Pod', metadata, spec }),
  );
}

beforeAll(async () => {
  shop = await Namespace.create(node, 'lapse');
  const subscriptions = PRODUCTS.map((id) => ({ id, folderId: id, templateId: 'plan' }));
  cloud = await startCloud(node, { subscriptions, keys: [testKey()] });
  const bindings = PRODUCTS.map((name) => [
    name,
    {
      podSelector: { matchLabels: { product: name } },
      subscription: { instanceId: name },
      enforcement: { ...ENFORCEMENT[name], gracePeriod: '0s' },
      licenseSecretName: `${name}-license`,
      plans: [{ name: 'pro', entitlements: { users: '500' } }],
    },
  ]);
  await shop.deploy({
    credentials: { serviceAccountKey: testKey().json },
    licenseManager: { endpoint: cloud.endpoint },
    bindings: Object.fromEntries(bindings),
  });
  const containers = [{ name: 'db', image: WEB_IMAGE }];
  await shop.create(...PRODUCTS.map(product), deployment('db', { kind: 'db' }, { containers }));
  addStaticPod('static');
  for (const name of PRODUCTS) [before[name]] = await shop.untilReady(`product=${name},kind=web`);
  for (const name of ['db', 'static']) [before[name]] = await shop.untilReady(`kind=${name}`);

  for (const name of PRODUCTS) await cloud.admin(`subscriptions/${name}/expire`, {});
  for (const name of PRODUCTS)
    await shop.untilReason(`acme-${name}`, 'Ready', 'SubscriptionExpired');
  await eventually(
    async () => expect(await shop.pods('product=evict,kind=web')).toEqual([]),
    PATIENCE,
  );
}, TEST_TIMEOUT);

afterAll(async () => {
  for (const name of ['static', 'late']) rmSync(staticFile(name), { force: true });
  await shop.helm(['uninstall', 'acme'], { allowFailure: true });
  await Promise.all([shop.delete(), cloud.stop()]);
}, TEST_TIMEOUT);

test.concurrent.each(['audit', 'policy', 'gate'])(
  'the running pod of the product "%s" goes on, and its containers restart with their last plan',
  async (name) => {
    const pod = before[name];

    for (const container of ['web', 'sidecar']) {
      await shop.restart(pod, container);
      expect(await shop.exec(pod, 'echo $PLAN $USERS $LICENSED', container)).toBe('pro 500 false');
    }

    // The kubelet would stop refreshing the whole volume if one of its keys had gone.
    await eventually(async () => {
      expect(await shop.exec(pod, 'cat /license/plan /license/licensed')).toBe('profalse');
    }, PATIENCE);
    expect(await shop.untilReady(`product=${name}`)).toMatchObject([
      { metadata: { uid: pod.metadata.uid } },
    ]);
  },
  TEST_TIMEOUT,
);

test.concurrent(
  'an admin can add a debug container to a pod whose siblings are refused',
  async () => {
    const { name } = before.policy.metadata;

    await shop.kubectl([
      'debug',
      name,
      `--image=${WEB_IMAGE}`,
      '--container=debug',
      '--',
      'sh',
      '-c',
      'echo in',
    ]);

    await eventually(async () => {
      const path = `/api/v1/namespaces/${shop.name}/pods/${name}/log?container=debug`;
      expect(await node.get(path)).toBe('in\n');
    }, PATIENCE);
  },
  TEST_TIMEOUT,
);

test(
  'under Audit a new pod starts, with its init container',
  async () => {
    await shop.kubectl(['scale', 'deployment/audit', '--replicas=2']);
    await shop.untilReady('product=audit', 2);
  },
  TEST_TIMEOUT,
);

test(
  "Evict leaves static pods and other products' pods alone",
  async () => {
    addStaticPod('late');

    await shop.untilReady('kind=late');
    for (const name of ['db', 'static']) {
      const { uid } = before[name].metadata;
      expect(await shop.untilReady(`kind=${name}`)).toMatchObject([{ metadata: { uid } }]);
    }
    await shop.untilReason('acme-evict', 'Enforced', 'Evicting');
  },
  TEST_TIMEOUT,
);
