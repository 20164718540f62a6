import * as z from 'zod';
import { celMatches, text } from './fields.ts';
import { withMaxEntries, withRules, type Rule } from './rules.ts';

export type Labels = Readonly<Record<string, string>>;

const LABEL_KEY =
  /^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$/;
const LABEL_VALUE = /^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$/;
const MAX_PREFIX = 253;

/**
 * Like `text`, but the API server checks an OpenAPI `pattern`. It refuses a CRD whose CEL rules could
 * cost too much, as a regex on every label of every limit of every plan would.
 */
const cheapText: typeof text = (pattern, maxLength, message) =>
  z.string().max(maxLength).regex(pattern, message);

function labelSelector(textOf: typeof text): z.ZodType<Selector, Selector> {
  const key = withRules(
    textOf(
      LABEL_KEY,
      MAX_PREFIX + 64,
      'must be a label key, such as app or app.kubernetes.io/instance',
    ),
    {
      message: `must have a prefix of at most ${MAX_PREFIX} characters`,
      cel: `self.indexOf('/') <= ${MAX_PREFIX}`,
      accepts: (it) => it.indexOf('/') <= MAX_PREFIX,
    },
  );
  const value = textOf(
    LABEL_VALUE,
    63,
    'must be a label value: letters, digits, "-", "_" and ".", with a letter or digit at each end',
  );
  const requirement = withRules(
    z.object({
      key: key.describe("The label's key."),
      operator: z
        .enum(['In', 'NotIn', 'Exists', 'DoesNotExist'])
        .describe('In, NotIn, Exists or DoesNotExist.'),
      values: z.array(value).max(64).optional().describe('The values, for In and NotIn.'),
    }),
    {
      field: 'values',
      message: 'must be set for In and NotIn, and left out for Exists and DoesNotExist',
      cel: "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)",
      accepts: (it) => it.operator.endsWith('In') === Boolean(it.values?.length),
    },
  );
  const labels = withRules(withMaxEntries(z.record(z.string(), value), 32), {
    message: 'must have label keys, such as app or app.kubernetes.io/instance',
    cel: `self.all(key, ${celMatches('key', LABEL_KEY)} && key.indexOf('/') <= ${MAX_PREFIX})`,
    accepts: (map) =>
      Object.keys(map).every((it) => LABEL_KEY.test(it) && it.indexOf('/') <= MAX_PREFIX),
  });
  return z.object({
    matchLabels: labels.optional().describe('Labels that must all be present, up to 32.'),
    matchExpressions: z
      .array(requirement)
      .max(16)
      .optional()
      .describe('Further conditions on the labels, up to 16.'),
  });
}

const isNotEmpty: Rule<Selector> = {
  message: 'may not be empty: set matchLabels or matchExpressions',
  cel: '(has(self.matchLabels) && size(self.matchLabels) > 0) || (has(self.matchExpressions) && size(self.matchExpressions) > 0)',
  accepts: (it) => requirementsOf(it).length > 0,
};

export const namespaceSelector = labelSelector(text).describe(
  "Applies podSelector in these namespaces too, under the same lock. {} means every namespace but kube-system. Allowed only for a binding in the operator's own namespace.",
);

export const podSelector = withRules(labelSelector(text), isNotEmpty).describe(
  "The pods to license, in the binding's namespace, whoever owns them. Use it alone, or beside targetRef.",
);

export const limitSelector = labelSelector(cheapText).describe(
  "Which of the binding's pods count towards this limit. Without a selector, all of them count.",
);

export interface Requirement {
  key: string;
  operator: string;
  values?: string[];
}

/** A Kubernetes label selector. */
export interface Selector {
  matchLabels?: Labels;
  matchExpressions?: Requirement[];
}

/** The selector as one list of expressions, with each of `matchLabels` as an `In`. */
export function requirementsOf({
  matchLabels = {},
  matchExpressions = [],
}: Selector): Requirement[] {
  return [
    ...Object.entries(matchLabels).map(([key, value]) => ({
      key,
      operator: 'In',
      values: [value],
    })),
    ...matchExpressions,
  ];
}

export function matchesSelector(selector: Selector, labels: Labels = {}): boolean {
  return requirementsOf(selector).every(({ key, operator, values }) => {
    const value = Object.hasOwn(labels, key) ? labels[key] : undefined;
    const has = value !== undefined && (!operator.endsWith('In') || values?.includes(value));
    return ['In', 'Exists'].includes(operator) ? has : !has;
  });
}

/** The selector as text, in the form that kubectl's `-l` and the API server's `labelSelector` take. */
export function formatSelector(selector: Selector): string {
  return requirementsOf(selector)
    .map(({ key, operator, values = [] }) => {
      if (operator === 'Exists') return key;
      if (operator === 'DoesNotExist') return `!${key}`;
      if (values.length === 1) return `${key}${operator === 'In' ? '=' : '!='}${values.join()}`;
      return `${key} ${operator.toLowerCase()} (${values.join()})`;
    })
    .join(',');
}
