// Validates the bindings in a product's values.yaml. `helm package` does not, so a misspelt field
// would otherwise show only when a buyer's install fails.
import { checkSpec } from './bindings.ts';
import { formatPath, isRecord, valueAt, type Document, type Path } from './documents.ts';
import type { Finding } from './finding.ts';
import type { Product } from './specification.ts';
import { bindingPaths, subscriptionPath } from './values.ts';

export function checkBindings(product: Product): Finding[] {
  const { values } = product.files;
  // Values for a subchart's copy of licenselock may be only a part of its binding.
  return product.ours
    .filter((ours) => ours.length === 1)
    .flatMap((ours) => bindingPaths(values.value, ours))
    .flatMap((path) => checkSpec(values, path, asInstalled(values, path, product)));
}

/** The binding as the chart would render it, with made-up text for each template and each answer. */
function asInstalled({ value: values }: Document, binding: Path, { fields }: Product): unknown {
  const asked = new Set(fields.map(({ name }) => name));
  let made = 0;
  const fill = (value: unknown, path: Path): unknown => {
    if (Array.isArray(value)) return value.map((it, index) => fill(it, [...path, index]));
    if (isRecord(value))
      return Object.fromEntries(
        Object.entries(value).map(([key, it]) => [key, fill(it, [...path, key])]),
      );
    if (typeof value !== 'string') return value;
    const isOpen = value.includes('{{') || (value === '' && asked.has(formatPath(path)));
    // Each gets its own text, since some fields must differ from each other.
    return isOpen ? `text${++made}` : value;
  };
  const { subscription, ...rest } = fill(valueAt(values, binding), binding) as Record<
    string,
    unknown
  >;
  if (!isRecord(subscription ?? {})) return { ...rest, subscription };

  // The chart drops the fields of `subscription` that are empty, and the buyer names one source.
  const written = valueAt(values, [...binding, 'subscription']) ?? {};
  const kept = Object.entries(subscription ?? {}).filter(
    ([key]) => !isEmpty(valueAt(written, [key])),
  );
  const source = subscriptionPath(values, binding)?.at(-1);
  const isNamed = kept.some(([key]) => key === 'instanceId' || key === 'folderId');
  if (source && !isNamed) kept.push([String(source), 'answer']);
  return { ...rest, subscription: Object.fromEntries(kept) };
}

function isEmpty(value: unknown): boolean {
  return !value || (typeof value === 'object' && Object.keys(value).length === 0);
}
