// A product that is itself an operator makes pods at run time, which no rendering shows. This file
// explains to its vendor the choice between refusing pods and refusing new custom objects.
import { isBinding } from '../lint/bindings.ts';
import { listAt } from '../lint/documents.ts';
import { mayMakePods, textAt, type Manifest } from '../lint/manifests.ts';
import { podPathOf } from '../lint/workloads.ts';
import { someOf } from '../text/names.ts';

const SHOWN_CRDS = 20;

/** Takes the product's own objects and the bindings. Returns notes for the vendor. */
export function adviseOnOperator(manifests: Manifest[]): string[] {
  const crds = manifests.filter(({ kind }) => kind === 'CustomResourceDefinition');
  const names = [...new Set(crds.map(({ name }) => name))];
  const refused = manifests
    .filter(isBinding)
    .flatMap(({ value }) => listAt(value, 'spec', 'enforcement', 'resources').map(String));
  if (refused.length > 0) return unknownResources(refused, names);

  const custom = manifests.filter((it) => !isBinding(it) && mayMakePods(it) && !podPathOf(it));
  if (crds.length === 0 || !manifests.some(podPathOf)) return [];
  const kinds = new Set(crds.map(({ value }) => textAt(value, 'spec', 'names', 'kind')));
  const made = custom.filter(({ kind }) => kinds.has(kind)).map((it) => `${it.kind}/${it.name}`);
  const example = made.length > 0 ? `, such as any for ${someOf(made, 3)}` : '';
  return [
    [
      `This chart brings CRDs and a controller. The selector covers the pods in the chart's templates. It may not cover pods that the controller makes later${example}. Choose what a lapse should refuse:`,
      "  - New pods, as it is set up now. The controller then cannot restart, so nothing repairs the buyer's existing objects, while the pods that it made run on.",
      '  - New objects. Everything that exists goes on running and being repaired, and the buyer can create no more. For this, run init again with --resources and the CRDs that you sell.',
      `  The chart's CRDs are ${someOf(names, SHOWN_CRDS)}.`,
    ].join('\n'),
  ];
}

/** Only a note, because some operators install their CRDs when they start. */
function unknownResources(refused: string[], crds: string[]): string[] {
  const unknown = refused.filter((it) => !crds.includes(it));
  if (unknown.length === 0) return [];
  const known = crds.length > 0 ? ` Its CRDs are ${someOf(crds, SHOWN_CRDS)}.` : '';
  return [
    `enforcement.resources names ${someOf(unknown)}, but the chart has no such CRD. If the name is misspelt, a lapse will refuse nothing.${known}`,
  ];
}
