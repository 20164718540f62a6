import * as z from 'zod';

/**
 * One rule of the spec, in both of its forms. The API server checks `cel`. The operator and `lint`
 * check `accepts`, because the CRD in the chart's `crds/` folder validates nothing.
 * test/integration/crd-agreement.test.ts fails if the two forms disagree.
 */
export interface Rule<T> {
  message: string;
  /** The field that the message is about, below the value that the rule checks: `a.b`. */
  field?: string;
  cel: string;
  /** Left out where the rule compares a value with its previous version, which zod never sees. */
  accepts?: (value: T) => unknown;
  /**
   * The operator can serve a binding that breaks this rule, and released versions did. `kubectl apply`
   * and `lint` refuse such a binding, but one that is already stored keeps working.
   */
  tolerated?: true;
}

const CEL_KEYWORD = 'x-kubernetes-validations';
const toleratedChecks = new WeakSet<object>();

export function withRules<S extends z.ZodType>(schema: S, ...rules: Rule<z.output<S>>[]): S {
  const earlier = (schema.meta()?.[CEL_KEYWORD] ?? []) as object[];
  const added = rules.map(({ cel, message, field }) => ({
    rule: cel,
    message,
    ...(field && { fieldPath: `.${field}` }),
  }));
  return rules.reduce(withCheck, schema).meta({ [CEL_KEYWORD]: [...earlier, ...added] });
}

/** Bounds a map, which zod has no method for. */
export function withMaxEntries<S extends z.ZodRecord>(schema: S, maxProperties: number): S {
  return withCheck(schema, {
    message: `may have at most ${maxProperties} entries`,
    accepts: (map) => Object.keys(map).length <= maxProperties,
    tolerated: true,
  }).meta({ maxProperties });
}

function withCheck<S extends z.ZodType>(schema: S, rule: Omit<Rule<z.output<S>>, 'cel'>): S {
  if (!rule.accepts) return schema;
  const check = z.refine<z.output<S>>(rule.accepts, {
    error: rule.message,
    path: rule.field?.split('.'),
  });
  if (rule.tolerated) toleratedChecks.add(check);
  return schema.check(check);
}

interface Parts {
  checks?: z.core.$ZodCheck[];
  shape?: Record<string, z.ZodType>;
  innerType?: z.ZodType;
  element?: z.ZodType;
  out?: z.ZodType;
}

/** A copy of the schema that skips the rules marked `tolerated`, at any depth. */
export function withoutToleratedRules<S extends z.ZodType>(schema: S): S {
  const { checks, shape, innerType, element, out } = schema.def as Parts;
  const fields = Object.entries(shape ?? {}).map(([name, it]) => [name, withoutToleratedRules(it)]);
  return schema.clone({
    ...schema.def,
    checks: checks?.filter((check) => !toleratedChecks.has(check)),
    ...(shape && { shape: Object.fromEntries(fields) as Parts['shape'] }),
    ...(innerType && { innerType: withoutToleratedRules(innerType) }),
    ...(out && { out: withoutToleratedRules(out) }),
    ...(element && { element: withoutToleratedRules(element) }),
  });
}
