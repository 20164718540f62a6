// The form of a Marketplace product specification, as Yandex documents it.
import * as z from 'zod';
import {
  fieldFinding,
  isRecord,
  parseAt,
  unknownField,
  valueAt,
  type Document,
  type Path,
} from './documents.ts';
import type { Finding } from './finding.ts';

const IMAGE_FORMS = ['name_without_registry,registry,tag', 'name_with_registry,tag', 'full'];

const imageSchema = z
  .record(z.string(), z.string())
  .refine(
    (image) => IMAGE_FORMS.includes(Object.keys(image).sort().join()),
    'must have registry, name_without_registry and tag; or name_with_registry and tag; or full',
  );

/** An entry of `images`: for each part of an image's name, the path of the value that holds it. */
export type Image = z.output<typeof imageSchema>;

/**
 * The parts of product.yaml that the other checks need. If one of these is malformed, lint reports
 * that and checks no further. A fault anywhere else does not stop it.
 */
const essentials = z.object({
  helm_charts: z
    .array(z.object({ name: z.string(), images: z.array(imageSchema) }))
    .length(1, 'must hold exactly one chart'),
  requirements: z.object({ min_k8s_version: z.string() }),
  user_values: z
    .array(z.looseObject({ name: z.string(), disabled: z.boolean().optional() }))
    .nullish(),
});

const sentence = z.string().regex(/^(?!\p{Ll})\S/u, 'must start with a capital letter');
const wording = z
  .object({ en: sentence.optional(), ru: sentence.optional() })
  .refine((it) => it.en ?? it.ru, 'must have en, ru or both');
const plain = z.object({ required: z.boolean().optional() });
const range = z.object({ min: z.int().optional(), max: z.int().optional() }).optional();

function choiceOf(item: z.ZodType): z.ZodObject {
  return plain
    .extend({ default_value: item.optional(), values: z.array(item).optional() })
    .refine(
      (it) => it.default_value === undefined || (it.values?.includes(it.default_value) ?? true),
      { error: 'must be one of values', path: ['default_value'] },
    );
}

const PICKERS = `cloud_id folder_id cluster_id network_id subnet_id service_account_id
  service_account_key service_account_aws_key cilium kube_dns_cluster_ip log_group_id kms_key_id
  domain iam_api_key storage_bucket prometheus_workspace_id license_id`.split(/\s+/);

const FIELD_TYPES = new Map<string, z.ZodObject>([
  ...PICKERS.map((name) => [`${name}_value`, plain] as const),
  ['simple_disabled', plain.extend({ default_value: z.unknown().optional() })],
  ['boolean_value', z.object({ default_value: z.boolean().optional() })],
  ['integer_value', plain.extend({ default_value: z.int().optional(), restrictions: range })],
  ['integer_selector_value', choiceOf(z.int())],
  ['string_selector_value', choiceOf(z.string())],
  [
    'string_value',
    plain.extend({
      default_value: z.string().optional(),
      secret: z.boolean().optional(),
      length_restrictions: range,
    }),
  ],
  [
    'list_value',
    plain.extend({
      item: z.looseObject({}),
      min_items: z.int().optional(),
      max_items: z.int().optional(),
    }),
  ],
]);

const TOP = z.object({ name: z.string().optional(), private_artifacts: z.boolean().optional() });
const CHART = z.object({
  tag: z.string().refine((it) => !['', 'latest'].includes(it), "must be the chart's version"),
  reuse_values: z.boolean().optional(),
});
const FIELD = z.object({ title: wording, description: wording.optional() });

/** A field of the install form. */
export interface Field {
  /** The path of the chart value that the field sets, such as `licenselock.clusterId`. */
  name: string;
  /**
   * The field's type, such as `string_value`. Undefined unless the field has exactly one known
   * type.
   */
  type: string | undefined;
  /** The map under the type's key, such as `{required: true}`. */
  settings: unknown;
  disabled: boolean;
  at: Path;
}

export interface Specification {
  /** The chart's address in the vendor's registry. */
  chart: string;
  images: Image[];
  kubernetes: string;
  fields: Field[];
}

export interface ProductFiles {
  specification: Document;
  values: Document;
  /** The Chart.yaml beside the values, if there is one. */
  chart: Document | undefined;
  /** The file that lists the chart's dependencies: Chart.yaml, or requirements.yaml in an old chart. */
  requirements: Document | undefined;
}

export interface Product extends Specification {
  files: ProductFiles;
  /**
   * The path of licenselock's values in values.yaml. There are several if the chart embeds it more
   * than once.
   */
  ours: Path[];
}

export const CHART_ENTRY: Path = ['helm_charts', 0];

export function readSpecification(
  document: Document,
  findings: Finding[],
): Specification | undefined {
  const product = parseAt(essentials, document, [], 'invalid-product', findings);
  const [chart] = product?.helm_charts ?? [];
  if (!product || !chart) return undefined;
  findings.push(
    ...checkMap(document, [], TOP, Object.keys(essentials.shape)),
    ...checkMap(document, CHART_ENTRY, CHART, ['name', 'images']),
  );
  const fields = (product.user_values ?? []).map((entry, index) =>
    readField(entry, document, ['user_values', index], findings),
  );
  for (const { name, at } of fields.filter((it) => it !== fields.find((f) => f.name === it.name)))
    findings.push(fieldFinding('invalid-product', document, at, `is a second field for ${name}`));
  return {
    chart: chart.name,
    images: chart.images,
    kubernetes: product.requirements.min_k8s_version,
    fields,
  };
}

function readField(
  entry: { name: string; disabled?: boolean },
  document: Document,
  at: Path,
  findings: Finding[],
): Field {
  const common = ['name', 'disabled', ...Object.keys(FIELD.shape)];
  const rest = Object.keys(entry).filter((key) => !common.includes(key));
  const types = rest.filter((key) => FIELD_TYPES.has(key));
  const type = types.length === 1 ? types[0] : undefined;
  const schema = FIELD_TYPES.get(type ?? '');
  const refuse = (path: Path, problem: string): void => {
    findings.push(fieldFinding('invalid-product', document, [...at, ...path], problem));
  };

  findings.push(
    ...checkMap(document, at, FIELD, type ? [...common, type, 'required'] : [...common, ...rest]),
  );
  if (type && schema) findings.push(...checkMap(document, [...at, type], schema));
  const [misspelt] = rest.filter((key) => key !== 'required');
  if (types.length > 1) refuse([], `must have one type, and has ${types.join(' and ')}`);
  else if (!type && misspelt) refuse([misspelt], `is no field type; ${nearestType(misspelt)}`);
  else if (!type) refuse([], 'must have a type, such as string_value');
  if (rest.includes('required')) refuse(['required'], "belongs inside the field's type");
  if (!('description' in entry))
    findings.push(fieldFinding('weak-field', document, at, 'has no description for the buyer'));
  const settings = type && valueAt(entry, [type]);
  return { name: entry.name, type, settings, disabled: entry.disabled ?? false, at };
}

/**
 * Checks the map at `at` against the schema. A key that is in neither the schema nor `more` is only
 * a warning, since Marketplace may have added it after this was written.
 */
function checkMap(
  document: Document,
  at: Path,
  schema: z.ZodObject,
  more: string[] = [],
): Finding[] {
  const findings: Finding[] = [];
  parseAt(schema, document, at, 'invalid-product', findings);
  const known = [...new Set([...more, ...Object.keys(schema.shape)])];
  const value = valueAt(document.value, at);
  for (const key of Object.keys(isRecord(value) ? value : {}).filter((it) => !known.includes(it)))
    findings.push(fieldFinding('unknown-field', document, [...at, key], unknownField(key, known)));
  return findings;
}

/**
 * Suggests the field type whose name is most like a misspelt one, by counting the two-letter
 * sequences that they share.
 */
function nearestType(name: string): string {
  const pairsOf = (text: string): string[] =>
    [...text.toLowerCase().matchAll(/(?=(..))/g)].map(([, pair = '']) => pair);
  const written = new Set(pairsOf(name));
  const likeness = (type: string): number =>
    pairsOf(type).filter((pair) => written.has(pair)).length / (type.length + name.length);
  const [nearest = ''] = [...FIELD_TYPES.keys()].sort((a, b) => likeness(b) - likeness(a));
  return `the nearest is ${nearest}`;
}
