import { hasStatus, ignoring } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf, pathOf, type Named } from '../kube/resources.ts';
import type { Binding } from '../model/objects/binding.ts';
import { someOf } from '../text/names.ts';
import { failed, ok, skipped, type Finding } from './finding.ts';
import { groupBy } from '../text/group-by.ts';
import type { Setup } from './operators.ts';
import { bindingRules, broadRules, clusterRoleRules, operatorRules, type Rule } from './rules.ts';

/** Checking one rule takes a request for each verb, and an operator may serve thousands of bindings. */
const MAX_NARROW_RULES = 50;

interface Missing extends Rule {
  /** Absent if the operator needs the rule whatever its bindings are. */
  neededBy?: Binding[];
}

/**
 * Asks the API server whether the operator has the rights that it needs. `bindings` are those that it
 * serves. A missing right is reported as a failure only if the operator or one of them needs it.
 */
export async function checkRbac(
  client: KubeClient,
  setup: Setup,
  bindings: Binding[],
): Promise<Finding[]> {
  const { serviceAccount, watched } = setup;
  const who = serviceAccount ? `ServiceAccount ${keyOf(serviceAccount)}` : 'Your own account';
  // In the operator's pod, the caller is the operator's ServiceAccount. Any account may ask about its
  // own rights, but asking about another account's takes a right that the operator does not have.
  const other =
    serviceAccount && !(await isCaller(client, serviceAccount)) ? serviceAccount : undefined;
  const denied = <T extends Rule>(rules: T[]): Promise<T[]> => deniedOf(client, other, rules);
  try {
    const perBinding = rulesNeeded(bindings, (binding) => bindingRules(binding, setup));
    const needed = [...operatorRules(setup), ...perBinding.filter((rule) => !rule.narrow)];
    const missing: Missing[] = await denied(needed);
    const inCluster = (rules: Rule[]): number => rules.filter((it) => it.inClusterRole).length;
    if (inCluster(needed) > inCluster(missing))
      missing.push(...(await denied(clusterRoleRules(setup))));

    // An operator that may use every Secret need not be asked about each binding's Secret.
    const limits: string[] = [];
    const unasked: Finding[] = [];
    const withheld = groupBy(await denied(broadRules(setup)), (rule) => rule.resource);
    for (const [resource, [{ purpose }]] of withheld) {
      limits.push(purpose);
      const rules = perBinding.filter((rule) => rule.narrow && rule.resource === resource);
      missing.push(...(await denied(rules.splice(0, MAX_NARROW_RULES))));
      const detail = `${rules.length} more of the bindings' rules on ${resource} were not checked.`;
      if (rules.length > 0)
        unasked.push(skipped('RBAC', detail, 'Pass -n or -l to check fewer bindings.'));
    }
    if (missing.length > 0)
      return [...missing.map((rule) => describeMissing(who, rule)), ...unasked];
    const where = watched.join(', ') || 'all namespaces';
    const detail =
      limits.length === 0
        ? `${who} has every right that an operator needs for ${where}.`
        : `${who} has every right that the present bindings need in ${where}. It may not ${limits.join(', or ')}.`;
    return unasked.length > 0 ? unasked : [ok('RBAC', detail)];
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    const fix = 'Run this as someone who may create subjectaccessreviews.';
    return [skipped('RBAC', `You may not ask what ${who} may do.`, fix)];
  }
}

/** Each rule once, with the bindings that need it. */
function rulesNeeded(bindings: Binding[], rulesOf: (binding: Binding) => Rule[]): Missing[] {
  const needs = bindings.flatMap((binding) => rulesOf(binding).map((rule) => ({ binding, rule })));
  return [...groupBy(needs, (need) => JSON.stringify(need.rule)).values()].map((group) => ({
    ...group[0].rule,
    neededBy: group.map(({ binding }) => binding),
  }));
}

/** The rules that are not granted in full, each with the verbs that are lacking. */
async function deniedOf<T extends Rule>(
  client: KubeClient,
  account: Named | undefined,
  rules: T[],
): Promise<T[]> {
  const lacking = async (rule: Rule, path: string): Promise<string[]> => {
    const { group, name, namespace, verbs } = rule;
    const [resource = '', subresource] = path.split('/');
    const allowed = await Promise.all(
      verbs.map((verb) =>
        isAllowed(client, account, { group, name, namespace, resource, subresource, verb }),
      ),
    );
    return verbs.filter((_, at) => !allowed[at]);
  };
  const denied: T[] = [];
  for (const rule of rules) {
    const verbs = await lacking(rule, rule.resource);
    if (verbs.length === 0) continue;
    if (rule.substitute && (await lacking(rule, rule.substitute)).length === 0) continue;
    denied.push({ ...rule, verbs });
  }
  return denied;
}

const userOf = ({ namespace, name }: Named): string => `system:serviceaccount:${namespace}:${name}`;

async function isCaller(client: KubeClient, account: Named): Promise<boolean> {
  const path = pathOf({ apiVersion: 'authentication.k8s.io/v1', plural: 'selfsubjectreviews' });
  const review = await client
    .request<{ status: { userInfo: { username?: string } } }>('POST', path, { body: {} })
    .catch(ignoring(403, 404));
  return review?.status.userInfo.username === userOf(account);
}

/** Although this is a POST, it changes nothing: the API server answers a review and does not store it. */
async function isAllowed(
  client: KubeClient,
  account: Named | undefined,
  resourceAttributes: Pick<Rule, 'group' | 'resource' | 'name' | 'namespace'> & {
    verb: string;
    subresource?: string;
  },
): Promise<boolean> {
  const plural = account ? 'subjectaccessreviews' : 'selfsubjectaccessreviews';
  const subject = account && {
    user: userOf(account),
    groups: [
      'system:authenticated',
      'system:serviceaccounts',
      `system:serviceaccounts:${account.namespace}`,
    ],
  };
  const { status } = await client.request<{ status: { allowed: boolean } }>(
    'POST',
    pathOf({ apiVersion: 'authorization.k8s.io/v1', plural }),
    { body: { spec: { ...subject, resourceAttributes } } },
  );
  return status.allowed;
}

function describeMissing(who: string, missing: Missing): Finding {
  const { group, resource, verbs, name, namespace, neededBy, purpose } = missing;
  const why = neededBy
    ? ` That is needed by ${someOf(neededBy.map(keyOf))}.`
    : ` It needs that to ${purpose}.`;
  const what = `${verbs.join(', ')} ${resource}${name ? ` named ${name}` : ''}`;
  const names = name ? `, resourceNames: [${name}]` : '';
  const rule = `{apiGroups: ["${group}"], resources: [${resource}]${names}, verbs: [${verbs.join(', ')}]}`;
  return failed(
    'RBAC',
    `${who} may not ${what} in ${namespace ? `namespace ${namespace}` : 'all namespaces'}.${why}`,
    `Add this rule to its ${namespace ? 'Role there' : 'ClusterRole'}: ${rule}`,
  );
}
