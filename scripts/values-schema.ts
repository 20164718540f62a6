// The source of the chart's values.schema.json. A binding's part comes from the CRD's own schema.
import * as z from 'zod';
import { bindingSchema, type Schema } from '../src/crds/definition.ts';
import { DURATION_PATTERN } from '../src/crds/duration.ts';
import { DNS_LABEL } from '../src/crds/names.ts';

const group = (fields: z.ZodRawShape) => z.strictObject(fields).partial();
const emptyOr = (pattern: RegExp) => z.string().regex(new RegExp(`^$|${pattern.source}`));

const labels = z.record(z.string(), z.string());
// Kubernetes' own types are left to the API server.
const native = z.looseObject({});
const enabled = z.boolean();
const cloudId = emptyOr(/^\s*[a-zA-Z0-9][-_.a-zA-Z0-9]*\s*$/);

const values = group({
  global: native,
  // For a parent chart's `condition: licenselock.enabled`.
  enabled,
  image: group({
    registry: emptyOr(/^[^\s@]*[^\s@/]\/?$/),
    repository: z.string().regex(/^[^\s@]+$/),
    tag: emptyOr(/^\w[-.\w]*$/),
    digest: emptyOr(/^sha256:[0-9a-f]{64}$/),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  }),
  imagePullSecrets: z.array(z.strictObject({ name: z.string() })),
  credentials: group({
    // No pattern here: Helm would print a key that failed it.
    serviceAccountKey: z.unknown().meta({ type: ['string', 'object'] }),
    existingSecret: group({ name: emptyOr(/^[-.a-z0-9]+$/), key: z.string().regex(/^[-.\w]+$/) }),
    workloadIdentity: group({
      serviceAccountId: cloudId,
      metadataUrl: emptyOr(/^https?:\/\/\S+$/),
    }),
  }),
  bindings: z.record(z.string().regex(DNS_LABEL), z.unknown().meta(binding())),
  admissionPolicy: group({
    enabled,
    resources: z.array(z.string().regex(/^[a-z][-a-z0-9]*(\.[a-z0-9][-a-z0-9]*)*$/)),
  }),
  gateInjection: group({ enabled }),
  clusterId: emptyOr(/^\s*[a-z0-9][-_a-z0-9]{0,62}\s*$/),
  className: emptyOr(DNS_LABEL),
  clusterWide: z.boolean(),
  allowResourceId: z.boolean(),
  requireCredentialsRef: z.boolean(),
  checkInterval: z.string().regex(DURATION_PATTERN).regex(/[1-9]/),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']),
  licenseManager: group({
    // Empty, as an install form's optional field may be, means ru.
    region: z.enum(['ru', 'kz', '']),
    transport: z.enum(['grpc', 'rest']),
    endpoint: emptyOr(/^[^\s$]+$/),
    ca: z.string(),
  }),
  emulator: group({ enabled, subscriptions: z.array(z.looseObject({ id: z.string() })) }),
  installCheck: group({ enabled, timeoutSeconds: z.int().min(1).max(3600) }),
  crdHook: group({ enabled }),
  drainHook: group({ enabled, timeoutSeconds: z.int().min(1).max(3600) }),
  hooks: group({ podLabels: labels, podAnnotations: labels }),
  rbac: group({ minimal: z.boolean(), aggregateToView: z.boolean(), aggregateToEdit: z.boolean() }),
  serviceAccount: group({ annotations: labels }),
  replicas: z.union([z.literal('auto'), z.int().min(0).max(10)]),
  podDisruptionBudget: group({ enabled }),
  priorityClassName: z.string(),
  nodeSelector: labels,
  tolerations: z.array(native),
  affinity: native,
  topologySpreadConstraints: z.array(native),
  resources: group({ requests: native, limits: native }),
  podSecurityContext: native,
  securityContext: native,
  metrics: group({
    serviceMonitor: group({ enabled, labels, interval: z.string().regex(/^(\d+(ms|[smh]))+$/) }),
    prometheusRule: group({ enabled, labels, runbookUrl: emptyOr(/^https?:\/\/\S+$/) }),
    dashboard: group({ enabled, labels }),
  }),
  networkPolicy: group({ enabled, metricsFrom: z.array(native), egress: z.array(native) }),
  nameOverride: emptyOr(DNS_LABEL),
  commonLabels: labels,
  commonAnnotations: labels,
  podLabels: labels,
  podAnnotations: labels,
  extraArgs: z.array(z.string()),
  extraEnv: z.array(z.looseObject({ name: z.string() })),
});

/** A binding's spec, less the class, which the chart sets. Null removes a binding. */
function binding(): Record<string, unknown> {
  const spec = bindingSchema().properties!.spec!;
  delete spec.properties!.className;
  return { ...closed(spec), type: ['object', 'null'] };
}

/**
 * Refuses unknown fields: Helm 3 would let the API server drop a misspelt one. A string's form is
 * left to the API server, since it may still be a template here.
 */
function closed(schema: Schema): Schema {
  const dropped = /^(x-kubernetes.*|default|pattern|maxLength)$/;
  const kept: Schema = Object.fromEntries(
    Object.entries(schema).filter(([key]) => !dropped.test(key)),
  );
  if (schema.items) kept.items = closed(schema.items);
  if (schema.additionalProperties) kept.additionalProperties = closed(schema.additionalProperties);
  if (!schema.properties) return kept;
  const fields = Object.entries(schema.properties).map(([name, field]) => [name, closed(field)]);
  return Object.assign(kept, {
    properties: Object.fromEntries(fields),
    additionalProperties: false,
  });
}

export function valuesSchema(): object {
  return {
    $comment: 'Generated from scripts/values-schema.ts by `npm run generate:manifests`.',
    ...z.toJSONSchema(values, { target: 'draft-7' }),
  };
}
