import { hasStatus } from '../../controller/api-error.ts';
import type { KubeClient } from '../../controller/client.ts';
import { keyOf, pathOf, type Named } from '../../controller/resources.ts';
import { GROUP, PLURAL } from '../../crds/names.ts';
import { failed, ok, skipped, type Finding } from './finding.ts';
import type { Setup } from './operators.ts';

interface Rule {
  group: string;
  resource: string;
  verbs: string[];
  name?: string;
  /** Absent for the whole cluster. */
  namespace?: string;
}

const READ = ['get', 'list', 'watch'];

const SERVING_RULES: Rule[] = [
  { group: GROUP, resource: PLURAL, verbs: [...READ, 'patch', 'delete'] },
  { group: GROUP, resource: `${PLURAL}/status`, verbs: ['patch'] },
  ...['deployments', 'statefulsets', 'daemonsets', 'replicasets'].map((resource) => ({
    group: 'apps',
    resource,
    verbs: READ,
  })),
  { group: '', resource: 'pods', verbs: [...READ, 'patch'] },
  { group: '', resource: 'pods/eviction', verbs: ['create'] },
  { group: '', resource: 'secrets', verbs: [...READ, 'create', 'update', 'patch', 'delete'] },
  { group: 'events.k8s.io', resource: 'events', verbs: ['create'] },
];

export async function checkRbac(client: KubeClient, setup: Setup): Promise<Finding[]> {
  const { serviceAccount, watched } = setup;
  const who = serviceAccount ? `ServiceAccount ${keyOf(serviceAccount)}` : 'Your own account';
  try {
    const missing = await missingRules(client, setup);
    if (missing.length > 0) return missing.map((rule) => describeMissing(who, rule));
    const where = watched.join(', ') || 'all namespaces';
    return [ok('RBAC', `${who} has every right that an operator needs for ${where}.`)];
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    const fix = 'Run this as someone who may create subjectaccessreviews.';
    return [skipped('RBAC', `You may not ask what ${who} may do.`, fix)];
  }
}

function neededRules({ namespace, watched, leaseName, hasClusterId }: Setup): Rule[] {
  const leases = { group: 'coordination.k8s.io', resource: 'leases', namespace };
  const namespaces = { group: '', resource: 'namespaces', verbs: ['get'] };
  return [
    ...(watched.length > 0 ? watched : [undefined]).flatMap((scope) =>
      SERVING_RULES.map((rule) => ({ ...rule, namespace: scope })),
    ),
    { ...leases, verbs: ['get', 'update'], name: leaseName },
    { ...leases, verbs: ['create'] },
    { ...namespaces, name: namespace, namespace },
    // The API server takes a namespace to lie in itself, so a Role there will do.
    ...(hasClusterId ? [] : [{ ...namespaces, name: 'kube-system', namespace: 'kube-system' }]),
  ];
}

async function missingRules(client: KubeClient, setup: Setup): Promise<Rule[]> {
  const missing: Rule[] = [];
  for (const { verbs, ...rule } of neededRules(setup)) {
    const [resource = '', subresource] = rule.resource.split('/');
    const allowed = await Promise.all(
      verbs.map((verb) =>
        isAllowed(client, setup.serviceAccount, { ...rule, resource, subresource, verb }),
      ),
    );
    const denied = verbs.filter((_, at) => !allowed[at]);
    if (denied.length > 0) missing.push({ ...rule, verbs: denied });
  }
  return missing;
}

/** A review is a question: the API server stores nothing. */
async function isAllowed(
  client: KubeClient,
  account: Named | undefined,
  resourceAttributes: Omit<Rule, 'verbs'> & { verb: string; subresource?: string },
): Promise<boolean> {
  const plural = account ? 'subjectaccessreviews' : 'selfsubjectaccessreviews';
  const subject = account && {
    user: `system:serviceaccount:${account.namespace}:${account.name}`,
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

function describeMissing(who: string, { group, resource, verbs, name, namespace }: Rule): Finding {
  const what = `${verbs.join(', ')} ${resource}${name ? ` named ${name}` : ''}`;
  const names = name ? `, resourceNames: [${name}]` : '';
  const rule = `{apiGroups: ["${group}"], resources: [${resource}]${names}, verbs: [${verbs.join(', ')}]}`;
  return failed(
    'RBAC',
    `${who} may not ${what} in ${namespace ? `namespace ${namespace}` : 'all namespaces'}.`,
    `Add this rule to its ${namespace ? 'Role there' : 'ClusterRole'}: ${rule}`,
  );
}
