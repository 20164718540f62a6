// Whether the admission policy, as it was read from the cluster, would enforce a binding.
import type { V1NamedRuleWithOperations } from '@kubernetes/client-node';
import { partsOf } from '../../crds/resources.ts';
import {
  matchesSelector,
  requirementsOf,
  type Labels,
  type Selector,
} from '../../crds/selector.ts';
import { someOf } from '../../text/names.ts';
import { needsPolicy, type Binding } from '../objects/binding.ts';
import type { AdmissionPolicy, KnownPolicies, Match, PolicyBinding } from '../objects/policy.ts';
import type { ClusterView } from '../objects/view.ts';

const NAME_LABEL = 'kubernetes.io/metadata.name';

/** What a binding covers and the policy does not. */
export interface PolicyGap {
  /** The policy enforces nothing at all for this binding. */
  isTotal: boolean;
  cause: string;
  fix: string;
}

/** A policy, and one of the policy bindings that put it into force. */
interface Pair {
  policy: AdmissionPolicy;
  through: PolicyBinding;
}

export type PolicyView = Pick<ClusterView, 'policies' | 'namespaces'>;

const UPGRADE = "upgrade the operator's Helm release";
const RESTORE = `To bring it back, ${UPGRADE} with --reuse-values, or apply the operator's manifest again. If no binding in the chart's values has the method AdmissionPolicy, also set admissionPolicy.enabled to true.`;
const EXTEND = `If a policy binding was deleted or edited, ${UPGRADE} with --reuse-values. If this LicenseBinding is not in the chart's values, put it there in that upgrade, or set clusterWide to true.`;

/** Returns nothing if the policy covers all that the binding does, or if nothing is known of the policy. */
export function policyGapOf(view: PolicyView, binding: Binding): PolicyGap | undefined {
  const { policies: known } = view;
  if (!needsPolicy(binding) || isUnknown(known)) return undefined;
  const total = (cause: string): PolicyGap => ({ isTotal: true, cause, fix: RESTORE });
  const named = `ValidatingAdmissionPolicy ${known.name ?? `of class ${binding.spec.className}`}`;
  // The chart grants the right together with the policy, and a backup of a namespace holds neither.
  if (known.access === 'forbidden')
    return total(`The ${named} is missing, or the ClusterRole that lets the operator read it is.`);
  if (policiesOf(known, binding).length === 0) return total(`There is no ${named}.`);

  const pairs = pairsOf(known, binding);
  const resources = resourcesOf(binding);
  const others = selectedNamespaces(view, binding);
  const reached = (namespace: string, resource: string): boolean =>
    pairs.some((pair) => applies(view, pair, binding, namespace, resource));
  const isWhole = (namespace: string): boolean => resources.every((it) => reached(namespace, it));
  const isTotal = ![binding.namespace, ...others].some((namespace) =>
    resources.some((resource) => reached(namespace, resource)),
  );

  const unlisted = resources.filter(
    (resource) => !policiesOf(known, binding).some(({ match }) => covers(match, resource)),
  );
  if (unlisted.length > 0) {
    const cause = `The ${named} does not cover ${someOf(unlisted)}.`;
    const add = `Add that to the chart's value admissionPolicy.resources, and ${UPGRADE}.`;
    return { isTotal, cause, fix: binding.spec.enforcement.resources ? add : RESTORE };
  }
  const unbound = (where: string, fix: string): PolicyGap => ({
    isTotal,
    cause: `No ValidatingAdmissionPolicyBinding puts the ${named} into force ${where}.`,
    fix,
  });
  if (!isWhole(binding.namespace)) return unbound(`in the namespace ${binding.namespace}`, RESTORE);
  if (binding.reachesOut && !pairs.some(({ through }) => leavesHome(through, binding)))
    return unbound('in the namespaces of spec.namespaceSelector', EXTEND);
  const missed = others.filter((namespace) => !isWhole(namespace)).sort();
  return missed.length > 0 ? unbound(`in ${someOf(missed)}`, EXTEND) : undefined;
}

/**
 * Since when the policy has been there to refuse the binding's pods in this namespace: `Infinity` if
 * it is not there, and `-Infinity` if nothing is known of it.
 */
export function policyAppliesSince(view: PolicyView, binding: Binding, namespace: string): number {
  if (isUnknown(view.policies)) return -Infinity;
  if (view.policies.access === 'forbidden') return Infinity;
  const times = pairsOf(view.policies, binding)
    .filter((pair) => applies(view, pair, binding, namespace, 'pods'))
    .map(({ policy, through }) => Math.max(policy.createdAt, through.createdAt));
  return Math.min(...times);
}

/** The policy that enforces the binding in its own namespace. */
export function policyServing(view: PolicyView, binding: Binding): AdmissionPolicy | undefined {
  return pairsOf(view.policies, binding).find((pair) =>
    resourcesOf(binding).some((it) => applies(view, pair, binding, binding.namespace, it)),
  )?.policy;
}

/** Manifests from before 0.4 neither name the policy nor grant the right to it, though they have one. */
function isUnknown({ access, name }: KnownPolicies): boolean {
  return access === 'unread' || (access === 'forbidden' && name === undefined);
}

const resourcesOf = ({ spec }: Binding): string[] => spec.enforcement.resources ?? ['pods'];

function policiesOf({ policies }: KnownPolicies, { spec }: Binding): AdmissionPolicy[] {
  return [...policies.values()].filter(({ className }) => className === spec.className);
}

function pairsOf(known: KnownPolicies, binding: Binding): Pair[] {
  return policiesOf(known, binding).flatMap((policy) =>
    [...known.bindings.values()]
      .filter(({ policyName, denies }) => denies && policyName === policy.name)
      .map((through) => ({ policy, through })),
  );
}

function selectedNamespaces({ namespaces }: PolicyView, binding: Binding): string[] {
  const selector = binding.reachesOut && binding.spec.namespaceSelector;
  if (!selector) return [];
  return [...namespaces.values()]
    .filter(({ name }) => name !== binding.namespace && name !== 'kube-system')
    .flatMap(({ name, labels }) => (matchesSelector(selector, labels) ? name : []));
}

function applies(
  { namespaces }: PolicyView,
  { policy, through }: Pair,
  binding: Binding,
  namespace: string,
  resource: string,
): boolean {
  // Namespaces are watched only for a namespaceSelector.
  const [found] = binding.reachesOut ? namespaces.find('name', namespace) : [];
  const matches = ({ match }: { match: Match }): boolean =>
    covers(match, resource) && admitsNamespace(match, namespace, found?.labels);
  const readsBinding = (through.paramNamespace ?? namespace) === binding.namespace;
  return readsBinding && matches(policy) && matches(through);
}

/** Whether the policy binding applies the LicenseBindings of this namespace to some other namespace. */
function leavesHome({ paramNamespace, match }: PolicyBinding, { namespace }: Binding): boolean {
  const isConfined = nameRequirements(match).some(
    ({ operator, values = [] }) => operator === 'In' && values.every((it) => it === namespace),
  );
  return paramNamespace === namespace && !isConfined;
}

/** The chart selects namespaces by name. Without the labels, any further requirement counts as met. */
function admitsNamespace(match: Match, name: string, labels?: Labels): boolean {
  const selector = labels ? selectorOf(match) : { matchExpressions: nameRequirements(match) };
  return matchesSelector(selector, { ...labels, [NAME_LABEL]: name });
}

const selectorOf = (match: Match): Selector => match.namespaceSelector ?? {};

const nameRequirements = (match: Match): ReturnType<typeof requirementsOf> =>
  requirementsOf(selectorOf(match)).filter(({ key }) => key === NAME_LABEL);

/** Whether it applies to the creation of `plural.group`. A policy binding with no rules narrows nothing. */
function covers(match: Match, resource: string): boolean {
  const { resourceRules = [], excludeResourceRules = [] } = match;
  const { plural, group } = partsOf(resource);
  const has = (list: string[] = [], it: string): boolean =>
    [it, '*', '*/*'].some((entry) => list.includes(entry));
  const names = (rule: V1NamedRuleWithOperations): boolean =>
    has(rule.operations, 'CREATE') &&
    has(rule.apiGroups, group) &&
    has(rule.resources, plural) &&
    !rule.resourceNames?.length;
  const isIncluded = resourceRules.length === 0 || resourceRules.some(names);
  return isIncluded && !excludeResourceRules.some(names);
}
