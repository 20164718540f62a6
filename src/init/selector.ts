// Finds a selector for the product's pods by comparing their labels under different release names.
import type { Requirement, Selector } from '../crds/selector.ts';
import { NAME_LABEL } from '../lint/coverage.ts';
import type { Manifest } from '../lint/manifests.ts';
import { isRunByHelm, readWorkload, type Workload } from '../lint/workloads.ts';
import { InputError } from '../text/decode.ts';
import { groupBy } from '../text/group-by.ts';
import { someOf } from '../text/names.ts';
import { PROBE_NAMESPACE, type Rendering } from './draft.ts';

export const RELEASE = '{{ .Release.Name }}';
const RELEASE_IN_NAME = '<release>';
const NAMESPACE = '{{ .Release.Namespace }}';
const [MAX_LABEL, MAX_RELEASE] = [63, 53];
/** The CRD's limit for the values of one expression. */
const MAX_VALUES = 64;

/** The labels in which nearly every chart, and many operators, put the name of the release. */
export const RELEASE_KEYS = ['app.kubernetes.io/instance', 'release'];
/** The labels that usually say which application a pod belongs to. */
const NAME_KEYS = ['app.kubernetes.io/name', 'app'];
/** All the labels that may tell the product's pods from others, the most specific first. */
const PRODUCT_KEYS = [
  ...NAME_KEYS,
  'app.kubernetes.io/part-of',
  'k8s-app',
  'name',
  'app.kubernetes.io/component',
  'component',
];
/** Labels that every chart sets alike, that change with the version, or that control a sidecar. */
const UNFIT_KEY = /managed-by|heritage|chart|version|hash|checksum|revision|inject|istio|linkerd/i;

/** A workload's pod labels. The release's name in a value is replaced by a Helm template. */
interface Pod {
  workload: string;
  labels: Map<string, string>;
  /** Also has the keys whose values hold a version, which `labels` leaves out. */
  keys: string[];
}

/** The workloads that a subscription pays for: all but hooks, the release's Jobs and exempt pods. */
export function licensedWorkloads(manifests: Manifest[]): Workload[] {
  return manifests
    .flatMap((it) => readWorkload(it, []) ?? [])
    .filter((it) => !it.exempt && !isRunByHelm(it));
}

/**
 * Selects by one label that names the release and one that names the product. The release's label
 * alone would also match the other charts in a buyer's wrapper chart, and a database that an operator
 * made under the same name. A label that holds one of `versions` is not used, since it will change.
 */
export function findSelector(renderings: Rendering[], versions: string[]): Selector {
  const pods = renderings.map((it) => podsOf(it, versions));
  const all = pods.flat();
  const alone = labelOfSingleton(all);
  if (alone) return toSelector([alone]);
  const release = releaseRequirement(pods);
  // A value such as RELEASE-web names the product already.
  if (!release.values.includes(RELEASE)) return toSelector([release]);

  const rank = (key: string): number =>
    PRODUCT_KEYS.includes(key) ? PRODUCT_KEYS.indexOf(key) : PRODUCT_KEYS.length;
  const [product] = sharedLabels(all)
    .filter(({ key }) => key !== release.key && !RELEASE_KEYS.includes(key) && !UNFIT_KEY.test(key))
    .filter(({ values }) => values.some((it) => it !== RELEASE))
    .sort((a, b) => rank(a.key) - rank(b.key));
  if (product) return toSelector([release, product]);
  // Strangers' pods are unlikely to have the release's name in a label of the vendor's own.
  if (!RELEASE_KEYS.includes(release.key)) return toSelector([release]);

  // No label names the product. Other charts' pods do have such a label, which tells them apart too.
  if (!all.some(({ keys }) => keys.some((key) => NAME_KEYS.includes(key))))
    return toSelector([release, ...NAME_KEYS.map((key) => ({ key, operator: 'DoesNotExist' }))]);
  throw new InputError(
    `the product's pods share only the label ${release.key}. Other charts use it too, so a lapse could refuse pods that are not yours, such as a buyer's database of the same name. Give all your pods one more label with the same value, such as app.kubernetes.io/part-of, or choose the pods with --selector`,
  );
}

/**
 * Some charts put the release's name into no pod label and no workload's name. Two releases of such a
 * chart cannot share a namespace, so the label that names the product is enough.
 */
function labelOfSingleton(pods: Pod[]): Requirement | undefined {
  const dependsOnRelease = ({ workload, labels }: Pod): boolean =>
    workload.includes(RELEASE_IN_NAME) || [...labels.values()].some(namesRelease);
  if (pods.some(dependsOnRelease)) return undefined;
  const shared = sharedLabels(pods);
  return PRODUCT_KEYS.filter((key) => !key.endsWith('component'))
    .map((key) => shared.find((it) => it.key === key))
    .find((it) => it !== undefined);
}

/** The selector by the release's label alone, as licenselock 0.3 wrote it. */
export function findReleaseSelector(renderings: Rendering[], versions: string[]): Selector {
  return toSelector([releaseRequirement(renderings.map((it) => podsOf(it, versions)))]);
}

function podsOf({ manifests, release }: Rendering, versions: string[]): Pod[] {
  return licensedWorkloads(manifests).map(({ manifest, podLabels }) => ({
    workload: `${manifest.kind}/${manifest.name.replaceAll(release, RELEASE_IN_NAME)}`,
    keys: Object.keys(podLabels),
    labels: new Map(
      Object.entries(podLabels)
        .filter(([, value]) => !versions.some((it) => value.includes(it)))
        .map(([key, value]) => [key, templateOf(value, release)]),
    ),
  }));
}

/** For each label that all the pods have, the expression that matches all of its values. */
function sharedLabels(pods: Pod[]): Required<Requirement>[] {
  return [...(pods[0]?.labels.keys() ?? [])]
    .filter((key) => pods.every(({ labels }) => labels.has(key)))
    .map((key) => ({
      key,
      operator: 'In',
      values: [...new Set(pods.flatMap(({ labels }) => labels.get(key) ?? []))],
    }))
    .filter(({ values }) => values.length <= MAX_VALUES);
}

function namesRelease(value: string): boolean {
  return /\.Release\.Name\b/.test(value);
}

/** Takes the pods of each rendering. Prefers few values, then the bare name, then the usual keys. */
function releaseRequirement(pods: Pod[][]): Required<Requirement> {
  const rank = ({ key, values }: Required<Requirement>): number =>
    values.length * 4 + Number(values[0] !== RELEASE) * 2 + Number(!RELEASE_KEYS.includes(key));
  const [best] = sharedLabels(pods.flat())
    .filter(({ values }) => values.every(namesRelease))
    .sort((a, b) => rank(a) - rank(b));
  if (best) return best;
  throw new InputError(whyNone(pods[0] ?? []));
}

function templateOf(value: string, release: string): string {
  const around = value.replaceAll(PROBE_NAMESPACE, NAMESPACE).split(release);
  if (around.length === 1) return around.join('');
  const length = value.split(release).join('').length + MAX_RELEASE * (around.length - 1);
  if (length <= MAX_LABEL) return around.join(RELEASE);
  // With a long release name the value would pass 63 characters. Charts cut it short in this way.
  const parts = value.split(new RegExp(`(${release}|${PROBE_NAMESPACE})`));
  const format = parts.map((part, index) => (index % 2 === 0 ? part : '%s')).join('');
  const names = parts
    .filter((_, index) => index % 2 === 1)
    .map((part) => (part === release ? '.Release.Name' : '.Release.Namespace'));
  return `{{ printf "${format}" ${names.join(' ')} | trunc ${MAX_LABEL} | trimSuffix "-" }}`;
}

function whyNone(pods: Pod[]): string {
  const flag = `--selector, such as --selector 'app=shop,release=${RELEASE}'`;
  if (pods.length === 0)
    return `the chart renders no workload but Jobs and hooks. Name the labels of the pods to license with ${flag}`;
  const groups = groupBy(pods, ({ labels }) => {
    const keys = [...labels].filter(([, value]) => namesRelease(value)).map(([key]) => key);
    return keys.sort().join(' and ') || 'no label';
  });
  const differences = [...groups].map(
    ([keys, group]) => `${keys} on ${someOf(group.map((it) => it.workload))}`,
  );
  return `no one label names the release on the pods of every workload. It is in ${differences.slice(0, 5).join('; in ')}. Give them all the same label, or choose the pods with ${flag}`;
}

/** Selects the namespaces, other than the release's own, into which the chart puts workloads. */
export function findNamespaceSelector(rendering: Rendering): Selector | undefined {
  const { release, namespace } = rendering;
  const others = licensedWorkloads(rendering.manifests)
    .flatMap(({ manifest }) => manifest.namespace ?? [])
    .filter((it) => it !== namespace && it !== 'kube-system')
    .map((it) => it.replaceAll(namespace, NAMESPACE).replaceAll(release, RELEASE));
  if (others.length === 0) return undefined;
  return toSelector([{ key: NAME_LABEL, operator: 'In', values: [...new Set(others)] }]);
}

const TERMS: [RegExp, string][] = [
  [/^([\w./-]+)\s*==?\s*([^=]*)$/, 'In'],
  [/^([\w./-]+)\s*!=\s*(.*)$/, 'NotIn'],
  [/^([\w./-]+)\s+in\s*\((.+)\)$/, 'In'],
  [/^([\w./-]+)\s+notin\s*\((.+)\)$/, 'NotIn'],
  [/^([\w./-]+)$/, 'Exists'],
  [/^!\s*([\w./-]+)$/, 'DoesNotExist'],
];

/** Parses a selector in the form of kubectl's `-l`, where a value may be a Helm template. Undefined if malformed. */
export function parseSelector(text: string): Selector | undefined {
  const requirements = text.split(/,(?![^(]*\))/).map((term): Requirement | undefined => {
    const [pattern, operator] = TERMS.find(([it]) => it.test(term.trim())) ?? [];
    const [, key, values] = pattern?.exec(term.trim()) ?? [];
    if (!key || !operator) return undefined;
    return {
      key,
      operator,
      ...(values !== undefined && { values: values.split(',').map((it) => it.trim()) }),
    };
  });
  return requirements.every((it) => it !== undefined) ? toSelector(requirements) : undefined;
}

function toSelector(requirements: Requirement[]): Selector {
  const matchLabels: Record<string, string> = {};
  const matchExpressions: Requirement[] = [];
  for (const requirement of requirements) {
    const { key, operator, values: [value, ...more] = [] } = requirement;
    const isPlain = operator === 'In' && more.length === 0 && !Object.hasOwn(matchLabels, key);
    if (isPlain && value !== undefined) matchLabels[key] = value;
    else matchExpressions.push(requirement);
  }
  return {
    ...(matchExpressions.length < requirements.length && { matchLabels }),
    ...(matchExpressions.length > 0 && { matchExpressions }),
  };
}
