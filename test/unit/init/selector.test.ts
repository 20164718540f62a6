import { expect, test } from '@jest/globals';
import { formatSelector } from '../../../src/crds/selector.ts';
import { findNamespaceSelector, findSelector, parseSelector } from '../../../src/init/selector.ts';
import { parseDocuments } from '../../../src/lint/documents.ts';
import { manifestsIn } from '../../../src/lint/manifests.ts';
import { EXEMPT, toYaml, workload } from '../lint/objects.ts';

const R = '{{ .Release.Name }}';
const INSTANCE = 'app.kubernetes.io/instance';
const NAME = 'app.kubernetes.io/name';
const pods = (labels, kind = 'Deployment', metadata = {}) =>
  workload(kind, 'one', {}, labels, metadata);
const hook = { annotations: { 'helm.sh/hook': 'pre-upgrade' } };

function render(chart, release) {
  const text = chart(release).map((it) => `---\n# Source: a.yaml\n${toYaml(it)}`);
  const manifests = parseDocuments(text.join(''), '', []).flatMap((it) => manifestsIn(it, []));
  return { release, namespace: 'home', manifests, subchartValues: {} };
}
const find = (chart) => findSelector([render(chart, 'acme'), render(chart, 'my-store')], ['1.2.3']);

// prettier-ignore
test.each([
  ['the usual labels, among others', (r) => [pods({ a: `${r}-a`, b: r, tier: 'web', [INSTANCE]: r, [NAME]: 'shop' })], `${INSTANCE}=${R},${NAME}=shop`],
  ['the name of each subchart', (r) => [pods({ [INSTANCE]: r, [NAME]: 'shop' }), pods({ [INSTANCE]: r, [NAME]: 'db' })], `${INSTANCE}=${R},${NAME} in (shop,db)`],
  ['the one that all have', (r) => [pods({ [INSTANCE]: r, owner: r }), pods({ owner: r }, 'CronJob')], `owner=${R},app=shop`],
  ['pods that name no product', (r) => [pods({ release: r, heritage: 'Helm', app: undefined })], `release=${R},!${NAME},!app`],
  ['a label of its own, if the names differ in kind', (r) => [pods({ release: r, team: 'a' }), pods({ release: r, team: 'a', app: undefined })], `release=${R},team=a`],
  ['a product label that holds the namespace', (r) => [pods({ release: r, app: 'xq7namespace-web' })], `release=${R},app={{ .Release.Namespace }}-web`],
  ['the product alone, if no name holds the release', () => [pods({ component: 'web' })], 'app=shop'],
  ['a value for each workload', (r) => [pods({ app: `${r}-web` }), pods({ app: `${r}-db` })], `app in (${R}-web,${R}-db)`],
  ["a name that drops the chart's", (r) => [pods({ app: r.includes('store') ? r : `${r}-store` })], `app in (${R}-store,${R})`],
  ['a value that may be cut short', (r) => [pods({ app: `${r}-administration` })], 'app={{ printf "%s-administration" .Release.Name | trunc 63 | trimSuffix "-" }}'],
  ['hooks, Jobs and exempt pods without it', (r) => [pods({ a: r }), pods({}, 'Pod', hook), pods({}, 'Job'), pods(EXEMPT)], `a=${R},app=shop`],
])('finds %s', (_, chart, expected) => {
  expect(formatSelector(find(chart))).toBe(expected);
});

// prettier-ignore
test.each([
  ['labels that every release has', (r) => [pods({}, 'Deployment', { name: r })], /no label on Deployment\/<release>/],
  ['a label that holds the version', (r) => [pods({ a: `${r}-1.2.3` }, 'Deployment', { name: r })], /no label on/],
  ['labels that differ', (r) => [pods({ a: r }), pods({ b: r }, 'DaemonSet')], /a on Deployment\/one; in b on DaemonSet\/one/],
  ['pods that share only the release', (r) => [pods({ release: r }), pods({ release: r, app: undefined, [NAME]: 'db' })], /share only the label release/],
  ['no workload', () => [], /no workload/],
])('refuses %s', (_, chart, message) => {
  expect(() => find(chart)).toThrow(message);
});

test.each([
  [[undefined, 'home', 'kube-system'], undefined],
  [['agents', 'agents'], 'kubernetes.io/metadata.name=agents'],
  [['acme-a', 'home-b'], `kubernetes.io/metadata.name in (${R}-a,{{ .Release.Namespace }}-b)`],
])('the namespaces %j', (namespaces, expected) => {
  const chart = () => namespaces.map((namespace) => pods({}, 'Deployment', { namespace }));
  const selector = findNamespaceSelector(render(chart, 'acme'));

  expect(selector && formatSelector(selector)).toBe(expected);
});

test.each([
  [`a=b, c == ${R}`, `a=b,c=${R}`],
  ['a!=b,c,!d', 'a!=b,c,!d'],
  ['a in (b, c),d notin (e,f)', 'a in (b,c),d notin (e,f)'],
  ['a=b,a=c', 'a=b,a=c'],
  ['', undefined],
  ['a=b,', undefined],
  ['a: b', undefined],
  ['a in (b', undefined],
])('reads %j', (text, expected) => {
  const selector = parseSelector(text);

  expect(selector && formatSelector(selector)).toBe(expected);
});
