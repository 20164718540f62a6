// The values that init adds to the vendor's values.yaml.
import type { Selector } from '../crds/selector.ts';
import { formatPath, listAt, type Path } from '../lint/documents.ts';
import { isOlder, nameIn, registryOf } from '../lint/images.ts';
import { textAt } from '../lint/manifests.ts';
import { ourImageAt } from '../lint/product-images.ts';
import { bindingPaths } from '../lint/values.ts';
import { InputError } from '../text/decode.ts';
import { OUR_NAME, type Chart } from './chart.ts';

export interface Scope {
  podSelector: Selector;
  namespaceSelector?: Selector;
}

const BINDING = 'product';

/** What is written above each new key in values.yaml. */
export const COMMENTS = {
  [OUR_NAME]: "Licensing. Marketplace's install form fills in the empty values: see product.yaml.",
  enabled: 'Set to false to render the product without licensing, as in your own tests.',
  rbac: 'The operator gets only the rights that the bindings below need.',
  [BINDING]: 'The lock is named after this key, so keep the key in later versions.',
  podSelector: 'The pods that the subscription pays for. Extend it when you add a workload.',
  namespaceSelector: 'The other namespaces in which the chart runs workloads.',
  replacementPolicy: 'When the subscription has ended, take another from its folder.',
  adoptionPolicy:
    'If Marketplace has linked the subscription to this cluster, take that lock over.',
  enforcement: 'Without a licence, the API server refuses what is new. What is running stays.',
  resources: 'A lapse refuses new objects of these resources, and refuses no pod.',
  plans:
    'The first plan that matches the subscription applies. Each may have entitlements and limits.',
  freePlan: 'Applies while the buyer has no subscription. It may have entitlements and limits.',
  licenseSecretName: 'The product can read its plan and entitlements from this Secret.',
};

/** The values that the install form sets. Marketplace requires each of them to exist in values.yaml. */
export const FORM_VALUES = {
  clusterId: '',
  credentials: { serviceAccountKey: '' },
  licenseManager: { region: 'ru' },
};

export function imageValues(registry: string, version: string): object {
  // Marketplace rewrites the registry when it publishes, and keeps the rest of the name.
  const home = registryOf(registry) ?? registry;
  const repository = `${registry}/${OUR_NAME}`.slice(home.length + 1);
  return { registry: `${home}/`, repository, tag: version };
}

export function bindingValues(productId: string, scope: Scope): object {
  return {
    [BINDING]: {
      ...scope,
      subscription: { instanceId: '', productIds: [productId] },
      replacementPolicy: 'SameFolder',
      adoptionPolicy: 'SameCluster',
      enforcement: { mode: 'Gate', method: 'AdmissionPolicy' },
    },
  };
}

export function addValues({ values, key }: Chart, ours: object): void {
  values.fill([key], ours, COMMENTS);
}

export function bindingsOf({ values, key }: Chart): Path[] {
  return bindingPaths(values.get(), [key]);
}

/** The full name of licenselock's image, as the values give it. */
export function ourImage({ values, key }: Chart, version: string): string {
  const tag = textAt(values.get(), key, 'image', 'tag') ?? version;
  return `${nameIn(values.get(), ourImageAt([key]))}:${tag}`;
}

/** Makes the tag of licenselock's image follow its chart to `version`. Returns notes for the vendor. */
export function updateImageTag({ values, key, previous }: Chart, version: string): string[] {
  const path = [key, 'image', 'tag'];
  const tag = textAt(values.get(), ...path);
  // A tag such as 0.2.0 is one of our versions. Any other, such as 0.2.0-acme1, is the vendor's own.
  if (tag && (tag === previous || (/^\d+\.\d+\.\d+$/.test(tag) && isOlder(tag, version))))
    values.set(path, version);
  if (!previous || previous === version) return [];
  const pin = values.get(key, 'image', 'digest') ? 'digest' : 'tag';
  return pin === 'digest' || (textAt(values.get(), ...path) ?? version) !== version
    ? [
        `${key}.image.${pin} is your own, and stays. Make it name an image of licenselock ${version}.`,
      ]
    : [];
}

/** The binding that a flag such as --selector applies to. */
export function onlyBinding(chart: Chart, flag: string): Path {
  const bindings = bindingsOf(chart);
  const binding =
    bindings.length === 1 ? bindings[0] : bindings.find((it) => it.at(-1) === BINDING);
  if (binding) return binding;
  throw new InputError(
    `${flag} needs a chart with exactly one binding in its values. Edit ${chart.values.path} instead`,
  );
}

/**
 * Returns a note for each flag that was not applied because values.yaml says something else. The file
 * wins, since an old command from the shell's history must not undo the vendor's later edits.
 */
export function unheeded(chart: Chart, productId?: string, registry?: string): string[] {
  const { values, key } = chart;
  const lists = bindingsOf(chart).map((it) => [...it, 'subscription', 'productIds']);
  const hasProduct = lists.some((path) => listAt(values.get(), ...path).includes(productId));
  const hasRegistry = nameIn(values.get(), ourImageAt([key])).startsWith(`${registry ?? ''}/`);
  const kept = (flag: string, path: Path): string =>
    `${flag} differs from ${formatPath(path)} in ${values.name}, which stays as it is. Edit it there to change it.`;
  return [
    ...(productId && lists[0] && !hasProduct ? [kept('--product-id', lists[0])] : []),
    ...(registry && !hasRegistry ? [kept('--registry', [key, 'image'])] : []),
  ];
}
