import { afterAll, beforeAll, test } from '@jest/globals';
import { connect } from '../../cluster/access.ts';
import { startCluster, type Cluster } from '../../cluster/cluster.ts';
import { installCrds } from '../../cluster/crds.ts';
import { asBuyer, SCENARIO_TIMEOUT, type Buyer } from './buyer.ts';

/**
 * Helm 4 applies a chart's lenient CRD over the strict one at each install, which would upset
 * whatever else runs at that moment. Scenarios that share a cluster therefore pass this flag.
 */
export const KEEP_CRD = '--skip-crds';

type Steps = (buyer: Buyer) => Promise<void>;

/**
 * Gives a test file a cluster of its own, since releases would disturb the shared one, and returns
 * the function that declares its scenarios. They run side by side, each as another buyer.
 */
export function scenarios(): (name: string, steps: Steps) => void {
  let cluster: Cluster;
  beforeAll(async () => {
    cluster = await startCluster();
    await installCrds(connect(cluster.kubeconfig));
  });
  afterAll(() => cluster.stop());
  return (name, steps) => test.concurrent(name, () => asBuyer(cluster, steps), SCENARIO_TIMEOUT);
}
