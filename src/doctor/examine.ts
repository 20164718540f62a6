import { ApiError } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import type { Cluster } from '../kube/cluster.ts';
import { InputError } from '../text/decode.ts';
import { ownAccount, tenantAccounts, type Cloud } from './accounts.ts';
import { checkCloud } from './cloud.ts';
import { checkCluster, type ClusterChecks, type Question } from './cluster-checks.ts';
import { failed, type Finding } from './finding.ts';

/**
 * What `doctor` is asked to examine. If the cluster cannot be reached, that becomes a finding and
 * the cloud is still checked, and the other way round.
 */
export interface Request {
  openCluster: () => Cluster;
  openCloud: () => Cloud;
  questionFor: (cluster: Cluster) => Question;
  /**
   * Cloud folders on which to test the account's roles, in addition to the folders of the bindings.
   */
  folders: string[];
}

export interface Examined extends ClusterChecks {
  /** Absent when the cluster could not be reached. */
  client?: KubeClient;
  /** The namespace that was examined. It is absent if all were. */
  namespace?: string;
}

export async function examine(request: Request): Promise<Examined> {
  const examined = await examineCluster(request);
  return {
    ...examined,
    findings: [...examined.findings, ...(await examineCloud(request, examined))],
  };
}

async function examineCluster({ openCluster, questionFor }: Request): Promise<Examined> {
  try {
    const cluster = openCluster();
    const question = questionFor(cluster);
    const checks = await checkCluster(cluster, question);
    return { ...checks, client: cluster.client, namespace: question.namespace };
  } catch (error) {
    if (!(error instanceof ApiError || error instanceof InputError)) throw error;
    const fix =
      'Make sure that `kubectl get namespaces` works with the same kubeconfig and context.';
    const findings = [failed('Kubernetes', error.message, fix)];
    return { findings, bindings: [], operators: [], versions: {} };
  }
}

async function examineCloud(
  { openCloud, folders }: Request,
  { client, bindings }: Examined,
): Promise<Finding[]> {
  let cloud: Cloud;
  try {
    cloud = openCloud();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return [{ check: 'Settings', result: 'failed', detail: error.message }];
  }
  const candidates = [
    ownAccount(cloud, bindings, folders),
    ...(client ? await tenantAccounts(client, cloud, bindings) : []),
  ];
  const accounts = candidates.filter((it) => 'service' in it);
  const findings = await checkCloud(accounts, cloud.marketplace.endpoints);
  cloud.marketplace.close();
  return [...candidates.filter((it) => 'result' in it), ...findings];
}
