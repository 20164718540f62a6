// Checks the install form in product.yaml. A buyer in Marketplace can set only the values that this
// form asks for, so a missing field makes the product impossible to install.
import { fieldFinding, formatPath, listAt, valueAt, type Path } from './documents.ts';
import { finding, type Finding } from './finding.ts';
import type { Field, Product } from './specification.ts';
import { bindingPaths, subscriptionPath } from './values.ts';

/**
 * For each licenselock value, by the last key of its path, the type of form field that should fill
 * it.
 */
export const FIELD_TYPE_OF = {
  instanceId: 'license_id_value',
  folderId: 'folder_id_value',
  serviceAccountKey: 'service_account_key_value',
  serviceAccountId: 'service_account_id_value',
  clusterId: 'cluster_id_value',
} as const;

export const REGIONS = ['ru', 'kz'];

export function checkForm(product: Product): Finding[] {
  return product.ours.flatMap((ours) => {
    const fields = product.fields.filter(({ name }) => name.startsWith(`${formatPath(ours)}.`));
    return [
      ...missingFields(ours, product),
      ...fields.flatMap((field) => checkField(field, fields, product)),
    ];
  });
}

function typeFor(name: string): string | undefined {
  return valueAt(FIELD_TYPE_OF, name.split('.').slice(-1)) as string | undefined;
}

function missingFields(ours: Path, { fields, files }: Product): Finding[] {
  const values = files.values.value;
  const asks = (...path: Path): boolean => fields.some(({ name }) => name === formatPath(path));
  const add = (path: Path): string =>
    `Add a field named ${formatPath(path)}, of the type ${typeFor(formatPath(path)) ?? ''}.`;
  const at = files.specification.locate('user_values');
  const findings: Finding[] = [];

  const bindings = bindingPaths(values, ours);
  for (const binding of bindings) {
    const path = subscriptionPath(values, binding);
    if (path && !['instanceId', 'folderId'].some((it) => asks(...binding, 'subscription', it)))
      findings.push(
        finding('missing-field', at, `A buyer cannot name a subscription. ${add(path)}`),
      );
  }
  // With no binding in the values, the vendor's own template makes one, and we cannot know which
  // value it reads. So any field that picks a subscription or a folder will do.
  const pickers: unknown[] = [FIELD_TYPE_OF.instanceId, FIELD_TYPE_OF.folderId];
  if (bindings.length === 0 && !fields.some(({ type }) => pickers.includes(type))) {
    const message = `A buyer cannot name a subscription. Add a field of the type ${FIELD_TYPE_OF.instanceId}.`;
    findings.push(finding('missing-field', at, message));
  }

  const key = [...ours, 'credentials', 'serviceAccountKey'];
  const otherWays = [
    [...ours, 'credentials', 'workloadIdentity', 'serviceAccountId'],
    [...ours, 'credentials', 'existingSecret', 'name'],
    ...bindings.map((binding) => [...binding, 'credentialsRef', 'name']),
  ];
  if (!asks(...key) && !otherWays.some((path) => asks(...path) || valueAt(values, path)))
    findings.push(finding('missing-field', at, `A buyer cannot give a key. ${add(key)}`));

  const adopts = bindings.some(
    (it) => valueAt(values, [...it, 'adoptionPolicy']) === 'SameCluster',
  );
  if (adopts && !asks(...ours, 'clusterId')) {
    const message = `adoptionPolicy cannot recognise Marketplace's link without the cluster's ID. ${add([...ours, 'clusterId'])}`;
    findings.push(finding('no-adoption', at, message));
  }
  return findings;
}

function checkField(field: Field, all: Field[], product: Product): Finding[] {
  const { name, type, settings, disabled, at } = field;
  const { specification } = product.files;
  if (!type) return [];
  if (name.endsWith('.licenseManager.region')) {
    const wrong = listAt(settings, 'values').some((it) => !REGIONS.includes(String(it)));
    const problem = `may hold only ${REGIONS.join(' and ')}`;
    return wrong
      ? [fieldFinding('field-type', specification, [...at, type, 'values'], problem)]
      : [];
  }
  const expected = typeFor(name);
  if (!expected) return [];
  if (type !== expected) {
    const [rule, fault] =
      type === 'string_value'
        ? (['weak-field', 'leaves the buyer to type'] as const)
        : (['field-type', 'gives the wrong thing for'] as const);
    return [
      fieldFinding(rule, specification, [...at, type], `${fault} ${name}. Write ${expected}`),
    ];
  }
  if (expected === FIELD_TYPE_OF.clusterId) {
    const message =
      'A buyer could give two clusters one ID, and so run both on one lock. Add "disabled: true" to this entry.';
    return disabled ? [] : [finding('editable-cluster-id', specification.locate(...at), message)];
  }
  // A form may offer two alternatives, such as a subscription or a folder. The buyer fills in only
  // one of them, so neither field can be required.
  const groupOf = (it: string): string => it.replace(/\.(subscription|credentials)\..*/, '.$1');
  const hasOther = all.some((it) => it !== field && groupOf(it.name) === groupOf(name));
  if (hasOther || isOptional(name, product) || valueAt(settings, ['required']) === true) return [];
  const problem = 'the install fails if the buyer leaves it empty. Add "required: true"';
  return [fieldFinding('weak-field', specification, [...at, type], problem)];
}

/**
 * With a free plan, a buyer may leave the subscription empty. The key may stay empty too, unless
 * another binding of the same operator has no free plan.
 */
function isOptional(name: string, { ours, files: { values } }: Product): boolean {
  const isUnder = (...path: Path): boolean => name.startsWith(`${formatPath(path)}.`);
  const served = ours.flatMap((chart) =>
    bindingPaths(values.value, chart).filter(
      (binding) => isUnder(...chart, 'credentials') || isUnder(...binding, 'subscription'),
    ),
  );
  return served.length > 0 && served.every((it) => valueAt(values.value, [...it, 'freePlan']));
}
