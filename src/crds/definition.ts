import * as z from 'zod';
import {
  CRD_NAME,
  CRD_REVISION,
  CRD_REVISION_ANNOTATION,
  GROUP,
  KIND,
  PLURAL,
  VERSION,
} from './names.ts';
import { specSchema } from './spec.ts';
import { statusSchema } from './status-schema.ts';

export interface Schema {
  type?: string;
  description?: string;
  default?: unknown;
  required?: string[];
  properties?: Record<string, Schema>;
  items?: Schema;
  additionalProperties?: Schema;
  [keyword: string]: unknown;
}

export interface Definition {
  apiVersion: string;
  kind: string;
  metadata: { name: string; labels: Record<string, string>; annotations?: Record<string, string> };
  spec: object;
}

const ready = (field: string): string => `.status.conditions[?(@.type=="Ready")].${field}`;

const COLUMNS = [
  // A column's path cannot fall back to another. So `*` matches spec.targetRef, or for a binding with
  // only a podSelector, the status.targetRef that the operator writes in its place.
  { name: 'Kind', jsonPath: '.*.targetRef.kind' },
  { name: 'Target', jsonPath: '.*.targetRef.name' },
  { name: 'Ready', jsonPath: ready('status') },
  { name: 'Reason', jsonPath: ready('reason') },
  { name: 'Seats', jsonPath: '.status.seats.summary' },
  // Not a date column: kubectl prints a date in the future as <invalid>.
  { name: 'Expires', jsonPath: '.status.expiresAt' },
  { name: 'Age', jsonPath: '.metadata.creationTimestamp', type: 'date' },
  { name: 'Warning', jsonPath: '.status.warning' },
  { name: 'Verified', jsonPath: '.status.conditions[?(@.type=="Verified")].status', priority: 1 },
  { name: 'Class', jsonPath: '.spec.className', priority: 1 },
  { name: 'Subscription', jsonPath: '.status.locks[0].instanceId', priority: 1 },
  { name: 'Lock', jsonPath: '.status.locks[0].lockId', priority: 1 },
  { name: 'Resource', jsonPath: '.status.resourceId', priority: 1 },
  { name: 'Selector', jsonPath: '.status.podSelector', priority: 1 },
  { name: 'Plan', jsonPath: '.status.plan', priority: 1 },
];

export function bindingSchema(): Schema {
  const object = z.object({ spec: specSchema, status: statusSchema.prefault({}) });
  const generated = z.toJSONSchema(object, { io: 'input', target: 'openapi-3.0' }) as Schema;
  const { spec = {}, status = {} } = rewrite(generated, toStructural).properties ?? {};
  return {
    type: 'object',
    description: 'A LicenseBinding locks Yandex Cloud Marketplace subscriptions to a workload.',
    required: ['spec'],
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      spec,
      // Without a status, kstatus would read a binding that nobody has looked at as healthy.
      status: { ...rewrite(status, toUnbounded), default: { observedGeneration: -1 } },
    },
  };
}

/** The CRD with all its rules, which `crds apply` and the chart's hook install. */
export function strictDefinition(): Definition {
  const definition = define(bindingSchema());
  definition.metadata.annotations = { [CRD_REVISION_ANNOTATION]: String(CRD_REVISION) };
  return definition;
}

/**
 * The CRD for a chart's `crds/` folder. Helm 4 applies that copy over whatever is there, so it
 * must neither prune nor refuse anything that a newer version stores.
 */
export function lenientDefinition(): Definition {
  const { properties, ...root } = bindingSchema();
  const { spec = {}, status = {} } = properties ?? {};
  return define({
    ...root,
    properties: {
      ...properties,
      spec: rewrite(spec, toLenient),
      status: rewrite(status, toLenient),
    },
  });
}

function define(openAPIV3Schema: Schema): Definition {
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: CRD_NAME, labels: { 'app.kubernetes.io/name': 'licenselock' } },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: {
        kind: KIND,
        listKind: `${KIND}List`,
        plural: PLURAL,
        singular: KIND.toLowerCase(),
        shortNames: ['licb'],
      },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: COLUMNS.map((column) => ({ type: 'string', ...column })),
          schema: { openAPIV3Schema },
        },
      ],
    },
  };
}

function rewrite(schema: Schema, change: (node: Schema) => Schema): Schema {
  const node = change(schema);
  if (node.items) node.items = rewrite(node.items, change);
  if (node.additionalProperties) {
    node.additionalProperties = rewrite(node.additionalProperties, change);
  }
  if (node.properties) {
    node.properties = Object.fromEntries(
      Object.entries(node.properties).map(([name, child]) => [name, rewrite(child, change)]),
    );
  }
  return node;
}

function toStructural(node: Schema): Schema {
  // A CRD may not have this keyword. zod only uses it to say that a map's keys are strings.
  const kept = without(node, /^propertyNames$/);
  return node.type === 'integer' ? { ...kept, format: 'int64' } : kept;
}

/** zod bounds every integer at 2^53, which says nothing about a status that only the operator writes. */
function toUnbounded(node: Schema): Schema {
  return without(node, /^(minimum|maximum)$/);
}

function toLenient(node: Schema): Schema {
  const kept = without(node, /^(enum|required|pattern|(min|max).*|x-kubernetes-validations)$/);
  // The key of a list-map has to stay required.
  if (node.properties?.type) kept.required = ['type'];
  return node.properties ? { ...kept, 'x-kubernetes-preserve-unknown-fields': true } : kept;
}

function without(node: Schema, keywords: RegExp): Schema {
  return Object.fromEntries(Object.entries(node).filter(([keyword]) => !keywords.test(keyword)));
}
