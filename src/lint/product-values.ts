// Finds licenselock values that are fine for testing but must not be published, such as the
// emulator or the vendor's own key.
import { fieldFinding, listAt, valueAt, type Path } from './documents.ts';
import type { Finding, Rule } from './finding.ts';
import type { Product } from './specification.ts';
import { bindingPaths } from './values.ts';

/** Every made-up ID in our docs and examples contains this, as in f2e0example0product. */
const EXAMPLE_ID = /0example0/;

/**
 * A row of the tables below: a field's path, a test for a wrong value, and the finding to report.
 */
type Fault = [path: string, isAtFault: (value: unknown) => unknown, rule: Rule, problem: string];

const isSet = Boolean;
const FOR_THE_BUYER = 'every buyer would get this one. Leave it empty, for the form to fill in';

const CHART_FAULTS: Fault[] = [
  [
    'enabled',
    (it) => it === false,
    'trial-value',
    'buyers would get the product with no licensing. Set it to true',
  ],
  [
    'emulator.enabled',
    isSet,
    'trial-value',
    'the emulator grants licences for nothing. Turn it on only in a values file for testing',
  ],
  [
    'licenseManager.endpoint',
    isSet,
    'trial-value',
    "buyers would not ask Yandex's License Manager. Remove it, and set the region",
  ],
  [
    'credentials.serviceAccountKey',
    isSet,
    'trial-value',
    'this key would be published with the chart. Leave it empty, for the form to fill in',
  ],
  ['clusterId', isSet, 'trial-value', FOR_THE_BUYER],
];

const BINDING_FAULTS: Fault[] = [
  ['subscription.instanceId', isSet, 'trial-value', FOR_THE_BUYER],
  ['subscription.folderId', isSet, 'trial-value', FOR_THE_BUYER],
  [
    'subscription',
    (it) => it && [...listAt(it, 'productIds'), ...listAt(it, 'templateIds')].length === 0,
    'any-product',
    "a subscription to any product would pass. List your product's ID in productIds",
  ],
  ['suspend', isSet, 'not-enforced', 'a suspended binding locks and enforces nothing'],
  [
    'enforcement.mode',
    (it) => (it ?? 'Audit') === 'Audit',
    'not-enforced',
    'in Audit mode, the default, the product runs without a subscription. Write Gate or Evict',
  ],
];

export function checkValues(product: Product): Finding[] {
  const { values } = product.files;
  const check = (base: Path, faults: Fault[]): Finding[] =>
    faults.flatMap(([field, isAtFault, rule, problem]) => {
      const path = [...base, ...field.split('.')];
      return isAtFault(valueAt(values.value, path))
        ? fieldFinding(rule, values, path, problem)
        : [];
    });
  return product.ours.flatMap((ours) => [
    ...check(ours, CHART_FAULTS),
    ...bindingPaths(values.value, ours).flatMap((binding) => [
      ...check(binding, BINDING_FAULTS),
      ...exampleIds(binding, product),
      ...noAdoption(binding, product),
    ]),
  ]);
}

function exampleIds(binding: Path, { chart, files: { values } }: Product): Finding[] {
  // If the chart's own address is an example too, the vendor is only trying things out, so a
  // warning is enough.
  const rule = EXAMPLE_ID.test(chart) ? 'example-id' : 'trial-value';
  const problem = "is an example's ID, which no real subscription has. Write your own";
  const lists = [
    [...binding, 'subscription', 'productIds'],
    [...binding, 'subscription', 'templateIds'],
    ...listAt(values.value, ...binding, 'plans').map((_, at) => [
      ...binding,
      'plans',
      at,
      'templateIds',
    ]),
  ];
  return lists.flatMap((path) => {
    return listAt(values.value, ...path).flatMap((id, index) =>
      EXAMPLE_ID.test(String(id)) ? fieldFinding(rule, values, [...path, index], problem) : [],
    );
  });
}

function noAdoption(binding: Path, { files: { values } }: Product): Finding[] {
  const at = (...path: Path): unknown => valueAt(values.value, [...binding, ...path]);
  const canAdopt = at('subscription', 'instanceId') !== undefined && !at('resourceId');
  if (!canAdopt || at('adoptionPolicy') === 'SameCluster') return [];
  const problem =
    'Marketplace may link the subscription to the cluster at install, and the install would then fail. Set adoptionPolicy: SameCluster';
  return [fieldFinding('no-adoption', values, binding, problem)];
}
