import { describe, expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import type { Json } from '../../cluster/access.ts';
import { root } from '../../cluster/paths.ts';
import { run } from '../../cluster/processes.ts';
import { CHART, helm, HELMS, parseObjects, type Helm } from './helm.ts';
import { productChart } from './product.ts';

const product = await productChart();
const credentials = { existingSecret: { name: 'key' } };
const binding = {
  targetRef: { kind: 'Deployment', name: 'db' },
  subscription: { instanceId: 'a' },
};
const licensed = { credentials, bindings: { web: { subscription: { instanceId: 'a' } } } };
const readYaml = (path: string) => parse(readFileSync(join(root, path), 'utf8'));

function find(objects: Json[], kind: string, suffix = ''): Json {
  const found = objects.find((it) => it.kind === kind && it.metadata.name.endsWith(suffix));
  if (!found) throw new Error(`no ${kind} named *${suffix}`);
  return found;
}

const operatorOf = (objects: Json[]) =>
  objects.find((it) => it.spec?.template?.spec.containers[0].name === 'operator');
const argsOf = (workload: Json): string[] => workload.spec.template.spec.containers[0].args;

async function render(
  chart: string,
  values: object,
  release = 'acme',
  namespace = 'shop',
  version: Helm = 'helm4',
) {
  const args = ['template', release, chart, '--namespace', namespace];
  return parseObjects((await helm(version, args, { values })).stdout);
}

test.each(HELMS)('%s: both charts pass a strict lint', async (version) => {
  const ours = await helm(version, ['lint', '--strict', CHART], { values: { credentials } });
  const example = await helm(version, ['lint', '--strict', product], {
    values: { licenselock: licensed },
  });
  expect(ours.stdout + example.stdout).not.toMatch(/WARNING|ERROR/);
});

test('the class is "default" alone, and differs for each release when embedded', async () => {
  const classOf = async (release: string, namespace: string) => {
    const objects = await render(product, { licenselock: licensed }, release, namespace);
    const { className } = find(objects, 'LicenseBinding').spec;
    expect(argsOf(operatorOf(objects))).toContain(`--class=${className}`);
    expect(argsOf(find(objects, 'Job', 'prepare'))).toContain(`--class=${className}`);
    return className;
  };

  expect(argsOf(operatorOf(await render(CHART, { credentials })))).toContain('--class=default');
  // Pinned, since a change would make every existing release's upgrade fail.
  expect(await classOf('acme', 'shop')).toBe('acme-1b2001');
  expect(await classOf('acme', 'other')).not.toBe('acme-1b2001');
  expect(await classOf('default', 'shop')).not.toBe('default');
});

test('the only ClusterRole that writes is the hook’s, for our CRD alone', async () => {
  const clusterRules = async (values: object) =>
    (await render(CHART, { credentials, clusterId: 'c1', ...values }))
      .filter(({ kind }) => kind === 'ClusterRole')
      .flatMap(({ rules }) => rules)
      .filter(({ verbs }) => verbs.some((verb: string) => !/^(get|list|watch)$/.test(verb)));

  expect(await clusterRules({})).toEqual([
    expect.objectContaining({ resourceNames: ['licensebindings.licenselock.dev'] }),
  ]);
  expect(await clusterRules({ crdHook: { enabled: false } })).toEqual([]);
});

test.each([
  ['Audit', undefined, 1],
  ['Gate', [{ name: 'licenselock.dev/license' }], 2],
  ['Evict', [{ name: 'licenselock.dev/license' }], 2],
])('%s mode sets the gate and the replicas', async (mode, gates, replicas) => {
  const bindings = { web: { ...licensed.bindings.web, enforcement: { mode } } };
  const objects = await render(product, { licenselock: { credentials, bindings } });

  expect(find(objects, 'Deployment', '-web').spec.template.spec.schedulingGates).toEqual(gates);
  expect(operatorOf(objects).spec.replicas).toBe(replicas);
});

test.each(HELMS)('%s: text stays text', async (version) => {
  const text = 'no: {{ .Release.Name }} # "é" $(HOME)\n- x';
  const claim = { tokenSecretRef: { name: 'token' }, resourceInfo: { data: { note: text } } };
  const values = {
    credentials: { serviceAccountKey: `{"private_key": ${JSON.stringify(text)}}\r\n` },
    clusterId: ' 1e3 ',
    podLabels: { on: 'true', 'app.kubernetes.io/name': 'other' },
    podAnnotations: { note: text },
    extraArgs: [text],
    bindings: { db: { ...binding, subscription: { claim } } },
  };
  const objects = await render(CHART, values, '123', '456', version);

  const { metadata } = operatorOf(objects).spec.template;
  expect(metadata.annotations.note).toBe(text);
  expect(metadata.labels).toMatchObject({ on: 'true', 'app.kubernetes.io/name': 'licenselock' });
  expect(argsOf(operatorOf(objects))).toContain(text);
  expect(find(objects, 'ConfigMap').data.clusterId).toBe('1e3');
  expect(find(objects, 'LicenseBinding').spec.subscription).toEqual({ claim });
  const forHook = argsOf(find(objects, 'Job')).at(-1)!.replace('--binding=', '');
  expect(forHook).not.toContain('$');
  expect(JSON.parse(forHook).spec.subscription).toEqual({ claim });
  expect(Buffer.from(find(objects, 'Secret').data['key.json'], 'base64').toString()).toBe(
    values.credentials.serviceAccountKey,
  );
  for (const { metadata } of objects) expect(metadata.namespace ?? '456').toBe('456');
});

test.each(['1c', 'acme.v2', 'a'.repeat(53)])(
  'the release name %s gives valid names',
  async (name) => {
    const objects = await render(product, { licenselock: { emulator: { enabled: true } } }, name);

    const strict = objects.filter(({ kind }) => ['Service', 'Job'].includes(kind));
    expect(strict).toHaveLength(3);
    for (const { metadata } of strict) expect(metadata.name).toMatch(/^[a-z][-a-z0-9]{0,62}$/);
    expect(find(objects, 'LicenseBinding').spec.className).toMatch(/^[-a-z0-9]{1,63}$/);
  },
);

const withBinding = (change: object) => ({
  credentials,
  bindings: { db: { ...binding, ...change } },
});

const free = (instanceId = '') => ({
  bindings: { db: { ...binding, subscription: { instanceId }, freePlan: { name: 'community' } } },
});

test.each([false, true])(
  'a free plan needs no credentials, with requireCredentialsRef %s',
  async (requireCredentialsRef) => {
    const objects = await render(CHART, { ...free(), requireCredentialsRef });

    expect(argsOf(operatorOf(objects)).join(' ')).not.toMatch(/key-file|token-file|metadata-auth/);
    expect(find(objects, 'LicenseBinding').spec.subscription).toEqual({});
  },
);

test.each([
  ['a subscription beside a free plan, with no credentials', free('a'), /no credentials/],
  ['no credentials', {}, /no credentials: set one of credentials.serviceAccountKey/],
  [
    'two credentials',
    { credentials: { ...credentials, serviceAccountKey: 'x' } },
    /set only one of/,
  ],
  ['a path for a key', { credentials: { serviceAccountKey: 'key.json' } }, /--set-file/],
  ['a misspelt value', { credentials, replica: 2 }, /'replica' not allowed/],
  ['an unknown region', { credentials, licenseManager: { region: 'eu' } }, /region.*'ru', 'kz'/],
  ['a bad interval', { credentials, checkInterval: 'often' }, /checkInterval/],
  ['a misspelt field', withBinding({ enforcment: {} }), /bindings\/db.*'enforcment' not allowed/],
  ['an unknown mode', withBinding({ enforcement: { mode: 'gate' } }), /mode.*'Audit', 'Gate'/],
  [
    'no subscription',
    withBinding({ subscription: { instanceId: '' } }),
    /bindings.db.subscription/,
  ],
])('refuses %s', async (_, values, message) => {
  const result = await helm('helm4', ['template', CHART], { values, allowFailure: true });

  expect(result.code).toBe(1);
  expect(result.stderr).toMatch(message);
});

describe('a template in a binding', () => {
  const named = (name: string) => ({ targetRef: { name } });
  const template = (change: object, allowFailure = false) => {
    const licenselock = { credentials, bindings: { web: change } };
    const values = { global: { web: 'front' }, licenselock };
    return helm('helm3', ['template', 'acme', product], { values, allowFailure });
  };

  test.each([
    ['{{ .Values.global.web }}', 'front'],
    ['{{ include "shop.web" . }}', 'acme-web'],
    ['{{ include "licenselock.fullname" . }}-x', 'acme-licenselock-x'],
    ['{{ .Values.credentials.existingSecret.name }}', 'key'],
  ])('%s gives %s', async (text, name) => {
    const objects = parseObjects((await template(named(text))).stdout);
    expect(find(objects, 'LicenseBinding').spec.targetRef.name).toBe(name);
  });

  const fullname = '{{ include "shop.fullname" . }}';
  test.each([
    [named(fullname), /targetRef.name is .* gives 'acme-licenselock'/],
    [named('{{ .Release.Name }}-{{ .Chart.Name }}'), /gives 'acme-licenselock'/],
    [named('{{ .Values.webName | default "web" }}'), /cannot see your chart's .Values.webName/],
    [named('{{ .Values.global.misspelt }}'), /gives an empty string/],
    [{ licenseSecretName: fullname }, /bindings.web.licenseSecretName is/],
    [{ credentialsRef: { name: fullname } }, /bindings.web.credentialsRef.name is/],
    [
      { podSelector: { matchLabels: { app: '{{ .Chart.Name }}' } } },
      /podSelector.matchLabels.app is/,
    ],
    [
      { podSelector: { matchExpressions: [{ key: 'app', operator: 'In', values: [fullname] }] } },
      /podSelector.matchExpressions\[0\].values is/,
    ],
  ])('%j is refused, with what to write', async (change, message) => {
    const { stderr } = await template(change, true);
    expect(stderr).toMatch(message);
    expect(stderr).toContain("for example '{{ .Release.Name }}-web'");
  });
});

test('a binding takes a selector alone, with templates in its values', async () => {
  const selecting = (release: string) => ({
    podSelector: {
      matchLabels: { 'app.kubernetes.io/instance': release, empty: '', number: '1e3' },
      matchExpressions: [
        { key: 'tier', operator: 'In', values: [`${release}-web`, 'true'] },
        { key: 'debug', operator: 'DoesNotExist' },
      ],
    },
    subscription: { instanceId: 'a', productIds: ['p'] },
    replacementPolicy: 'SameFolder',
    adoptionPolicy: 'SameCluster',
  });

  const objects = await render(CHART, {
    credentials,
    bindings: { all: selecting('{{ .Release.Name }}') },
  });

  expect(find(objects, 'LicenseBinding').spec).toEqual({
    ...selecting('acme'),
    className: 'default',
  });
});

const everything = ['get', 'list', 'watch', 'create', 'update', 'patch', 'delete'].join();
const claim = { claim: { tokenSecretRef: { name: 'token' } } };
const ownKey = 'get,patch,delete secrets acme-licenselock-key';
test.each([
  [{}, []],
  [{ enforcement: { mode: 'Gate' } }, ['patch pods']],
  [{ enforcement: { mode: 'Evict' } }, ['patch pods', 'create pods/eviction']],
  [{ licenseSecretName: '{{ .Release.Name }}-l' }, [`${everything} secrets acme-l`]],
  [{ credentialsRef: { name: 'own' } }, ['get,patch secrets own']],
  [{ subscription: claim }, ['get secrets token']],
])('rbac.minimal grants a binding with %j only %j', async (change, granted) => {
  const bindings = { db: { ...binding, ...change } };
  const objects = await render(CHART, { credentials, bindings, rbac: { minimal: true } });

  const rules = find(objects, 'Role', 'acme-licenselock')
    .rules.filter(({ resources }) => /^(pods|secrets)/.test(resources[0]))
    .map(({ verbs, resources, resourceNames = [] }) =>
      `${verbs} ${resources} ${resourceNames}`.trim(),
    );
  expect(rules).toEqual(['get,list,watch pods', ...granted, 'get pods/log', ownKey]);
});

test('with rbac.minimal, no rule of any role reaches Secrets without naming them', async () => {
  const objects = await render(CHART, { credentials, clusterWide: true, rbac: { minimal: true } });

  const rules = objects.flatMap(({ rules = [] }) => rules);
  const secrets = rules.filter(({ resources }) => resources.includes('secrets'));
  expect(new Set(secrets.map((it) => String(it.resourceNames)))).toEqual(
    new Set(['acme-licenselock-key']),
  );
});

test('the hook takes labels and annotations of its own, over those of all pods', async () => {
  const objects = await render(CHART, {
    credentials,
    podLabels: { inject: 'true', team: 'a' },
    podAnnotations: { inject: 'true', team: 'a' },
    hooks: { podLabels: { inject: 'false' }, podAnnotations: { inject: 'false' } },
  });

  for (const part of ['labels', 'annotations']) {
    const of = ({ spec }: Json) => spec.template.metadata[part];
    expect(of(find(objects, 'Job'))).toMatchObject({ inject: 'false', team: 'a' });
    expect(of(operatorOf(objects))).toMatchObject({ inject: 'true', team: 'a' });
  }
});

test.each([
  ['by default', {}, 'false', 'disabled'],
  [
    'though all pods opt in',
    { podAnnotations: { 'linkerd.io/inject': 'enabled' } },
    'false',
    'disabled',
  ],
  [
    'unless the values for hooks opt in',
    {
      hooks: {
        podAnnotations: { 'sidecar.istio.io/inject': 'true', 'linkerd.io/inject': 'enabled' },
      },
    },
    'true',
    'enabled',
  ],
])("a hook opts out of a mesh's sidecar %s", async (_, values, istio, linkerd) => {
  const objects = await render(CHART, { credentials, ...values });

  const { labels, annotations } = find(objects, 'Job').spec.template.metadata;
  expect([labels['sidecar.istio.io/inject'], annotations['linkerd.io/inject']]).toEqual([
    istio,
    linkerd,
  ]);
  expect(
    operatorOf(objects).spec.template.metadata.labels['sidecar.istio.io/inject'],
  ).toBeUndefined();
});

test('every pod is exempt, and takes a registry and a region as Marketplace gives them', async () => {
  const values = {
    emulator: { enabled: true },
    image: { registry: 'cr.yandex/crp0id/' },
    licenseManager: { region: '' },
    podLabels: { 'licenselock.dev/exempt': 'false' },
  };
  const objects = await render(CHART, values);

  const pods = objects.flatMap(({ spec }) => spec?.template ?? []);
  expect(pods.length).toBeGreaterThan(2);
  for (const { metadata, spec } of pods) {
    expect(metadata.labels['licenselock.dev/exempt']).toBe('true');
    expect(spec.containers[0].image).toMatch(/^cr\.yandex\/crp0id\/licenselock:/);
  }
  expect(argsOf(operatorOf(objects))).toContain('--region=ru');
});

test('no generated file is stale', async () => {
  const args = ['--import=tsx', 'scripts/generate.ts', '--check'];
  const { stderr, code } = await run(process.execPath, args, { cwd: root, allowFailure: true });
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
});

test('the chart has the version of the program', () => {
  const { version } = readYaml('package.json');
  expect(readYaml('deploy/helm/licenselock/Chart.yaml')).toMatchObject({ appVersion: version });
  expect(readYaml('examples/vendor-chart/values.yaml').licenselock.image.tag).toBe(version);
});

test('every value is in the docs', () => {
  const page = readFileSync(join(root, 'docs/helm-values.md'), 'utf8');
  const paths = ({ properties }: Json, prefix: string): string[] =>
    Object.entries<Json>(properties).flatMap(([name, field]) =>
      Object.keys(field.properties ?? {}).length
        ? paths(field, `${prefix}${name}.`)
        : prefix + name,
    );

  const values = paths(readYaml('deploy/helm/licenselock/values.schema.json'), '');
  expect(values.filter((path) => !page.includes(`\`${path}\``))).toEqual([]);
});
