// `enforcement.resources` fails silently: Kubernetes accepts any name there, and then refuses nothing.
import { partsOf } from '../crds/resources.ts';
import { someOf } from '../text/names.ts';
import { enforces, type Binding } from './bindings.ts';
import { listAt, valueAt } from './documents.ts';
import { finding, type Finding } from './finding.ts';
import { textAt, type Manifest } from './manifests.ts';

export function checkResources(binding: Binding, manifests: Manifest[]): Finding[] {
  return (binding.spec.enforcement.resources ?? []).flatMap((resource, index) => {
    const location = binding.manifest.locate('spec', 'enforcement', 'resources', index);
    const meant = probablyMeant(resource, manifests);
    if (meant.length > 0) {
      const message = `The input has no CRD named ${resource}, so a lapse may refuse nothing. Did you mean ${someOf(meant)}?`;
      return finding('unknown-resource', location, message);
    }
    if (!enforces(binding) || !binding.hasPolicy || manifests.some((it) => covers(it, resource)))
      return [];
    const message = `The admission policy in the input does not cover ${resource}. Add it to admissionPolicy.resources in the values of the licenselock chart.`;
    return finding('policy-missing', location, message);
  });
}

/**
 * The input's CRDs that share the group or a name with a resource that none of them defines. With no
 * such likeness, the resource is taken to come from elsewhere: `helm template` leaves out crds/.
 */
function probablyMeant(resource: string, manifests: Manifest[]): string[] {
  const definitions = manifests.filter(({ kind }) => kind === 'CustomResourceDefinition');
  if (definitions.some(({ name }) => name === resource)) return [];
  const { plural, group } = partsOf(resource);
  const isNamedAlike = ({ value }: Manifest): boolean =>
    ['plural', 'kind'].some((it) => textAt(value, 'spec', 'names', it)?.toLowerCase() === plural);
  const alike = definitions.filter(isNamedAlike);
  const ofGroup = definitions.filter(({ value }) => textAt(value, 'spec', 'group') === group);
  return (alike.length > 0 ? alike : ofGroup).map(({ name }) => name);
}

function covers({ kind, value }: Manifest, resource: string): boolean {
  const { plural, group } = partsOf(resource);
  const has = (rule: unknown, field: string, wanted: string): boolean =>
    listAt(rule, field).some((it) => it === wanted || it === '*');
  return (
    kind === 'ValidatingAdmissionPolicy' &&
    listAt(valueAt(value, ['spec', 'matchConstraints']), 'resourceRules').some(
      (rule) => has(rule, 'apiGroups', group) && has(rule, 'resources', plural),
    )
  );
}
