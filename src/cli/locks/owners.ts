import { operatorsClusterId } from '../../cluster/bindings.ts';
import { Owners } from '../../doctor/locks/owners.ts';
import { visibleBindings } from '../../doctor/status/bindings.ts';
import { openCluster } from '../../kube/cluster.ts';
import type { KubeconfigOptions } from '../../kube/kubeconfig.ts';
import { keyOf } from '../../kube/resources.ts';
import { messageOf } from '../../text/printable.ts';
import type { InstallationOptions, ScopeOptions } from '../cluster.ts';
import { remark } from '../output/format.ts';

type Options = KubeconfigOptions & ScopeOptions & InstallationOptions;

/**
 * Reads the bindings that the caller may see, to tell which of them owns a lock. It prints a
 * warning if those are not all bindings of the cluster.
 */
export async function visibleOwners(options: Options): Promise<Owners | undefined> {
  try {
    const { client, namespace } = openCluster(options);
    const { found, only } = await visibleBindings(client, options.namespace ?? namespace);
    if (only)
      remark(
        `warning: you may not list bindings in all namespaces, so only those in ${only} were looked at`,
      );
    // It does no harm if the cluster ID cannot be read: a binding that an operator has served has
    // its resource IDs in its status.
    return new Owners(found, await operatorsClusterId(client, options, found).catch(() => ''));
  } catch (error) {
    remark(`warning: cannot tell which binding owns a lock, since ${messageOf(error)}`);
    return undefined;
  }
}

/**
 * Returns a test of whether a binding, given as NAMESPACE/NAME, matches the flag -l. Without -l,
 * the test is always true.
 */
export async function selectedOwners(options: Options): Promise<(binding?: string) => boolean> {
  if (!options.selector) return () => true;
  const { client, namespace } = openCluster(options);
  const { found } = await visibleBindings(client, options.namespace ?? namespace, options.selector);
  const selected = new Set(found.map(({ metadata }) => keyOf(metadata)));
  return (binding = '') => selected.has(binding);
}
