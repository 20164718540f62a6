// Finds licenselock's values and bindings in a product's values.yaml.
import { isRecord, valueAt, type Path } from './documents.ts';

/**
 * Finds the maps that hold licenselock's values, also inside subcharts. Under an alias the key has
 * another name, so a map whose `bindings` have a `subscription` counts too.
 */
export function ourValuePaths(value: unknown, path: string[] = []): string[][] {
  if (!isRecord(value) || path.length > 4) return [];
  const bindings = isRecord(value.bindings) ? Object.values(value.bindings) : [];
  if (path.at(-1) === 'licenselock' || bindings.some((it) => valueAt(it, ['subscription'])))
    return [path];
  return Object.entries(value).flatMap(([key, child]) => ourValuePaths(child, [...path, key]));
}

/**
 * The path of each entry of `bindings`. An entry that is set to null is skipped, as Helm deletes
 * it.
 */
export function bindingPaths(values: unknown, ours: Path): Path[] {
  const bindings = valueAt(values, [...ours, 'bindings']);
  return Object.entries(isRecord(bindings) ? bindings : {})
    .filter(([, binding]) => isRecord(binding))
    .map(([key]) => [...ours, 'bindings', key]);
}

/**
 * The path of the value in which a buyer names the binding's subscription: `instanceId`, or
 * `folderId` for a pool. Undefined for a claim, which gets its subscription from a purchase token.
 */
export function subscriptionPath(values: unknown, binding: Path): Path | undefined {
  const at = [...binding, 'subscription'];
  const has = (key: string): boolean => valueAt(values, [...at, key]) !== undefined;
  if (valueAt(values, [...at, 'claim'])) return undefined;
  return [...at, has('folderId') && !has('instanceId') ? 'folderId' : 'instanceId'];
}
