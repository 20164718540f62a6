// Specs, good and bad, for comparing the two forms of the spec's rules.
import fc from 'fast-check';
import { bindingSchema } from '../../src/crds/definition.ts';

const selector = () => ({
  matchLabels: { app: 'db' },
  matchExpressions: [{ key: 'tier', operator: 'In', values: ['a'] }],
});
const plan = () => ({
  name: 'pro',
  entitlements: { users: '5' },
  limits: [{ name: 'size', podSelector: selector(), unit: 'Pods', max: 3 }],
});
const CLAIM = {
  tokenSecretRef: { name: 'token', key: 'token' },
  productInstanceId: 'purchase',
  instanceId: 'sub',
  resourceInfo: { id: 'customer', data: { tier: 'a' } },
};
const RESOURCES = ['clusters.example.com'];

/** Valid specs that between them set every field. */
const EXAMPLES = [
  {
    targetRef: { apiVersion: 'apps/v1', kind: 'Deployment', name: 'app' },
    podSelector: selector(),
    namespaceSelector: selector(),
    subscription: { instanceId: 'sub', productIds: ['product'], templateIds: ['plan'] },
    plans: [{ ...plan(), templateIds: ['plan'] }],
    freePlan: { ...plan(), name: 'free', duration: '30d' },
    lockPer: 'Workload',
    resourceId: 'id',
    credentialsRef: { name: 'key', key: 'key.json' },
    checkInterval: '1m',
    outageTolerance: '1h',
    missingTargetTolerance: '1h',
    driftPolicy: 'Report',
    replacementPolicy: 'SameFolder',
    adoptionPolicy: 'SameCluster',
    deletionPolicy: 'Retain',
    enforcement: {
      mode: 'Gate',
      method: 'AdmissionPolicy',
      gracePeriod: '1h',
      resources: RESOURCES,
    },
    licenseSecretName: 'license',
    className: 'default',
    suspend: false,
  },
  { subscription: { claim: CLAIM } },
  { podSelector: selector(), subscription: { folderId: 'folder', productIds: ['product'] } },
];

/** Where JavaScript and Go could differ: white space, line ends, and characters beyond 16 bits. */
const TEXTS = ['', ' ', '0', 'A_b', 'a/b', ' 1h\t', '\u00a0a\u2003\ufeff\v', 'a\n', 'a\u0085', 'я'];
const mapOf = (size, value) =>
  Object.fromEntries(Array.from({ length: size }, (_, i) => [`key${i}`, value]));

/** Values to try in place of `valid`. They come from the schema, so a new field is tried too. */
function edgesOf({ type, maxLength, maxItems, maxProperties, maximum, enum: choices }, valid) {
  if (choices) return [...choices, 'Other'];
  if (type === 'integer') return [-1, 0, 1.5, '1', maximum, maximum + 1];
  if (type === 'string') {
    const long = ['a'.repeat(maxLength), 'a'.repeat(maxLength + 1), '😀'.repeat(maxLength)];
    return [...TEXTS, ...long, 1];
  }
  if (type === 'array') {
    const [item] = valid;
    const listOf = (length) =>
      Array.from({ length }, (_, i) => (item.name ? { ...item, name: `name${i}` } : item));
    return [[], [item, item], listOf(maxItems), listOf(maxItems + 1)];
  }
  if (!maxProperties) return [{}, 'text'];
  const keys = ['', 'a b', 'a/b', 'a\n', ...[241, 242].map((length) => 'a'.repeat(length))];
  const prefixed = [253, 254].map((length) => `${'a'.repeat(length)}/b`);
  return [
    ...[0, maxProperties, maxProperties + 1].map((size) => mapOf(size, 'a')),
    ...[...keys, ...prefixed].map((key) => ({ [key]: 'a' })),
  ];
}

/** Copies of `value` in which one field is missing, or holds one of its edge values. */
function* changed(schema, value, tried) {
  if (typeof value !== 'object') return;
  for (const key of Object.keys(value)) {
    const field = schema.properties?.[key] ?? schema.items ?? schema.additionalProperties;
    const put = (it) => Object.assign(structuredClone(value), { [key]: it });
    // Most kinds of field, such as an ID or a label, occur many times. Once is enough.
    const kind = JSON.stringify({ ...field, description: undefined });
    if (schema.properties) yield put(undefined);
    if (!tried.has(kind)) yield* edgesOf(field, value[key]).map(put);
    tried.add(kind);
    for (const inner of changed(field, value[key], tried)) yield put(inner);
  }
}

export function* oneFieldChanged() {
  const tried = new Set();
  for (const example of EXAMPLES) {
    yield example;
    yield* changed(bindingSchema().properties.spec, example, tried);
  }
}

const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const oneOf = fc.constantFrom;
const rarely = (...values) => oneOf(undefined, undefined, ...values);

/** Each field is valid alone, so that the rules between fields decide. */
export const specs = fc
  .tuple(
    oneOf(
      { instanceId: 'sub' },
      { instanceId: 'sub', productIds: ['product'] },
      { folderId: 'folder', templateIds: ['plan'] },
      { claim: CLAIM },
      { productIds: ['product'] },
    ),
    some({ instanceId: rarely('', ' '), folderId: rarely('folder') }),
    some({
      targetRef: oneOf({ kind: 'pod', name: 'app' }),
      podSelector: oneOf(selector()),
      namespaceSelector: rarely({}),
      plans: oneOf([plan()], [{ name: 'pro', limits: [] }]),
      freePlan: oneOf({ ...plan(), name: 'free' }, { name: 'free' }, { name: 'pro' }),
      lockPer: rarely('Pod', 'Workload'),
      replacementPolicy: rarely('SameFolder'),
      adoptionPolicy: rarely('SameCluster'),
      credentialsRef: rarely({ name: 'key' }),
      licenseSecretName: rarely('key', 'license'),
      enforcement: some({
        mode: oneOf('Audit', 'Gate', 'Evict'),
        method: oneOf('AdmissionPolicy', 'SchedulingGate'),
        resources: rarely(RESOURCES),
      }),
    }),
  )
  .map(([source, more, rest]) => ({
    ...JSON.parse(JSON.stringify(rest)),
    subscription: { ...source, ...JSON.parse(JSON.stringify(more)) },
  }));
