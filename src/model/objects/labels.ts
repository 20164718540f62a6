import { EXEMPT_LABEL } from '../../crds/names.ts';
import {
  matchesSelector,
  requirementsOf,
  type Labels,
  type Selector,
} from '../../crds/selector.ts';

/**
 * Pods are indexed by their labels, and bindings by their selectors, under the same keys. So a
 * binding finds its pods, and a pod its bindings, without going through them all.
 */

export function selects(selector: Selector, labels: Labels): boolean {
  return labels[EXEMPT_LABEL] !== 'true' && matchesSelector(selector, labels);
}

/** The index keys of a pod: one for its namespace, and one for each label. */
export function labelKeys(namespace: string, labels: Labels): string[] {
  return [
    namespace,
    ...Object.entries(labels).map(([key, value]) => `${namespace} ${key}=${value}`),
  ];
}

/**
 * The index keys of a selector, as one list for the namespace and then one for each label that it
 * demands. A matching pod has a key from every list, so looking up any one list finds all the
 * matches.
 */
export function selectorKeys(namespace: string, selector: Selector): string[][] {
  const exact = requirementsOf(selector).filter(({ operator }) => operator === 'In');
  return [
    [namespace],
    ...exact.map(({ key, values }) =>
      [...new Set(values)].map((value) => `${namespace} ${key}=${value}`),
    ),
  ];
}
