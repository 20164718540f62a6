/** Each rule and its severity. An error would break an install, and makes the exit code 1. */
export const RULES = {
  unreadable: 'error',
  'invalid-binding': 'error',
  'invalid-workload': 'error',
  'covers-nothing': 'error',
  'targets-licenselock': 'error',
  'shared-subscription': 'error',
  'gate-without-binding': 'error',
  'gated-hook': 'error',
  'gate-with-node-name': 'error',
  'namespace-selector': 'error',
  'invalid-product': 'error',
  'unknown-value': 'error',
  'image-tag': 'error',
  'image-not-listed': 'error',
  'outside-registry': 'error',
  'oci-dependency': 'error',
  'missing-field': 'error',
  'field-type': 'error',
  'trial-value': 'error',
  'packaged-key': 'error',
  'ignored-file': 'error',
  'stale-version': 'error',
  'any-product': 'warning',
  'not-covered': 'warning',
  'not-gated': 'warning',
  'hook-needs-license': 'warning',
  'missing-license-key': 'warning',
  'policy-missing': 'warning',
  'unknown-resource': 'warning',
  'blocks-cluster': 'warning',
  'selects-licenselock': 'warning',
  'unseen-pods': 'warning',
  'limit-not-enforced': 'warning',
  'limit-counts-nothing': 'warning',
  'other-class': 'warning',
  emulator: 'warning',
  'editable-cluster-id': 'warning',
  'kubernetes-version': 'warning',
  'unknown-field': 'warning',
  'chart-address': 'warning',
  'missing-dependency': 'warning',
  'unquoted-tag': 'warning',
  'weak-field': 'warning',
  'example-id': 'warning',
  'no-adoption': 'warning',
  'not-enforced': 'warning',
} as const;

export type Rule = keyof typeof RULES;

export interface Location {
  file: string;
  line?: number;
  /** The template that Helm rendered the document from. */
  template?: string;
  /** The object's kind and name, such as `Deployment/acme-web`. */
  object?: string;
}

export interface Finding extends Location {
  severity: (typeof RULES)[Rule];
  rule: Rule;
  message: string;
}

export function finding(rule: Rule, location: Location, message: string): Finding {
  return { severity: RULES[rule], rule, ...location, message };
}

/** Writes a location in the form `all.yaml:12 (shop/templates/web.yaml)`. */
export function formatLocation({ file, line, template }: Location): string {
  return `${file}${line === undefined ? '' : `:${line}`}${template ? ` (${template})` : ''}`;
}
