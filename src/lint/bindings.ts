import * as z from 'zod';
import { bindingSchema, type Schema } from '../crds/definition.ts';
import { API_VERSION, DNS_LABEL, GATE_INJECTION_ANNOTATION, GROUP, KIND } from '../crds/names.ts';
import { specFields, specSchema, type BindingSpec } from '../crds/spec.ts';
import { fieldFinding, isRecord, parseAt, unknownField, valueAt, type Path } from './documents.ts';
import type { Finding } from './finding.ts';
import { stringMap, textAt, type Manifest } from './manifests.ts';

export interface Binding {
  manifest: Manifest;
  spec: BindingSpec;
  /** Whether an admission policy in the input adds the gate to the pods that it selects. */
  injectsGate: boolean;
  /** Whether the input has the admission policy that would refuse its pods. */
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

/** A wrong `apiVersion` or a miscased kind makes an invalid binding, and not some other object. */
export function isBinding({ kind, group }: Manifest): boolean {
  return kind === KIND || group === GROUP;
}

/** Judges it as the API server would, under the strict CRD. `all` is the whole input. */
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

let schema: Schema | undefined;

/** The status is left open: the API server ignores one that comes with a manifest. */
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

/** A policy does nothing until it is bound, and the chart's serves one class. */
function isRefusingPolicy(policy: Manifest, className: string, all: Manifest[]): boolean {
  return (
    policy.kind === 'ValidatingAdmissionPolicy' &&
    textAt(policy.value, 'spec', 'paramKind', 'kind') === KIND &&
    (textAt(policy.value, 'metadata', 'labels', `${GROUP}/class`) ?? className) === className &&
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
