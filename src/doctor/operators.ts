import type { V1Container, V1Deployment } from '@kubernetes/client-node';
import { ignoring } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf, pathOf, type KubeObject, type Named } from '../kube/resources.ts';
import { formatSelector } from '../crds/selector.ts';
import { TARGET_RESOURCES } from '../model/objects/workload.ts';
import { REMOVAL_FINALIZER } from '../reconcilers/removal/chart-objects.ts';
import { failed, ok, warning, type Finding } from './finding.ts';

const CLUSTER_ID_VARIABLE = 'LICENSELOCK_CLUSTER_ID';

type RawDeployment = KubeObject & Pick<V1Deployment, 'spec' | 'status'>;

/** How an operator is run, as far as its rights depend on it. */
export interface Setup {
  /** Absent for whoever runs the command. */
  serviceAccount?: Named;
  /** Its own namespace, where its Lease is. */
  namespace: string;
  /** Absent where it is not known. */
  className?: string;
  /** Empty for all. */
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
  /** Its release is gone, and it stays to release the locks. */
  leaving: boolean;
  chart: string | undefined;
  image: string | undefined;
  container: string;
  args: string[];
  /** The names alone. */
  variables: string[];
  podSelector: string;
}

/** The chart's operators that serve the namespace; `undefined` if Deployments may not be listed. */
export async function findOperators(
  client: KubeClient,
  scope: string | undefined,
): Promise<Installed[] | undefined> {
  const list = (namespace?: string): Promise<RawDeployment[] | undefined> =>
    client
      .list<RawDeployment>(pathOf(TARGET_RESOURCES.Deployment, { namespace }), {
        labelSelector: 'app.kubernetes.io/name',
      })
      .catch(ignoring(403));
  const deployments = (await list()) ?? (await list(scope));
  if (!deployments) return undefined;
  const found = await Promise.all(deployments.map((it) => toInstalled(client, it)));
  return found
    .filter((it) => it !== undefined)
    .filter(({ watched }) => !scope || watched.length === 0 || watched.includes(scope));
}

export function judgeOperator(operator: Installed): Finding {
  const { namespace, name, className, readyReplicas } = operator;
  const what = `Deployment ${keyOf(operator)} (class ${className})`;
  if (operator.leaving) {
    return warning(
      'Operator',
      `${what} is being removed, and stays until its locks are released.`,
      `If this lasts, see why with \`licenselock status -n ${namespace}\`, or finish it with \`licenselock drain -n ${namespace} --class ${className}\`.`,
    );
  }
  if (readyReplicas > 0) return ok('Operator', `${what} has ${readyReplicas} ready.`);
  return failed(
    'Operator',
    `${what} has no ready pod, so nothing is checked and gated pods wait.`,
    `See \`kubectl -n ${namespace} describe deployment ${name}\` and \`kubectl -n ${namespace} logs deployment/${name}\`.`,
  );
}

async function toInstalled(
  client: KubeClient,
  { metadata, spec, status }: RawDeployment,
): Promise<Installed | undefined> {
  const { namespace, name, labels, deletionTimestamp, finalizers = [] } = metadata;
  const pod = spec?.template.spec;
  // A vendor may rename the chart and the image, but not the variable.
  const container = pod?.containers.find(
    ({ args, env }) => args?.[0] === 'run' && env?.some((it) => it.name === CLUSTER_ID_VARIABLE),
  );
  if (!container) return undefined;
  return {
    namespace,
    name,
    serviceAccount: { namespace, name: pod?.serviceAccountName ?? 'default' },
    className: valuesOf(container, '--class').at(-1) ?? 'default',
    watched: [
      ...valuesOf(container, '--watch-namespace').flatMap((it) => it.split(',')),
      ...(container.args?.includes('--watch-own-namespace') ? [namespace] : []),
    ],
    leaseName: valuesOf(container, '--leader-election-id').at(-1),
    removesItself: valuesOf(container, '--own-deployment').length > 0,
    hasClusterId: await hasClusterId(client, namespace, container),
    readyReplicas: status?.readyReplicas ?? 0,
    leaving: deletionTimestamp !== undefined && finalizers.includes(REMOVAL_FINALIZER),
    chart: labels?.['helm.sh/chart'],
    image: container.image,
    container: container.name,
    args: container.args ?? [],
    variables: container.env?.map((it) => it.name) ?? [],
    podSelector: formatSelector(spec?.selector ?? {}),
  };
}

function valuesOf({ args = [] }: V1Container, flag: string): string[] {
  return args.flatMap((arg, at) => {
    if (arg === flag) return args[at + 1] ?? [];
    return arg.startsWith(`${flag}=`) ? arg.slice(flag.length + 1) : [];
  });
}

/** The chart's ConfigMap holds no ID where Helm could not look one up. */
async function hasClusterId(
  client: KubeClient,
  namespace: string,
  container: V1Container,
): Promise<boolean> {
  if (valuesOf(container, '--cluster-id').length > 0) return true;
  const variable = container.env?.findLast((it) => it.name === CLUSTER_ID_VARIABLE);
  const source = variable?.valueFrom?.configMapKeyRef;
  if (!source) return Boolean(variable?.value ?? variable?.valueFrom);
  const path = pathOf({ apiVersion: 'v1', plural: 'configmaps' }, { namespace, name: source.name });
  const config = await client.get<{ data?: Record<string, string> }>(path).catch(ignoring(403));
  // With no way to tell, a rule that may be needless is not asked for.
  return !config || Boolean(config.data?.[source.key]);
}
