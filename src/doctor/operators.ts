import type { V1EnvVar } from '@kubernetes/client-node';
import { ignoring } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf, pathOf, type Named } from '../kube/resources.ts';
import { formatSelector } from '../crds/selector.ts';
import { TARGET_RESOURCES } from '../model/objects/workload.ts';
import { CHART_OBJECTS } from '../reconcilers/removal/chart-objects.ts';
import { isLeaving } from '../reconcilers/removal/operators.ts';
import { readOperator, serves, type Deployment } from '../settings/deployment.ts';
import { quotedCommand } from '../text/command-line.ts';
import { failed, ok, warning, type Finding } from './finding.ts';
import { findPodFault } from './pod-faults.ts';

const CLUSTER_ID_VARIABLE = 'LICENSELOCK_CLUSTER_ID';

/** The settings of an operator that decide which rights it needs. */
export interface Setup {
  /** If this is absent, the rights of the person who runs `doctor` are checked. */
  serviceAccount?: Named;
  /** The namespace in which the operator runs and keeps its Lease. */
  namespace: string;
  /** The class of bindings that it serves. It is absent if no Deployment was found to tell it. */
  className?: string;
  /** The namespaces that it serves. The list is empty if it serves all. */
  watched: string[];
  leaseName: string | undefined;
  /** The name of its Deployment, if the chart installed it. */
  name?: string;
  /** Whether it deletes its own objects when its release is removed. */
  removesItself?: boolean;
  hasClusterId: boolean;
}

export interface Installed extends Setup {
  name: string;
  serviceAccount: Named;
  className: string;
  readyReplicas: number;
  /** Whether it has been uninstalled, and keeps running only to release its locks. */
  leaving: boolean;
  chart: string | undefined;
  image: string | undefined;
  container: string;
  args: string[];
  /**
   * The names of its environment variables. Their values are left out, since they may be secret.
   */
  variables: string[];
  podSelector: string;
}

/**
 * Finds the operators that our chart installed and that serve the namespace `scope`, or all of them
 * if there is no scope. Resolves to `undefined` if the caller may not list Deployments.
 */
export async function findOperators(
  client: KubeClient,
  scope: string | undefined,
): Promise<Installed[] | undefined> {
  const list = (namespace?: string): Promise<Deployment[] | undefined> =>
    client
      .list<Deployment>(pathOf(TARGET_RESOURCES.Deployment, { namespace }), {
        labelSelector: 'app.kubernetes.io/name',
      })
      .catch(ignoring(403));
  const deployments = (await list()) ?? (await list(scope));
  if (!deployments) return undefined;
  const found = await Promise.all(deployments.map((it) => toInstalled(client, it)));
  return found
    .filter((it) => it !== undefined)
    .filter(({ watched }) => !scope || serves({ namespaces: watched }, scope));
}

export async function checkOperator(client: KubeClient, operator: Installed): Promise<Finding> {
  const { namespace, name, className, readyReplicas } = operator;
  const what = `Deployment ${keyOf(operator)} (class ${className})`;
  if (operator.leaving) {
    return warning(
      'Operator',
      `${what} is being removed, and stays until its locks are released.`,
      `If this lasts, see why with ${quotedCommand(`status -n ${namespace}`)}, or finish it with ${quotedCommand(`drain -n ${namespace} --class ${className}`)}.`,
    );
  }
  const fault = await findPodFault(client, namespace, operator.podSelector);
  const describePods = `\`kubectl -n ${namespace} describe pods -l ${operator.podSelector}\``;
  const mend = `Mend that. ${describePods} shows more.`;
  if (readyReplicas > 0) {
    const ready = `${what} has ${readyReplicas} ready.`;
    // After an upgrade, the old pod goes on while the new one cannot start.
    return fault ? warning('Operator', `${ready} ${fault}`, mend) : ok('Operator', ready);
  }
  const down = `${what} has no ready pod, so nothing is checked and gated pods wait.`;
  if (fault) return failed('Operator', `${down} ${fault}`, mend);
  return failed(
    'Operator',
    down,
    `See \`kubectl -n ${namespace} describe deployment ${name}\` and \`kubectl -n ${namespace} logs deployment/${name}\`.`,
  );
}

async function toInstalled(
  client: KubeClient,
  deployment: Deployment,
): Promise<Installed | undefined> {
  const { metadata, spec, status } = deployment;
  const { namespace, name, labels } = metadata;
  const env = readOperator(deployment)?.container.env ?? [];
  // Every version of the chart sets this variable, and a vendor cannot rename it.
  if (!env.some((it) => it.name === CLUSTER_ID_VARIABLE)) return undefined;
  const operator = readOperator(deployment, await readConfigMaps(client, namespace, env));
  if (!operator) return undefined;
  const { settings, unknown, scope, container } = operator;
  return {
    namespace,
    name,
    serviceAccount: { namespace, name: spec?.template.spec?.serviceAccountName ?? 'default' },
    className: scope.className,
    watched: scope.namespaces,
    leaseName: settings.leaderElectionId,
    removesItself: settings.ownDeployment !== undefined,
    // If the ID cannot be read, we assume that there is one, so as not to ask for a needless right.
    hasClusterId: Boolean(settings.clusterId) || unknown.has('clusterId'),
    readyReplicas: status?.readyReplicas ?? 0,
    leaving: isLeaving(deployment),
    chart: labels?.['helm.sh/chart'],
    image: container.image,
    container: container.name,
    args: container.args ?? [],
    variables: env.map((it) => it.name),
    podSelector: formatSelector(spec?.selector ?? {}),
  };
}

/** The values of the variables that come from ConfigMaps. Those that may not be read are left out. */
async function readConfigMaps(
  client: KubeClient,
  namespace: string,
  env: V1EnvVar[],
): Promise<Record<string, string | undefined>> {
  const values: Record<string, string | undefined> = {};
  for (const { name, valueFrom } of env) {
    const source = valueFrom?.configMapKeyRef;
    if (!source) continue;
    const path = pathOf(CHART_OBJECTS.config.resource, { namespace, name: source.name });
    const config = await client.get<{ data?: Record<string, string> }>(path).catch(ignoring(403));
    if (config) values[name] = config.data?.[source.key];
  }
  return values;
}
