import { expect, test } from '@jest/globals';
import { parse } from 'yaml';
import { binding, EXEMPT, GATED, lintText, toYaml, workload } from './objects.ts';

const web = workload('Deployment', 'web', GATED);
const audit = { enforcement: { mode: 'Audit' } };
const target = (name) => ({ podSelector: undefined, targetRef: { kind: 'deployment', name } });
const hook = (when, spec = {}, labels = {}, key = 'helm.sh/hook') =>
  workload('Job', 'migrate', spec, labels, { annotations: { [key]: when } });
const ours = (component, ...args) =>
  workload(
    'Deployment',
    component,
    { containers: [{ args }] },
    { ...EXEMPT, 'app.kubernetes.io/component': component },
  );
const ownedBy = (apiVersion, kind) => ({
  ownerReferences: [{ apiVersion, kind, name: 'web', controller: true }],
});
const custom = (kind) => ({ apiVersion: 'example.com/v1', kind, metadata: { name: 'one' } });
const injecting = (spec = {}) => [
  binding(spec, { annotations: { 'licenselock.dev/gate-injection': 'true' } }),
  {
    apiVersion: 'admissionregistration.k8s.io/v1',
    kind: 'MutatingAdmissionPolicyBinding',
    metadata: { name: 'policy' },
    spec: { paramRef: { name: 'product' } },
  },
];

const policy = (className = 'default') => [
  {
    apiVersion: 'admissionregistration.k8s.io/v1',
    kind: 'ValidatingAdmissionPolicy',
    metadata: { name: 'policy', labels: { 'licenselock.dev/class': className } },
    spec: { paramKind: { kind: 'LicenseBinding' } },
  },
  {
    apiVersion: 'admissionregistration.k8s.io/v1',
    kind: 'ValidatingAdmissionPolicyBinding',
    metadata: { name: 'policy' },
    spec: { policyName: 'policy' },
  },
];
const BY_POLICY = { enforcement: { mode: 'Gate', method: 'AdmissionPolicy' } };
const refusing = (spec = {}) => [
  binding({ ...BY_POLICY, ...spec }, { namespace: 'shop' }),
  ...policy(),
];
const plain = workload('Deployment', 'web');
const limited = (fields) => ({
  plans: [{ name: 'small', limits: [{ name: 'size', unit: 'Pods', max: 1, ...fields }] }],
});
const DB = { podSelector: { matchLabels: { part: 'db' } } };
const far = (namespace) => workload('Deployment', 'far', {}, {}, { namespace });
const paying = { namespaceSelector: { matchLabels: { paid: 'true' } } };
const namespace = (labels) => ({
  apiVersion: 'v1',
  kind: 'Namespace',
  metadata: { name: 'other', labels },
});

const server = workload('Deployment', 'server', {}, { role: 'hooks', version: '1' });
const service = (selector = { role: 'hooks' }) => ({
  apiVersion: 'v1',
  kind: 'Service',
  metadata: { name: 'hooks' },
  spec: { selector },
});
const clientConfig = { service: { name: 'hooks', namespace: 'shop' } };
const clusterObject = (kind, fields) => ({
  apiVersion: 'any.k8s.io/v1',
  kind,
  metadata: { name: 'things.example.com' },
  ...fields,
});
const webhook = (fields = {}, kind = 'ValidatingWebhookConfiguration') =>
  clusterObject(kind, { webhooks: [{ name: 'check.example.com', clientConfig, ...fields }] });
const serving = (...objects) => [...refusing(), plain, server, service(), ...objects];

// prettier-ignore
test.each([
  ['a gated, selected workload', [binding(), web], []],
  ['a gated target', [binding(target('web')), web], []],
  ["a target's own ReplicaSet and pod", [binding(target('web')), web, workload('ReplicaSet', 'web-1', GATED, {}, ownedBy('apps/v1', 'Deployment')), workload('Pod', 'web-1-a', {}, {}, ownedBy('apps/v1', 'ReplicaSet'))], []],
  ['no gate under Audit', [binding(audit), workload('Job', 'once')], []],
  ['no gate while suspended', [binding({ suspend: true }), workload('Job', 'once')], []],
  ['an exempt hook', [binding(), web, hook('pre-install', {}, EXEMPT)], []],
  ['a gated post-install hook', [binding(), web, hook('post-install,test', GATED)], []],
  ['a binding that is given twice', [binding(), binding(), web], []],
  ['null fields, which the API server drops', [binding({ checkInterval: null }), web], []],
  ['a binding with a status', [{ ...binding(), status: { later: 1 } }, web], []],
  ['a selector for the label that a Job adds', [binding({ podSelector: { matchLabels: { 'job-name': 'once' } } }), workload('Job', 'once', GATED)], []],
  ['a namespace on the binding alone', [binding({}, { namespace: 'shop' }), web], []],
  ['a namespace on the workload alone', [binding(), workload('Pod', 'web', GATED, {}, { namespace: 'shop' })], []],

  ['a misspelt field', [binding({ enforcment: {} }), web], ['error invalid-binding product']],
  ['a namespace that cannot exist', [binding({}, { namespace: 'Shop' }), web], ['error invalid-binding product']],
  ['a wrong apiVersion', [{ ...binding(), apiVersion: 'v1' }, web], ['error invalid-binding product']],
  ['a miscased kind', [{ ...binding(), kind: 'Licensebinding' }, web], ['error invalid-binding product']],
  ['a label that is not a string', [binding(), workload('Job', 'once', {}, { 'licenselock.dev/exempt': true })], ['error invalid-workload once']],
  ['a selector that matches nothing', [binding()], ['error covers-nothing product']],
  ['a selector that matches only licenselock', [binding(), ours('operator', 'run')], ['error covers-nothing product']],
  ['a missing target beside a good selector', [binding({ targetRef: { kind: 'Pod', name: 'web' } }), web], ['error covers-nothing product']],
  ['a target that is the operator', [binding({ ...target('operator'), ...audit }), ours('operator', 'run')], ['error targets-licenselock product']],
  ['two bindings for one subscription', [binding(), binding({}, { name: 'second' }), web], ['error shared-subscription second']],
  ['a gate with no binding', [web], ['error gate-without-binding web']],
  ["a gate on a custom resource's workload", [workload('Deployment', 'db', GATED, {}, ownedBy('example.com/v1', 'Database'))], ['error gate-without-binding db']],
  ['a gate on an exempt pod', [binding(), web, workload('Pod', 'odd', GATED, EXEMPT)], ['error gate-without-binding odd']],
  ['a gate in another namespace', [binding({}, { namespace: 'shop' }), web, workload('Pod', 'far', GATED, {}, { namespace: 'other' })], ['error gate-without-binding far']],
  ['a gated pre-install hook', [binding(), hook('post-upgrade, pre-install', GATED)], ['error gated-hook migrate']],
  ['a gated pre-install hook under Audit', [binding(audit), hook('pre-install', GATED)], ['error gated-hook migrate']],
  ['a gated post-delete hook', [binding(), hook('post-delete', GATED)], ['error gated-hook migrate']],
  ['a gated PreSync hook', [binding(), hook('PreSync', GATED, {}, 'argocd.argoproj.io/hook')], ['error gated-hook migrate']],
  ['a gate beside nodeName', [binding(), workload('Pod', 'web', { ...GATED, nodeName: 'a' })], ['error gate-with-node-name web']],

  ['a binding for any product', [binding({ subscription: { instanceId: 'a' } }), web], ['warning any-product product']],
  ['an unselected workload', [binding(), web, workload('CronJob', 'report', {}, { app: 'other' })], ['warning not-covered report']],
  ['a selected workload with no gate', [binding(), workload('CronJob', 'report')], ['warning not-gated report']],
  ['nodeName under injection', [...injecting(), workload('Pod', 'web', { nodeName: 'a' })], ['warning not-gated web']],
  ['the annotation with no policy', [injecting()[0], workload('Pod', 'web')], ['warning not-gated web']],
  ['an unselected target under injection', [...injecting({ targetRef: { kind: 'Pod', name: 'db' } }), web, workload('Pod', 'db', {}, { app: 'db' })], ['warning not-gated db']],
  ['a pre-upgrade hook under injection', [...injecting(), hook('pre-install,pre-upgrade')], []],
  ['a gated pre-upgrade hook', [binding(), hook('pre-upgrade', GATED)], ['warning hook-needs-license migrate']],
  ['a custom resource that may make the pods', [binding(), custom('Database')], ['warning unseen-pods product']],
  ['a custom resource that makes none', [binding(), custom('ServiceMonitor')], ['error covers-nothing product']],
  ['a class that the operator does not serve', [binding(), web, ours('operator', 'run', '--class=acme')], ['warning other-class product']],
  ['the emulator', [binding(), web, ours('emulator', 'emulator')], ['warning emulator emulator']],

  ['a limit on some of the pods', [...refusing(limited(DB)), workload('Deployment', 'db', {}, { part: 'db' })], []],
  ['a limit that selects no pod', [...refusing(limited(DB)), plain], ['warning limit-counts-nothing product']],
  ['a limit of 0 for a part that is turned off', [...refusing(limited({ ...DB, max: 0 })), plain], []],
  ['a limit under scheduling gates', [binding(limited()), web], ['warning limit-not-enforced product']],
  ['no gate under the policy', [...refusing(), plain, workload('Pod', 'pinned', { nodeName: 'a' })], []],
  ['hooks under the policy, covered or not', [...refusing(), plain, hook('pre-upgrade'), hook('pre-delete', {}, { app: 'other' })], []],
  ['a gate that is left on a hook under the policy', [...refusing(), hook('pre-install', GATED)], ['error gated-hook migrate']],
  ['no policy', [binding(BY_POLICY), plain], ['warning policy-missing product']],
  ['a policy that is not bound', [binding(BY_POLICY), plain, policy()[0]], ['warning policy-missing product']],
  ["another class's policy", [binding(BY_POLICY), plain, ...policy('other')], ['warning policy-missing product']],
  ['no policy under Audit', [binding({ enforcement: { method: 'AdmissionPolicy' } }), plain], []],
  ['seats under the policy', [...refusing({ ...target('web'), lockPer: 'Pod', subscription: { folderId: 'a', productIds: ['b'] } }), plain], ['error invalid-binding product']],
  ['another namespace', [...refusing(), plain, far('other')], ['warning not-covered far']],
  ['every namespace', [...refusing({ namespaceSelector: {} }), far('other')], []],
  ['kube-system', [...refusing({ namespaceSelector: {} }), plain, far('kube-system')], ['warning not-covered far']],
  ['a namespace whose labels are unknown', [...refusing(paying), far('other')], []],
  ['a namespace with the label', [...refusing(paying), far('other'), namespace({ paid: 'true' })], []],
  ['a namespace without it', [...refusing(paying), plain, far('other'), namespace({})], ['warning not-covered far']],
  ['a namespace of another name', [...refusing({ namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': 'a' } } }), plain, far('other')], ['warning not-covered far']],
  ['pods that only other namespaces will have', refusing(paying), ['warning unseen-pods product']],
  ['a namespaceSelector with gates', [binding(paying), web], ['error invalid-binding product']],
  ["a tenant's namespaceSelector", [...refusing(paying), plain, { ...ours('operator', 'run'), metadata: { name: 'operator', namespace: 'system' } }], ['error namespace-selector product']],

  ['a webhook, which fails closed by default', serving(webhook()), ['warning blocks-cluster server']],
  ['a mutating webhook', serving(webhook({ failurePolicy: 'Fail' }, 'MutatingWebhookConfiguration')), ['warning blocks-cluster server']],
  ['an APIService', serving(clusterObject('APIService', { spec: clientConfig })), ['warning blocks-cluster server']],
  ['a conversion webhook', serving(clusterObject('CustomResourceDefinition', { spec: { conversion: { webhook: { clientConfig } } } })), ['warning blocks-cluster server']],
  ['a gated webhook', [binding({}, { namespace: 'shop' }), web, service({ app: 'shop' }), webhook()], ['warning blocks-cluster web']],
  ['a webhook that fails open', serving(webhook({ failurePolicy: 'Ignore' })), []],
  ["another namespace's webhook", serving(webhook({ clientConfig: { service: { name: 'hooks', namespace: 'other' } } })), []],
  ['a Service with no selector', [...refusing(), server, service({}), webhook()], []],
  ['a webhook under Audit', [...refusing(audit), server, service(), webhook()], []],
  ['an exempt webhook', [...refusing(), plain, workload('Deployment', 'server', {}, { role: 'hooks', ...EXEMPT }), service(), webhook()], []],
])('%s', async (_, objects, expected) => {
  const { findings, passed } = await lintText(toYaml(...objects));

  expect(findings.map((it) => `${it.severity} ${it.rule} ${it.object.split('/')[1]}`)).toEqual(expected);
  expect(passed).toBe(!expected.some((it) => it.startsWith('error')));
});

test('each kind of workload is listed with its bindings and the source of its gate', async () => {
  const kinds = ['StatefulSet', 'DaemonSet', 'ReplicaSet', 'Job', 'CronJob', 'Pod', 'Rollout'];
  const second = binding(
    { ...target('web'), subscription: { instanceId: 'b' } },
    { name: 'extra' },
  );
  const rest = kinds.map((kind) => workload(kind, 'one'));

  const { workloads } = await lintText(
    toYaml(hook('pre-install', {}, EXEMPT), ...injecting(), second, web, ...rest),
  );

  expect(workloads.map((it) => [it.kind, it.bindings.map(({ name }) => name), it.gate])).toEqual([
    ['Deployment', ['product', 'extra'], 'template'],
    ...kinds.map((kind) => [kind, ['product'], 'injected']),
    ['Job', [], 'none'],
  ]);
});

test("the way out for a webhook's server works when it is followed", async () => {
  const [{ message }] = (await lintText(toYaml(...serving(webhook())))).findings;
  const matchExpressions = [parse(/\{key:.*\}/.exec(message)[0])];

  const podSelector = { matchLabels: { app: 'shop' }, matchExpressions };
  const { workloads, findings } = await lintText(
    toYaml(...refusing({ podSelector }), plain, server, service(), webhook()),
  );

  expect(message).toContain('check.example.com');
  expect(workloads.map(({ bindings }) => bindings.length)).toEqual([1, 0]);
  expect(findings).toEqual([]);
});

test('a missing gate leads to the policy, and never to gateInjection', async () => {
  const seats = {
    ...target('web'),
    lockPer: 'Pod',
    subscription: { folderId: 'a', productIds: ['b'] },
  };

  const [one] = (await lintText(toYaml(binding(), plain))).findings;
  const [seated] = (await lintText(toYaml(binding(seats), plain))).findings;

  expect(one.message).toContain('AdmissionPolicy');
  expect(seated.message).not.toContain('AdmissionPolicy');
  expect(one.message + seated.message).not.toContain('gateInjection');
});

test('a given namespace overrides the guess', async () => {
  const text = toYaml(binding({}, { namespace: 'shop' }), web);

  const { findings } = await lintText(text, { namespace: 'other' });

  expect(findings.map(({ rule }) => rule)).toEqual(['covers-nothing', 'gate-without-binding']);
});

test.each([
  [limited({ max: -1 }), 'spec.plans[0].limits[0].max'],
  [limited({ unit: 'Cores' }), 'spec.plans[0].limits[0].unit'],
  [
    { freePlan: { name: 'free', limits: [1, 2].map((max) => ({ name: 'a', unit: 'CPU', max })) } },
    'spec.freePlan.limits',
  ],
  [{ freePlan: { name: 'free', duration: '1 month' } }, 'spec.freePlan.duration'],
])('the bad plan %j is refused, naming %s', async (spec, field) => {
  const { findings } = await lintText(toYaml(...refusing(spec), plain));
  expect(findings).toMatchObject([
    { rule: 'invalid-binding', message: expect.stringContaining(field) },
  ]);
});
