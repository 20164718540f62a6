// Turns the list of rights into the single rules that one installed operator needs.
import type { Binding } from '../model/objects/binding.ts';
import { OPERATOR_RIGHTS, type NameList, type Need, type Right } from '../operator/rights.ts';
import type { Setup } from './operators.ts';

/** A right on one resource, with at most one name, in one namespace or in the whole cluster. */
export interface Rule {
  purpose: string;
  group: string;
  resource: string;
  /** Another resource on which the same verbs do as well. */
  substitute?: string;
  verbs: string[];
  name?: string;
  /** Absent for the whole cluster. */
  namespace?: string;
  /** The chart would put this rule into the operator's ClusterRole. */
  inClusterRole: boolean;
  /** It need not be checked if the operator has the broad rule for the same resource. */
  narrow: boolean;
}

type Needs = Partial<Record<Need, boolean>>;
type NameLists = Partial<Record<NameList, string>>;

const operatorNeeds = (setup: Setup): Needs => ({
  removal: setup.removesItself,
  clusterId: !setup.hasClusterId,
  clusterWide: setup.watched.length === 0,
});

function bindingNeeds({ namespace, spec }: Binding, setup: Setup): Needs {
  const { mode, method } = spec.enforcement;
  const refuses = mode !== 'Audit' && method === 'AdmissionPolicy';
  // The operator follows a namespaceSelector only for a binding in its own namespace.
  const otherNamespaces = spec.namespaceSelector !== undefined && namespace === setup.namespace;
  return {
    policy: refuses,
    waking: refuses,
    gates: mode !== 'Audit' && method === 'SchedulingGate',
    eviction: mode === 'Evict',
    otherNamespaces,
    evictionElsewhere: otherNamespaces && mode === 'Evict',
  };
}

const secretsOf = ({ spec, status }: Binding): NameLists => ({
  licenseSecrets: spec.licenseSecretName,
  keySecrets: spec.credentialsRef?.name,
  // Once the purchase is claimed, the token is not read again.
  tokenSecrets: status.claim ? undefined : spec.subscription.claim?.tokenSecretRef?.name,
});

/** What the operator needs whatever its bindings are. */
export function operatorRules(setup: Setup): Rule[] {
  return OPERATOR_RIGHTS.filter((right) => isBasic(right, setup)).flatMap((right) =>
    rulesOf(right, setup),
  );
}

/** What it needs in addition, to serve this binding. */
export function bindingRules(binding: Binding, setup: Setup): Rule[] {
  const rules = addedBy(bindingNeeds(binding, setup), setup).flatMap((right) =>
    rulesOf(right, setup, binding),
  );
  // A rule for the whole cluster includes the same rule for one namespace.
  const keyOf = ({ purpose, resource }: Rule): string => `${resource} ${purpose}`;
  const everywhere = new Set(rules.filter((it) => !it.namespace).map(keyOf));
  return rules.filter((it) => !it.namespace || !everywhere.has(keyOf(it)));
}

/** The rules that serve any binding, and that `rbac.minimal` withholds. */
export const broadRules = (setup: Setup): Rule[] =>
  addedBy({ anyBinding: true }, setup).flatMap((right) => rulesOf(right, setup));

/** What it needs in addition if it has a ClusterRole. */
export const clusterRoleRules = (setup: Setup): Rule[] =>
  addedBy({ clusterRole: true }, setup).flatMap((right) => rulesOf(right, setup));

const applies = ({ when = [] }: Right, needs: Needs): boolean => when.every((need) => needs[need]);

const isBasic = (right: Right, setup: Setup): boolean =>
  right.where !== 'binding' && applies(right, operatorNeeds(setup));

function addedBy(needs: Needs, setup: Setup): Right[] {
  const all = { ...operatorNeeds(setup), ...needs };
  return OPERATOR_RIGHTS.filter((right) => applies(right, all) && !isBasic(right, setup));
}

function rulesOf(right: Right, setup: Setup, binding?: Binding): Rule[] {
  const { purpose, group, verbs, where } = right;
  const namespaces = {
    own: [setup.namespace],
    served: setup.watched.length > 0 ? setup.watched : [undefined],
    cluster: [undefined],
    binding: binding ? [binding.namespace] : [],
  }[where];
  return right.resources.flatMap((resource, at) =>
    namespaces.flatMap((namespace) =>
      namesOf(right, setup, binding).map((name) => ({
        purpose,
        group,
        resource,
        substitute: right.minimalResources?.[at],
        verbs,
        // To authorize a request for one namespace, the API server treats it as lying in itself.
        ...(resource === 'namespaces'
          ? { name: name ?? namespace, namespace: name ?? namespace }
          : { name, namespace }),
        inClusterRole: namespace === undefined,
        narrow: where === 'binding',
      })),
    ),
  );
}

/** `undefined` stands for every name. It is also used where the operator's own names are not known. */
function namesOf({ names }: Right, setup: Setup, binding?: Binding): (string | undefined)[] {
  if (names === undefined) return [undefined];
  if (typeof names === 'string') {
    const name = binding && secretsOf(binding)[names];
    return name ? [name] : [];
  }
  const words = { deployment: setup.name, namespace: setup.namespace, lease: setup.leaseName };
  const filled = names.map((pattern) =>
    Object.entries(words).reduce(
      (name, [word, value]) => (value ? name.replaceAll(`{${word}}`, value) : name),
      pattern,
    ),
  );
  return filled.some((name) => name.includes('{')) ? [undefined] : filled;
}
