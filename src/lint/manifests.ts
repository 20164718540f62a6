import * as z from 'zod';
import { isRecord, valueAt, type Document, type Path } from './documents.ts';
import type { Location } from './finding.ts';

/** A document that is a Kubernetes object. */
export interface Manifest extends Document {
  kind: string;
  /** The API group, such as `apps`. Empty for the core group. */
  group: string;
  name: string;
  namespace: string | undefined;
}

/** Labels or annotations. The API server takes a null value for an empty one. */
export const stringMap = z
  .record(
    z.string(),
    z
      .string()
      .nullable()
      .transform((value) => value ?? ''),
  )
  .nullish()
  .transform((map) => map ?? {});

/**
 * Returns the Kubernetes objects in a document: the document itself, or the items of a List such as
 * `kubectl get -o yaml` prints. The location of anything else is added to `skipped`.
 */
export function manifestsIn(document: Document, skipped: Location[]): Manifest[] {
  const { value } = document;
  if (Array.isArray(value) && value.some((item) => textAt(item, 'kind')))
    return value.flatMap((_, index) => manifestsIn(partOf(document, [index]), skipped));
  const kind = textAt(value, 'kind');
  const apiVersion = textAt(value, 'apiVersion');
  if (!kind || !isRecord(value) || !(apiVersion ?? value.metadata ?? value.items)) {
    skipped.push(document.locate());
    return [];
  }
  if (kind.endsWith('List') && Array.isArray(value.items))
    return value.items.flatMap((_, i) => manifestsIn(partOf(document, ['items', i]), skipped));

  const name =
    textAt(value, 'metadata', 'name') ?? textAt(value, 'metadata', 'generateName') ?? '<unnamed>';
  return [
    {
      value,
      kind,
      group: apiVersion?.split('/').at(-2) ?? '',
      name,
      namespace: textAt(value, 'metadata', 'namespace'),
      locate: (...path) => ({ ...document.locate(...path), object: `${kind}/${name}` }),
    },
  ];
}

function partOf(document: Document, path: Path): Document {
  return {
    value: valueAt(document.value, path),
    locate: (...rest) => document.locate(...path, ...rest),
  };
}

export function textAt(value: unknown, ...path: Path): string | undefined {
  const found = valueAt(value, path);
  return typeof found === 'string' && found !== '' ? found : undefined;
}

/** The map at `path`, without the entries whose values are not strings. */
export function labelsAt(value: unknown, ...path: Path): Record<string, string> {
  const found = valueAt(value, path);
  const entries = Object.entries(isRecord(found) ? found : {});
  return Object.fromEntries(
    entries.filter((it): it is [string, string] => typeof it[1] === 'string'),
  );
}

/** Custom resources that many charts include, and that are known to make no pods. */
const PODLESS_KINDS = [
  'ServiceMonitor',
  'PodMonitor',
  'PrometheusRule',
  'Certificate',
  'Issuer',
  'ClusterIssuer',
  'ExternalSecret',
];

/** Whether it is a custom resource whose controller might make pods that no manifest shows. */
export function mayMakePods({ group, kind }: Manifest): boolean {
  return group.includes('.') && !group.endsWith('.k8s.io') && !PODLESS_KINDS.includes(kind);
}
