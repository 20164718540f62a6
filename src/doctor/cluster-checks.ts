import { hasStatus, ignoring } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf, type Named } from '../kube/resources.ts';
import type { Binding } from '../model/objects/binding.ts';
import { listBindings } from '../cluster/bindings.ts';
import type { Cluster } from '../kube/cluster.ts';
import { readCrd, revisionOf } from '../cluster/crd.ts';
import { judgeBindings, judgeNames } from './bindings.ts';
import { skipped, warning, type Finding } from './finding.ts';
import { checkOperator, findOperators, type Installed, type Setup } from './operators.ts';
import { CRD_MISSING, judgeCrd, judgeVersion } from './platform.ts';
import { checkPods } from './pods.ts';
import { checkPolicies } from './policy.ts';
import { checkRbac } from './rbac.ts';
import { asReported } from './status/bindings.ts';

export interface Question {
  /** The namespace to check, or `undefined` for all namespaces. */
  namespace: string | undefined;
  /** The class to check, or `undefined` for all classes. */
  className: string | undefined;
  /** The names of the bindings to check. The list is empty for all bindings. */
  names: string[];
  /** A label selector that the bindings must match. */
  selector: string | undefined;
  serviceAccount: Named | undefined;
  hasClusterId: boolean;
}

export interface ClusterChecks {
  findings: Finding[];
  bindings: Binding[];
  operators: Installed[];
  versions: { kubernetes?: string; crdRevision?: number };
}

export async function checkCluster(cluster: Cluster, question: Question): Promise<ClusterChecks> {
  const { client } = cluster;
  const { gitVersion } = await client.request<{ gitVersion: string }>('GET', '/version');
  const { findings, bindings, crdRevision } = await checkBindings(client, question);
  const operators = (await findOperators(client, question.namespace))?.filter(
    ({ className }) => className === (question.className ?? className),
  );
  const asked = new Set(bindings.map(({ uid }) => uid));
  const rbac = await Promise.all(
    setupsOf(cluster, question, operators ?? []).map((setup) =>
      checkRbac(
        client,
        setup,
        bindings.filter((it) => serves(setup, it)),
      ),
    ),
  );
  return {
    findings: [
      ...judgeVersion(gitVersion),
      ...findings,
      ...(await checkPods(client, question.namespace, ({ uid }) => asked.has(uid))),
      ...(await checkPolicies(client, bindings)),
      ...(await checkOperators(client, operators, question)),
      ...rbac.flat(),
    ],
    bindings,
    operators: operators ?? [],
    versions: { kubernetes: gitVersion, crdRevision },
  };
}

function serves({ className, watched }: Setup, { namespace, spec }: Binding): boolean {
  const isWatched = watched.length === 0 || watched.includes(namespace);
  return isWatched && spec.className === (className ?? spec.className);
}

async function checkBindings(
  client: KubeClient,
  question: Question,
): Promise<{ findings: Finding[]; bindings: Binding[]; crdRevision?: number }> {
  try {
    const found = await listBindings(client, question.namespace, question.selector);
    if (!found) return { findings: [CRD_MISSING], bindings: [] };
    const bindings = found
      .map(asReported)
      .filter(({ spec }) => spec.className === (question.className ?? spec.className))
      .filter(({ name }) => question.names.length === 0 || question.names.includes(name));
    const crd = await readCrd(client).catch(ignoring(403));
    const findings = [
      ...judgeCrd(crd),
      ...judgeNames(question.names, bindings),
      ...judgeBindings(bindings, Date.now()),
    ];
    return { findings, bindings, crdRevision: revisionOf(crd) };
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    const fix = 'Pass -n with a namespace where you may list licensebindings.';
    return { findings: [skipped('Bindings', 'You may not list them here.', fix)], bindings: [] };
  }
}

async function checkOperators(
  client: KubeClient,
  operators: Installed[] | undefined,
  question: Question,
): Promise<Finding[]> {
  const other = 'For one that runs in another way, pass its --service-account.';
  if (!operators) return [skipped('Operator', 'You may not list Deployments here.', other)];
  if (operators.length > 0) return Promise.all(operators.map((it) => checkOperator(client, it)));
  if (question.serviceAccount) return [];
  const detail = 'None that the chart installed was found to serve these bindings.';
  return [warning('Operator', detail, `Check -n and --class. ${other}`)];
}

/**
 * Chooses whose rights to check: the ServiceAccount given with --service-account, else those of the
 * operators that were found, else the account of the person who runs `doctor`.
 */
function setupsOf(cluster: Cluster, question: Question, operators: Installed[]): Setup[] {
  const { serviceAccount, namespace, hasClusterId } = question;
  const known = operators.filter(
    (it) => !serviceAccount || keyOf(it.serviceAccount) === keyOf(serviceAccount),
  );
  // An operator that is being removed deletes its own roles, so missing rights are no fault there.
  if (known.length > 0) return known.filter((it) => !it.leaving);
  return [
    {
      serviceAccount,
      namespace: serviceAccount?.namespace ?? namespace ?? cluster.namespace,
      watched: namespace ? [namespace] : [],
      leaseName: undefined,
      hasClusterId,
    },
  ];
}
