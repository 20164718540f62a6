import { refusesPods, sparesPods, type Binding } from './objects/binding.ts';

/**
 * What to do when the upgrade that names a new subscription hangs. Helm runs pre-upgrade hooks before
 * it updates the binding, so a migration may wait for a database whose pod is still refused.
 */
export function wayPastHooks(binding: Binding): string | undefined {
  if (!binding.helm || !refusesPods(binding.status) || sparesPods(binding)) return undefined;
  return 'If the upgrade hangs in a hook that needs a refused pod, as a migration needs its database, first upgrade to the chart version that is installed, with the new subscription and --no-hooks. Leave out --wait and --rollback-on-failure: Helm 4 fails at once on a rollout that the lapse has stalled.';
}
