import { CLASS_LABEL } from '../../crds/names.ts';
import { ignoring } from '../../kube/api-error.ts';
import type { KubeClient } from '../../kube/client.ts';
import { keyOf, pathOf, type Named } from '../../kube/resources.ts';
import { CHART_OBJECTS } from './chart-objects.ts';
import { RemovalReconciler } from './reconciler.ts';

/** How long to wait for Kubernetes' garbage collector to delete one operator's objects. */
const PATIENCE_MS = 30_000;
/**
 * The objects that carry the class label. A half-finished removal may have left only one of them,
 * so all are searched. The marker RoleBinding has the label only in version 0.2.
 */
const LABELLED = ['deployment', 'account', 'markerBinding', 'spareRoleBinding'] as const;

interface Operator extends Named {
  className: string;
}

/**
 * Deletes the objects of operators that were uninstalled but cannot clean up after themselves,
 * because they never started or have died. An operator that still has bindings is left alone.
 * Resolves to the operators whose objects were deleted.
 */
export async function deleteLeftovers(
  client: KubeClient,
  scope: string | undefined,
): Promise<Named[]> {
  const deleted: Named[] = [];
  for (const operator of await findOperators(client, scope)) {
    const { namespace, name: deployment, className } = operator;
    const removal = new RemovalReconciler({
      client,
      actor: 'bystander',
      namespace,
      deployment,
      className,
    });
    let steps = 0;
    const progress = await removal.finishUnaided(AbortSignal.timeout(PATIENCE_MS), (it) => {
      if (it.state !== 'failed') steps += it.steps.length;
    });
    // A 403 is ignored: someone who may delete bindings but not the operator's objects has still
    // drained the bindings, which is the main job of `drain`.
    if (progress.state === 'failed') ignoring(403)(progress.error);
    if (progress.state === 'gone' && steps > 0) deleted.push(operator);
  }
  return deleted;
}

async function findOperators(client: KubeClient, scope: string | undefined): Promise<Operator[]> {
  const found = new Map<string, Operator>();
  for (const { resource, suffix } of LABELLED.map((name) => CHART_OBJECTS[name])) {
    const objects = await client
      .list(pathOf(resource, { namespace: scope }), { labelSelector: CLASS_LABEL })
      .catch(ignoring(403));
    for (const { metadata } of objects ?? []) {
      if (!metadata.name.endsWith(suffix)) continue;
      const operator = {
        namespace: metadata.namespace,
        name: metadata.name.slice(0, metadata.name.length - suffix.length),
        className: metadata.labels?.[CLASS_LABEL] ?? '',
      };
      found.set(keyOf(operator), operator);
    }
  }
  return [...found.values()];
}
