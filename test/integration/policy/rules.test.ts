// What the policy's CEL decides on a real API server. The lenient CRD lets bad specs reach it too.
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { lenientDefinition } from '../../../src/crds/definition.ts';
import { REFUSING_LABEL } from '../../../src/crds/names.ts';
import { matchesSelector, requirementsOf } from '../../../src/crds/selector.ts';
import { selects } from '../../../src/model/objects/labels.ts';
import { connect, type Access } from '../../cluster/access.ts';
import { startCluster, type Cluster } from '../../cluster/cluster.ts';
import { eventually } from '../../cluster/eventually.ts';
import {
  createPolicies,
  custom,
  customDefinition,
  job,
  ownedBy,
  pod,
  refusal,
  REFUSING,
  render,
} from './policy.ts';

const EXEMPT = { 'licenselock.dev/exempt': 'true' };
const SHOP = { matchLabels: { app: 'shop' } };
const RESOURCES = ['databases.example.com', 'fleets.example.com', 'services'];
const HOLD = { action: 'Hold', message: 'Buy one.' };
/** `home` has a cluster-wide operator of the class "default", and `own` one of the class "own". */
const NAMESPACES = {
  home: {},
  own: {},
  plain: {},
  tenant: { a: 'x' },
  other: { a: 'y', 'example.com/b': '' },
  'kube-system': {},
};

/** No namespaceSelector reaches it, so no other binding's message can come before the marker's. */
const MARKED = 'kube-system';

let cluster: Cluster;
let access: Access;
let made: string[] = [];
let marks = 0;

const bindings = (namespace: string) =>
  `/apis/licenselock.dev/v1alpha1/namespaces/${namespace}/licensebindings`;

async function create(namespace: string, name: string, spec = {}, status = {}, metadata = {}) {
  const path = `${bindings(namespace)}/${name}`;
  await access.request('POST', bindings(namespace), {
    apiVersion: 'licenselock.dev/v1alpha1',
    kind: 'LicenseBinding',
    metadata: { name, labels: { [REFUSING_LABEL]: 'true' }, ...metadata },
    spec: { podSelector: SHOP, subscription: { instanceId: 'a' }, enforcement: REFUSING, ...spec },
  });
  await access.request('PATCH', `${path}/status`, { status: { enforcement: HOLD, ...status } });
  return path;
}

/** The API server sees bindings in order: once it shows this edit, it has seen all before it. */
async function settle() {
  const message = `mark ${++marks}.`;
  const status = { enforcement: { message } };
  await access.request('PATCH', `${bindings(MARKED)}/marker/status`, { status });
  await eventually(async () =>
    expect(await refusal(access, MARKED, pod({ labels: { marker: '' } }))).toContain(message),
  );
}

/** Leaves one binding, which holds the pods with app=shop unless the arguments change that. */
async function only(namespace: string, spec = {}, status = {}, metadata = {}) {
  for (const path of made) await access.request('DELETE', path);
  made = [await create(namespace, 'shop', spec, status, metadata)];
  await settle();
}

const refuses = async (namespace: string, object = pod(), manager?: string) =>
  (await refusal(access, namespace, object, manager)) !== undefined;

async function refusingNamespaces(object = pod()) {
  const all = Object.keys(NAMESPACES);
  const verdicts = await Promise.all(all.map((namespace) => refuses(namespace, object)));
  return all.filter((_, at) => verdicts[at]);
}

beforeAll(async () => {
  cluster = await startCluster({ controllers: false });
  access = connect(cluster.kubeconfig);
  const crds = '/apis/apiextensions.k8s.io/v1/customresourcedefinitions';
  await access.request('POST', crds, lenientDefinition());
  await access.request('POST', crds, customDefinition('Database'));
  await access.request('POST', crds, customDefinition('Backup'));
  await access.request('POST', crds, customDefinition('Fleet', 'Cluster'));
  for (const [name, labels] of Object.entries(NAMESPACES)) {
    if (name !== 'kube-system')
      await access.request('POST', '/api/v1/namespaces', { metadata: { name, labels } });
  }
  await eventually(() => access.request('GET', `${bindings(MARKED)}?resourceVersion=0`));
  await create(MARKED, 'marker', { podSelector: { matchLabels: { marker: '' } } });
  const admissionPolicy = { enabled: true, resources: [...RESOURCES, 'backups.example.com'] };
  await createPolicies(access, await render('own', { admissionPolicy, className: 'own' }));
  await createPolicies(access, await render('home', { admissionPolicy, clusterWide: true }));
  await settle();
});
afterAll(() => cluster.stop());

describe('a binding', () => {
  const ready = (status) => ({ conditions: [{ type: 'Ready', status }] });

  test.each([
    ['that holds', true, {}, ready('False')],
    [
      'that evicts',
      true,
      { enforcement: { ...REFUSING, mode: 'Evict' } },
      { enforcement: { action: 'Evict' } },
    ],
    ['that allows', false, {}, { enforcement: { ...HOLD, action: 'Allow' } }],
    ['with an action from a later version', false, {}, { enforcement: { action: 'Warn' } }],
    ['with no decision', false, {}, { enforcement: null }],
    ['that an older operator has since found licensed', false, {}, ready('True')],
    ['that was set to Audit since', false, { enforcement: { ...REFUSING, mode: 'Audit' } }, {}],
    ['that was suspended since', false, { suspend: true }, {}],
    ['with the default method', false, { enforcement: { mode: 'Gate' } }, {}],
    ['of a class with no policy', false, { className: 'another' }, {}],
    ['of a class whose operator serves another namespace', false, { className: 'own' }, {}],
    ['with seats', false, { lockPer: 'Pod' }, {}],
    ['with an empty selector', false, { podSelector: {} }, {}],
    ['with no target', false, { podSelector: undefined }, {}],
    [
      'that makes the policy fail',
      false,
      { podSelector: { matchExpressions: [{ operator: 'In' }] } },
      {},
    ],
  ])('%s: refuses is %s', async (_, expected, spec, status) => {
    await only('tenant', spec, status);
    expect(await refuses('tenant')).toBe(expected);
  });

  test('that is not labelled as refusing is never looked at', async () => {
    await only('tenant', {}, {}, { labels: {} });
    expect(await refuses('tenant')).toBe(false);
  });

  test('that is being deleted lets pods in', async () => {
    await only('tenant', {}, {}, { finalizers: ['example.com/wait'] });
    await access.request('DELETE', made[0]);
    await settle();
    expect(await refuses('tenant')).toBe(false);
    await access.request('PATCH', made.pop(), { metadata: { finalizers: null } });
  });

  test('refuses beside one that allows and one that makes the policy fail', async () => {
    await only('tenant');
    made.push(
      await create('tenant', 'allows', {}, { enforcement: { action: 'Allow' } }),
      await create('tenant', 'broken', { podSelector: { matchExpressions: [{}] } }),
    );
    await settle();
    expect(await refusal(access, 'tenant', pod())).toBe('LicenseBinding tenant/shop: Buy one.');
  });

  test.each([
    ['two lines', 'One.\nTwo.', /shop: One\. Two\.$/],
    ['no message', undefined, /kubectl get licensebindings/],
  ])('with %s still says why', async (_, message, expected) => {
    await only('tenant', {}, { enforcement: { action: 'Hold', message } });
    expect(await refusal(access, 'tenant', pod())).toMatch(expected);
  });
});

describe('under a selector that holds', () => {
  const noted = (key) => ({ annotations: { [key]: 'some' } });
  const MARKS = [
    'helm.sh/hook',
    'meta.helm.sh/release-name',
    'argocd.argoproj.io/hook',
    'argocd.argoproj.io/tracking-id',
  ];
  beforeAll(() => only('tenant'));

  test.each([
    ['a bare pod', pod()],
    ['a pod that names its node', pod({}, { nodeName: 'node' })],
    ["a custom resource's pod", pod(ownedBy('example.com/v1', 'Job'))],
    ['a pod that a Job owns and does not control', pod(ownedBy('batch/v1', 'Job', 'job', false))],
    ['a pod that is not exempt', pod({ labels: { app: 'shop', 'licenselock.dev/exempt': 'no' } })],
    [
      "a pod whose template has Helm's annotation",
      pod({ ...ownedBy('apps/v1', 'ReplicaSet'), ...noted(MARKS[1]) }),
    ],
    ['a Job', job()],
    ["a CronJob's Job", job({ ...ownedBy('batch/v1', 'CronJob'), ...noted(MARKS[1]) })],
  ])('%s is refused', async (_, object) => expect(await refuses('tenant', object)).toBe(true));

  test.each([
    ['a pod with no labels', pod({ labels: undefined })],
    ['an exempt pod', pod({ labels: { app: 'shop', ...EXEMPT } })],
    ["a Job's pod", pod(ownedBy('batch/v1', 'Job'))],
    ['a Job with exempt pods', job({ labels: { app: 'shop' } }, { app: 'shop', ...EXEMPT })],
    ['a Job whose pods are not selected', job({ labels: { app: 'shop' } }, {})],
    ...MARKS.flatMap((key) => [
      [`a Job with ${key}`, job(noted(key))],
      [`a pod with ${key}`, pod(noted(key))],
    ]),
  ])('%s is let in', async (_, object) => expect(await refuses('tenant', object)).toBe(false));

  test.each(['argocd-controller', 'kustomize-controller'])(
    'a Job and a pod that %s applies with no annotation are let in',
    async (manager) => {
      expect(await refuses('tenant', job(), manager)).toBe(false);
      expect(await refuses('tenant', pod(), manager)).toBe(false);
    },
  );

  test('an object of another resource is let in, though it has the labels', async () => {
    expect(await refuses('tenant', custom('Database', { labels: { app: 'shop' } }))).toBe(false);
  });

  test("the chart's own pods are let in, whatever labels the values give them", async () => {
    const podLabels = { app: 'shop', 'licenselock.dev/exempt': 'false' };
    const objects = await render('tenant', { podLabels, emulator: { enabled: true } });
    const templates = objects.flatMap(({ spec }) => spec?.template ?? []);
    expect(templates.length).toBeGreaterThan(2);
    for (const { metadata } of templates)
      expect(await refuses('tenant', pod(metadata))).toBe(false);
  });
});

describe('with enforcement.resources', () => {
  const enforcement = { ...REFUSING, resources: RESOURCES };
  const database = (metadata = {}) => custom('Database', metadata);
  const ofHelm = (name, namespace = 'tenant') => ({
    annotations: { 'meta.helm.sh/release-name': name, 'meta.helm.sh/release-namespace': namespace },
  });
  const ofArgo = (app, object = 'example.com/Database:tenant/object') => ({
    annotations: { 'argocd.argoproj.io/tracking-id': `${app}:${object}` },
  });
  const ofFlux = (name, namespace = 'flux') => ({
    labels: {
      'kustomize.toolkit.fluxcd.io/name': name,
      'kustomize.toolkit.fluxcd.io/namespace': namespace,
    },
  });
  const instance = (name) => ({ labels: { 'app.kubernetes.io/instance': name } });
  const HOOK = { annotations: { 'helm.sh/hook': 'pre-upgrade' } };

  test('only new objects of the named resources are refused', async () => {
    const databases = '/apis/example.com/v1/namespaces/tenant/databases';
    await only('plain');
    await access.request('POST', databases, database({ name: 'old' }));
    await only('tenant', { enforcement });

    expect(await refusal(access, 'tenant', database())).toBe(
      'LicenseBinding tenant/shop: Buy one.',
    );
    const service = { kind: 'Service', metadata: { name: 'a' }, spec: { ports: [{ port: 80 }] } };
    expect(await refuses('tenant', service)).toBe(true);
    for (const object of [pod(), job(), custom('Backup')])
      expect(await refuses('tenant', object)).toBe(false);
    await access.request('PATCH', `${databases}/old`, { metadata: { labels: { a: 'b' } } });
    await access.request('DELETE', `${databases}/old`);
  });

  test.each([
    ['tenant', {}, ['tenant'], false],
    ['home', {}, ['home'], true],
    ['home', { namespaceSelector: { matchLabels: { a: 'x' } } }, ['home', 'tenant'], true],
    ['own', { className: 'own' }, ['own'], true],
  ])(
    'a binding in %s with %j reaches %j, and cluster-scoped kinds: %s',
    async (namespace, spec, namespaces, isClusterRefused) => {
      await only(namespace, { enforcement, ...spec });
      expect(await refusingNamespaces(database())).toEqual(namespaces);
      expect(await refuses('', custom('Fleet'))).toBe(isClusterRefused);
    },
  );

  // prettier-ignore
  describe.each([
    ['Helm', ofHelm('acme'), [
      ['of its release', false, ofHelm('acme')],
      ['of another release', true, ofHelm('other')],
      ['of a release of that name elsewhere', true, ofHelm('acme', 'plain')],
      ["of the operator's release", true, ofHelm('licenselock', 'home')],
      ['that an operator made, with copied annotations', true, { ...ofHelm('acme'), ...ownedBy('example.com/v1', 'Fleet') }],
      ['that is a hook of its release', false, { ...HOOK, ...instance('acme') }],
      ['that is a hook of no known release', false, HOOK],
      ['that is a hook of another release', true, { ...HOOK, ...instance('other') }],
      ["with only the release's label", true, instance('acme')],
    ]],
    ['Argo CD', ofArgo('acme', 'licenselock.dev/LicenseBinding:tenant/shop'), [
      ['of its application', false, ofArgo('acme'), 'argocd-controller'],
      ['of another application', true, ofArgo('acme2'), 'argocd-controller'],
    ]],
    ['Argo CD 2', instance('acme'), [
      ['of its application', false, instance('acme'), 'argocd-controller'],
      ['of another application', true, instance('other'), 'argocd-controller'],
      ['that kubectl makes with the same label', true, instance('acme')],
    ]],
    ['Flux', ofFlux('acme'), [
      ['of its Kustomization', false, ofFlux('acme'), 'kustomize-controller'],
      ['of another Kustomization', true, ofFlux('other'), 'kustomize-controller'],
      ['of a Kustomization of that name elsewhere', true, ofFlux('acme', 'plain'), 'kustomize-controller'],
    ]],
    ['kubectl', {}, [
      ["of the operator's release", false, ofHelm('licenselock', 'home')],
      ['of another release', true, ofHelm('acme')],
      ['of an Argo CD application', true, ofArgo('acme'), 'argocd-controller'],
    ]],
  ])('where %s applied the binding, an object', (_, metadata, rows) => {
    const labels = { [REFUSING_LABEL]: 'true', ...metadata.labels };
    beforeAll(() => only('tenant', { enforcement }, {}, { ...metadata, labels }));

    test.each(rows.map(([name, refused, marks, manager]) => ({ name, refused, marks, manager })))(
      '$name: refused is $refused',
      async ({ refused, marks, manager }) => expect(await refuses('tenant', database(marks), manager)).toBe(refused),
    );
  });
});

describe('a targetRef', () => {
  const inSet = (name, hash) =>
    pod({ ...ownedBy('apps/v1', 'ReplicaSet', name), labels: { 'pod-template-hash': hash } });
  const OBJECTS = {
    Deployment: inSet('db-5d4f', '5d4f'),
    StatefulSet: pod({ ...ownedBy('apps/v1', 'StatefulSet', 'db'), labels: {} }),
    DaemonSet: pod({ ...ownedBy('apps/v1', 'DaemonSet', 'db'), labels: {} }),
    Pod: pod({ name: 'db', labels: {} }),
    selected: pod(),
    'of the Deployment db-5d4f': inSet('db-5d4f-77c8', '77c8'),
    'of a bare ReplicaSet': pod({ ...ownedBy('apps/v1', 'ReplicaSet', 'db'), labels: {} }),
    'of another StatefulSet': pod({ ...ownedBy('apps/v1', 'StatefulSet', 'db2'), labels: {} }),
    "of another project's kind": pod({
      ...ownedBy('apps.kruise.io/v1', 'StatefulSet', 'db'),
      labels: {},
    }),
    exempt: pod({ ...ownedBy('apps/v1', 'StatefulSet', 'db'), labels: EXEMPT }),
    job: job({ name: 'db' }, {}),
  };

  test.each([
    ['Deployment', undefined, ['Deployment']],
    ['deployment', undefined, ['Deployment']],
    ['StatefulSet', undefined, ['StatefulSet']],
    ['daemonset', undefined, ['DaemonSet']],
    ['Pod', undefined, ['Pod']],
    ['StatefulSet', SHOP, ['StatefulSet', 'selected']],
  ])('to the %s, with the selector %j, covers %j', async (kind, podSelector, expected) => {
    await only('tenant', { targetRef: { kind, name: 'db' }, podSelector });
    const refused = [];
    for (const [name, object] of Object.entries(OBJECTS))
      if (await refuses('tenant', object)) refused.push(name);
    expect(refused).toEqual(expected);
  });

  test('stays in its namespace under a namespaceSelector', async () => {
    await only('home', { targetRef: { kind: 'Pod', name: 'db' }, namespaceSelector: {} });
    expect(await refusingNamespaces(OBJECTS.Pod)).toEqual(['home']);
  });
});

test.each([
  ['home', {}, ['home']],
  ['home', { namespaceSelector: {} }, ['home', 'own', 'plain', 'tenant', 'other']],
  ['tenant', {}, ['tenant']],
  ['tenant', { namespaceSelector: {} }, []],
  ['kube-system', {}, ['kube-system']],
  ['own', { className: 'own' }, ['own']],
  ['own', { className: 'own', namespaceSelector: {} }, ['own']],
])('a binding in %s with %j reaches %j', async (namespace, spec, expected) => {
  await only(namespace, spec);
  expect(await refusingNamespaces()).toEqual(expected);
});

test('the policy reads selectors as the operator does', async () => {
  // "constructor" is a key that every JavaScript object seems to have.
  const key = fc.constantFrom('a', 'example.com/b', 'constructor');
  const value = fc.constantFrom('x', 'y', '');
  const labels = (maxKeys) => fc.dictionary(key, value, { maxKeys });
  const term = fc.oneof(
    fc.record({
      key,
      operator: fc.constantFrom('In', 'NotIn'),
      values: fc.array(value, { minLength: 1, maxLength: 2 }),
    }),
    fc.record({ key, operator: fc.constantFrom('Exists', 'DoesNotExist') }),
  );
  const selector = fc.record(
    { matchLabels: labels(1), matchExpressions: fc.array(term, { maxLength: 2 }) },
    { requiredKeys: [] },
  );
  const podLabels = fc
    .tuple(labels(3), fc.constantFrom({}, {}, {}, EXEMPT))
    .map(([a, b]) => ({ ...a, ...b }));
  const place = fc.constantFrom('home', 'plain', 'tenant', 'other');
  const objects = fc.array(fc.tuple(place, podLabels, fc.boolean()), {
    minLength: 10,
    maxLength: 10,
  });
  const seen = { true: 0, false: 0 };

  await fc.assert(
    fc.asyncProperty(
      selector.filter((it) => requirementsOf(it).length > 0),
      selector,
      objects,
      async (podSelector, namespaceSelector, tries) => {
        await only('home', { podSelector, namespaceSelector });
        for (const [namespace, labels, asJob] of tries) {
          const reached =
            namespace === 'home' || matchesSelector(namespaceSelector, NAMESPACES[namespace]);
          const expected = reached && selects(podSelector, labels);
          expect(await refuses(namespace, asJob ? job({}, labels) : pod({ labels }))).toBe(
            expected,
          );
          seen[`${expected}`]++;
        }
      },
    ),
    { seed: 21, numRuns: 60, endOnFailure: true },
  );
  expect(Math.min(seen.true, seen.false)).toBeGreaterThan(50);
});

test('the largest selector stays within the cost budget', async () => {
  // Past the budget the policy would fail, and so let the pod in.
  const long = (n) => String(n).padStart(63, 'x');
  const keys = Array.from({ length: 32 }, (_, n) => `${[0, 1, 2].map(long).join('.')}/${long(n)}`);
  const values = Array.from({ length: 64 }, (_, n) => long(n));
  const matchLabels = Object.fromEntries(keys.map((key) => [key, long(63)]));
  const matchExpressions = keys.slice(0, 16).map((key) => ({ key, operator: 'In', values }));
  await only('tenant', { podSelector: { matchLabels, matchExpressions } });
  expect(await refuses('tenant', pod({ labels: matchLabels }))).toBe(true);
});
