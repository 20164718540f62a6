import { expect, test } from '@jest/globals';
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { lint } from '../../../src/lint/lint.ts';
import { binding, directory, GATED, saved, toYaml, workload } from './objects.ts';

const [OLD_HOST, NEW_HOST] = ['cr.yandex/', 'registry.yandexcloud.net/'];
const moved = (text) => text.replaceAll(OLD_HOST, NEW_HOST);

/** The example, as its vendor would publish it. */
const own = (path) =>
  readFileSync(path, 'utf8').replaceAll('0example0', '0acme0').replaceAll(NEW_HOST, OLD_HOST);
const specification = own('deploy/marketplace/product.yaml');
const values = own('examples/vendor-chart/values.yaml');
const chart = own('examples/vendor-chart/Chart.yaml');

const same = (text) => text;
const swap = (from, to) => (text) => {
  expect(text).toMatch(from);
  return text.replace(from, to);
};
const injecting = swap(/^licenselock:\n/m, '$&  gateInjection: { enabled: true }\n');

const ours = (line) => swap(/^licenselock:\n/m, `$&  ${line}\n`);
const more = (lines) => (text) => `${text}${lines}\n`;
const paidOnly = swap(/ {6}freePlan:\n( {8}.*\n)+/, '');
const SECOND_BINDING = `    addon:
      podSelector: { matchLabels: { app: addon } }
      subscription: { instanceId: '', productIds: [addon] }
      adoptionPolicy: SameCluster
      enforcement: { mode: Gate, method: AdmissionPolicy }`;
const without = (name) => swap(new RegExp(`  - name: \\S+${name}\n(    .*\n)+`), '');
const field = (rest) =>
  more(`  - { name: replicas, title: { en: Pods }, description: { ru: Поды }, ${rest} }`);

// prettier-ignore
test.each([
  ['the example', same, same, []],
  ['an alias for our chart', swap(/: licenselock\./g, ': licensing.'), swap(/^licenselock:/m, 'licensing:'), []],
  ['a path into a list', swap('tag: image.tag', 'tag: tags[0]'), (text) => `${text}tags: ['1.0']`, []],
  ['a misspelt form field', swap('.instanceId', '.instanceID'), same, ['unknown-value', 'missing-field']],
  ['a misspelt image', swap('tag: image.tag', 'tag: image.version'), same, ['unknown-value']],
  ['a name that every object has', swap('tag: image.tag', 'tag: image.constructor'), same, ['unknown-value']],
  ['a value left to our defaults', same, swap(/^ +clusterId: ''\n/m, ''), ['unknown-value']],
  ['our image left out', swap(/ +- registry: licenselock(.*\n){3}/, ''), same, ['image-not-listed']],
  ['the tag latest', same, swap(/tag: \S+/, 'tag: latest'), ['image-tag']],
  ['a tag that is read as a number', same, swap(/tag: \S+/, 'tag: 1.10'), ['unquoted-tag']],
  ['a tag that is a boolean', same, swap(/tag: \S+/, 'tag: y'), ['unquoted-tag']],
  ['a Git hash that only looks like a number', same, swap(/tag: \S+/, 'tag: 1234e567'), []],
  ['limits that are indented with no-break spaces', same, (text) => `${text}\u00A0\u00A0limits: []\n`, ['unreadable']],
  ['the same tag in quotes', same, swap(/tag: \S+/, "tag: '1.10'"), []],
  ['an empty tag', same, swap(/tag: \S+/, "tag: ''"), ['image-tag']],
  ['a full name with a port and no tag', swap('    images:\n', '$&      - full: tool\n'), (text) => `${text}tool: host:5000/tool`, ['image-tag', 'outside-registry']],
  ['an image in no known form', swap('name_without_registry: image', 'name: image'), same, ['invalid-product']],
  ['no requirements', swap('requirements:', 'requires:'), same, ['invalid-product']],
  ['an editable cluster ID', swap(/ +disabled: true\n/, ''), same, ['editable-cluster-id']],
  ['too old a Kubernetes', swap('>=1.30', '>=1.29'), same, ['kubernetes-version']],
  ['injection on 1.30', same, injecting, ['kubernetes-version']],
  ['injection on 1.36', swap('>=1.30', '>=1.36'), injecting, []],
  ['empty values', same, () => '', ['unreadable']],
  ['no version', swap('>=1.30', 'any'), same, ['invalid-product']],
  ['a range with both ends', swap('>=1.30', '>= v1.31.0-0 < 1.40'), same, []],

  ['the emulator', same, ours('emulator: { enabled: true }'), ['trial-value']],
  ['an endpoint', same, swap('region: ru', 'region: ru\n    endpoint: http://trial'), ['trial-value']],
  ['a key', same, swap("serviceAccountKey: ''", 'serviceAccountKey: hunter2'), ['trial-value']],
  ['a subscription', same, swap("instanceId: ''", 'instanceId: mine'), ['trial-value']],
  ["the example's product", same, swap('0acme0product', '0example0product'), ['trial-value']],
  ["the example's plan", same, swap('0acme0enterprise]', '0example0enterprise]'), ['trial-value']],
  ['any product', same, swap(/ +productIds.*\n/, ''), ['invalid-binding', 'any-product']],
  ['an empty list of products', same, swap(/productIds: .*/, 'productIds: []'), ['invalid-binding', 'any-product']],
  ['any product, with no replacement', same, (text) => swap(/ +replacementPolicy.*\n/, '')(swap(/ +productIds.*\n/, '')(text)), ['any-product']],
  ['a mode in lower case', same, swap('mode: Gate', 'mode: gate'), ['invalid-binding']],
  ['a misspelt field of the binding', same, swap('freePlan:', 'freeplan:'), ['invalid-binding', 'weak-field', 'weak-field']],
  ['an entitlement that is a number', same, swap("maxUsers: '500'", 'maxUsers: 500'), ['invalid-binding']],
  ['no adoption', same, swap(/ +adoptionPolicy.*\n/, ''), ['no-adoption']],
  ['Audit', same, swap('mode: Gate, ', ''), ['not-enforced']],

  ['no field for the subscription', without('instanceId'), same, ['missing-field']],
  ['no field for the key', without('serviceAccountKey'), same, ['missing-field']],
  ['no field for the cluster', without('clusterId'), same, ['no-adoption']],
  ['no form', swap(/^user_values:[^]*/m, ''), same, ['missing-field', 'missing-field', 'no-adoption']],
  ['a folder picker on instanceId', swap('license_id_value', 'folder_id_value'), same, ['field-type']],
  ['an account picker on the key', swap('account_key_value', 'account_id_value'), same, ['field-type']],
  ['a pool', (text) => text.replace('instanceId', 'folderId').replace('license_id', 'folder_id'), (text) => swap('instanceId', 'folderId')(text).replace(/ +(replacement|adoption)Policy.*\n/g, ''), []],
  ['a pool that keeps the policies of one subscription', (text) => text.replace('instanceId', 'folderId').replace('license_id', 'folder_id'), swap('instanceId', 'folderId'), ['invalid-binding', 'invalid-binding']],
  ['a subscription as free text', swap('license_id_value', 'string_value'), same, ['weak-field']],
  ['an optional subscription and key, with no free plan', same, paidOnly, ['weak-field', 'weak-field']],
  ['a required subscription and key, with no free plan', swap(/required: false/g, 'required: true'), paidOnly, []],
  ['an optional key, and a second binding with no free plan', same, more(SECOND_BINDING), ['missing-field', 'weak-field']],
  ['an unknown region', swap('[ru, kz]', '[ru, de]'), same, ['field-type']],
  ['a misspelt type', swap('license_id_value', 'licence_id_value'), same, ['invalid-product']],
  ['no title', swap(/ +title.*\n/, ''), same, ['invalid-product']],
  ['a title in no language', swap(/title: .*/, 'title: Subscription'), same, ['invalid-product']],
  ['a title in lower case', swap('ru: Подписка', 'ru: подписка'), same, ['invalid-product']],
  ['no description', swap(/ +description:\n.*\n.*\n/, ''), same, ['weak-field']],
  ["a field of the vendor's", field('integer_value: { restrictions: { min: 1 } }'), same, []],
  ['no type', field('disabled: true'), same, ['invalid-product']],
  ['two types', field('integer_value: {}, string_value: {}'), same, ['invalid-product']],
  ['required beside the type', field('required: true, integer_value: {}'), same, ['invalid-product']],
  ['a default that is no choice', field('integer_selector_value: { default_value: 3, values: [1] }'), same, ['invalid-product']],
  ['a misspelt setting', field('integer_value: { require: true }'), same, ['unknown-field']],
  ['one value asked for twice', (text) => field('integer_value: {}')(field('integer_value: {}')(text)), same, ['invalid-product']],

  ['a chart with no tag', swap(/ +tag: 1.*\n/, ''), same, ['invalid-product']],
  ['a chart tagged latest', swap(/tag: 1.*/, 'tag: latest'), same, ['invalid-product']],
  ['a chart in another registry', swap('cr.yandex/', 'ghcr.io/'), same, ['outside-registry']],
  ['a product in Cloud Registry', moved, moved, []],
  ['a foreign image beside Cloud Registry', moved, (text) => swap(/registry: \S+/, 'registry: docker.io')(moved(text)), ['outside-registry']],
  ['a host that only starts like Cloud Registry', swap(OLD_HOST, 'registry.yandexcloud.net.test/'), same, ['outside-registry']],
  ['a chart with no vendor', swap('/acme/acme-web/', '/'), same, ['chart-address']],
  ["the product's image left out", swap(/ +- registry: image(.*\n){3}/, ''), same, ['image-not-listed']],
  ['an image listed without its registry', swap(/- registry: image.*\n +name_without/, '- name_with'), same, ['outside-registry', 'image-not-listed']],
  ['an unlisted image in one value', same, more('backup: { toolImage: "tool:1.0" }'), ['image-not-listed']],
  ['an unlisted image in a list', same, more('sidecars: [{ name: a, image: "tool:1.0" }]'), ['image-not-listed']],
  ['an unlisted image that is turned off', same, more('backup: { enabled: false, image: "tool:1.0" }'), []],
  ['a picture', same, more('theme: { image: logo.png, tag: new }'), []],
  ['an image on Docker Hub', same, swap(/registry: \S+/, 'registry: docker.io'), ['outside-registry']],
  ["an image in someone else's registry", same, swap('crp0acme0registry', 'crp0acme0registry2'), ['outside-registry']],
  ['a registry that is only the host', same, swap(/registry: .*\n {2}repository: /, 'registry: cr.yandex\n  repository: crp0acme0registry/'), []],
])('%s', async (_, editSpecification, editValues, expected) => {
  const product = {
    specification: saved(editSpecification(specification)),
    values: saved(editValues(values)),
  };

  const { findings } = await lint({ paths: [], product });

  expect(findings.map(({ rule }) => rule)).toEqual(expected);
  expect(JSON.stringify(findings)).not.toContain('hunter2');
});

const OUR_CHART = 'charts/licenselock/Chart.yaml';

/** Lints the example in a directory of its own. A file that is given as `undefined` is left out. */
async function lintChartWith(files) {
  const home = mkdtempSync(join(directory, 'chart'));
  const usual = { 'Chart.yaml': chart, 'values.yaml': values, [OUR_CHART]: 'name: licenselock' };
  for (const [name, content] of Object.entries({ ...usual, ...files })) {
    if (content === undefined) continue;
    mkdirSync(dirname(join(home, name)), { recursive: true });
    writeFileSync(join(home, name), content);
  }
  const product = { specification: saved(specification), values: join(home, 'values.yaml') };
  return (await lint({ paths: [], product })).findings;
}

test.each([
  ['the example', same, []],
  ['another version', swap(/^version: .*/m, 'version: 9.0.0'), ['stale-version']],
  ['another name', swap('name: acme-web', 'name: acme'), ['chart-address']],
  ['a newer Kubernetes', swap('>=1.30', '>=1.33'), ['kubernetes-version']],
  ['an OCI dependency', swap('file://../..', 'oci://host'), ['oci-dependency']],
])('the Chart.yaml beside the values: %s', async (_, edit, expected) => {
  const findings = await lintChartWith({ 'Chart.yaml': edit(chart) });

  expect(findings.map(({ rule }) => rule)).toEqual(expected);
});

const keyWith = (body) =>
  JSON.stringify({
    service_account_id: 'aje0acme',
    private_key: `-----BEGIN PRIVATE KEY-----\n${body}\n-----END PRIVATE KEY-----\n`,
  });
const BODY = 'A'.repeat(64);

// prettier-ignore
test.each([
  ['a key', { 'key.json': keyWith(BODY) }, ['packaged-key']],
  ['a key in UTF-16', { 'key.json': Buffer.from(keyWith(BODY), 'utf16le') }, ['packaged-key']],
  ['a key in values for a test', { 'test.yaml': `key: ${JSON.stringify(keyWith(BODY))}` }, ['packaged-key']],
  ['a key that .helmignore leaves out', { 'key.json': keyWith(BODY), '.helmignore': '\uFEFFkey.json\r\n' }, []],
  ["a README's sample", { 'README.md': keyWith('...') }, []],
  ["a certificate's key", { 'tls.key': `-----BEGIN PRIVATE KEY-----\n${BODY}` }, []],
  ['a .helmignore that Helm refuses', { '.helmignore': '**/a' }, ['unreadable']],
  ['no copy of our chart', { [OUR_CHART]: undefined }, ['missing-dependency']],
  ['a copy that .helmignore leaves out', { '.helmignore': 'charts/' }, ['missing-dependency']],
  ['templates that .helmignore leaves out', { 'charts/licenselock/templates/_a.tpl': '', '.helmignore': '*.tpl' }, ['ignored-file']],
  ['a copy in a directory that Helm passes over', { [OUR_CHART]: undefined, 'charts/_licenselock/Chart.yaml': 'name: licenselock' }, ['missing-dependency']],
  ['a dependency in requirements.yaml', { 'requirements.yaml': 'dependencies: [{name: db, repository: "oci://db"}]' }, ['oci-dependency', 'missing-dependency']],
  ['a packed copy with no version', { [OUR_CHART]: undefined, 'charts/licenselock.tgz': '' }, []],
  ['a packed copy', { [OUR_CHART]: undefined, 'charts/licenselock-0.4.0.tgz': '' }, []],
  ['a copy in a directory of another name', { [OUR_CHART]: undefined, 'charts/licensing/Chart.yaml': 'name: licenselock' }, []],
  ['another chart in the place of ours', { [OUR_CHART]: 'name: db' }, ['missing-dependency']],
])("the chart's other files: %s", async (_, files, expected) => {
  const findings = await lintChartWith(files);

  expect(findings.map(({ rule }) => rule)).toEqual(expected);
  expect(JSON.stringify(findings)).not.toContain(BODY);
});

test('with the manifests, an image that no value names is found', async () => {
  const spec = {
    ...GATED,
    initContainers: [{ image: 'busybox:1.36' }],
    containers: [{ image: 'cr.yandex/crp0acme0registry/acme/acme-web/web:2' }],
  };
  const paths = [saved(toYaml(binding(), workload('Deployment', 'web', spec)))];
  const product = { specification: saved(specification), values: saved(values) };

  expect((await lint({ paths, product })).findings).toMatchObject([
    {
      rule: 'image-not-listed',
      object: 'Deployment/web',
      message: expect.stringContaining('busybox:1.36'),
    },
  ]);
});

test('a misspelt type is told the right one', async () => {
  const misspelt = saved(specification.replace('license_id_value', 'licenceIdValue'));

  const { findings } = await lint({
    paths: [],
    product: { specification: misspelt, values: saved(values) },
  });

  expect(findings[0].message).toContain('the nearest is license_id_value');
});
