import * as z from 'zod';
import { bindingSchema, type Schema } from '../crds/definition.ts';
import {
  CLASS_LABEL,
  API_VERSION,
  DNS_LABEL,
  GATE_INJECTION_ANNOTATION,
  GROUP,
  KIND,
} from '../crds/names.ts';
import { specFields, specSchema, type BindingSpec } from '../crds/spec.ts';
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
import { stringMap, textAt, type Manifest } from './manifests.ts';

export interface Binding {
  manifest: Manifest;
  spec: BindingSpec;
  /**
   * Whether the input has a mutating admission policy that adds the scheduling gate to this
   * binding's pods.
   */
  injectsGate: boolean;
  /** Whether the input has the admission policy that refuses this binding's pods in a lapse. */
  hasPolicy: boolean;
}

const objectSchema = z.object({
  apiVersion: z.literal(API_VERSION, `must be ${API_VERSION}`),
  metadata: z.object({
    name: specFields.licenseSecretName.unwrap(),
    namespace: z
      .string()
      .refine((it) => it === '' || DNS_LABEL.test(it), 'must be the name of a namespace')
      .optional(),
    labels: stringMap,
    annotations: stringMap,
  }),
  spec: specSchema,
});

/**
 * True if either the kind or the API group is ours. So a LicenseBinding with a typo in one of the
 * two is reported as invalid, and not skipped as some other object.
 */
export function isBinding({ kind, group }: Manifest): boolean {
  return kind === KIND || group === GROUP;
}

/**
 * Validates a LicenseBinding as the API server would, and adds each fault to `findings`. Returns
 * undefined if it is invalid. `all` holds every manifest of the input.
 */
export function readBinding(
  manifest: Manifest,
  all: Manifest[],
  findings: Finding[],
): Binding | undefined {
  const before = findings.length;
  const refuse = (path: Path, problem: string): void => {
    findings.push(fieldFinding('invalid-binding', manifest, path, problem));
  };
  if (manifest.kind !== KIND) refuse(['kind'], `must be ${KIND}`);
  const value = prune(manifest.value, crdSchema(), [], refuse);
  const object = parseAt(objectSchema, { ...manifest, value }, [], 'invalid-binding', findings);
  if (!object || findings.length > before) return undefined;

  const annotated = object.metadata.annotations[GATE_INJECTION_ANNOTATION] === 'true';
  return {
    manifest,
    spec: object.spec,
    injectsGate: annotated && all.some((it) => isPolicyFor(it, manifest)),
    hasPolicy: all.some((it) => isRefusingPolicy(it, object.spec.className, all)),
  };
}

/** Validates `spec`, which stands for the part of `document` at `path`, as the API server would. */
export function checkSpec(document: Document, path: Path, spec: unknown): Finding[] {
  const findings: Finding[] = [];
  const pruned = prune(spec, crdSchema().properties?.spec ?? {}, path, (at, problem) => {
    findings.push(fieldFinding('invalid-binding', document, at, problem));
  });
  const value = path.reduceRight((child, key) => ({ [key]: child }), pruned);
  parseAt(specSchema, { ...document, value }, path, 'invalid-binding', findings);
  return findings;
}

let schema: Schema | undefined;

/**
 * The CRD's schema, but with any status allowed. The API server ignores a status in an applied
 * manifest.
 */
function crdSchema(): Schema {
  return (schema ??= { properties: { ...bindingSchema().properties, status: {} } });
}

/** Drops null fields, as the API server does, and refuses the fields that the CRD lacks. */
function prune(
  value: unknown,
  { properties, items }: Schema,
  path: Path,
  refuse: (path: Path, problem: string) => void,
): unknown {
  if (Array.isArray(value) && items)
    return value.map((item, index) => prune(item, items, [...path, index], refuse));
  if (!isRecord(value)) return value;
  const entries = Object.entries(value).flatMap(([key, child]): [string, unknown][] => {
    const known = properties ? (valueAt(properties, [key]) as Schema | undefined) : {};
    if (!known) refuse([...path, key], unknownField(key, Object.keys(properties ?? {})));
    return known && child !== null ? [[key, prune(child, known, [...path, key], refuse)]] : [];
  });
  return Object.fromEntries(entries);
}

function isPolicyFor({ kind, value }: Manifest, binding: Manifest): boolean {
  return (
    kind === 'MutatingAdmissionPolicyBinding' &&
    textAt(value, 'spec', 'paramRef', 'name') === binding.name
  );
}

/**
 * Whether `policy` would refuse pods for the bindings of this class. A ValidatingAdmissionPolicy
 * has no effect without a ValidatingAdmissionPolicyBinding, so the input must have one of those
 * too.
 */
function isRefusingPolicy(policy: Manifest, className: string, all: Manifest[]): boolean {
  return (
    policy.kind === 'ValidatingAdmissionPolicy' &&
    textAt(policy.value, 'spec', 'paramKind', 'kind') === KIND &&
    (textAt(policy.value, 'metadata', 'labels', CLASS_LABEL) ?? className) === className &&
    all.some(
      ({ kind, value }) =>
        kind === 'ValidatingAdmissionPolicyBinding' &&
        textAt(value, 'spec', 'policyName') === policy.name,
    )
  );
}

export function usesPolicy({ spec }: Binding): boolean {
  return spec.enforcement.method === 'AdmissionPolicy';
}

export function enforces({ spec }: Binding): boolean {
  return spec.enforcement.mode !== 'Audit' && !spec.suspend;
}
