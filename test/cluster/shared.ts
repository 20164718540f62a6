import { connect, type Access } from './access.ts';
import { readKubeconfig, type Login } from './kubeconfig.ts';

export const KUBECONFIG_VARIABLE = 'TEST_KUBECONFIG';

export type SharedCluster = Access & Login & { kubeconfig: string };

let shared: SharedCluster | undefined;

/** The cluster that all integration tests share. Keep to a namespace of your own in it. */
export function sharedCluster(): SharedCluster {
  const kubeconfig = process.env[KUBECONFIG_VARIABLE];
  if (!kubeconfig) throw new Error('Only tests under test/integration have a shared cluster.');
  return (shared ??= { kubeconfig, ...readKubeconfig(kubeconfig), ...connect(kubeconfig) });
}
