import { formatSelector, matchesSelector, type Labels } from '../crds/selector.ts';
import { METADATA_LIST, type KubeClient } from '../kube/client.ts';
import { NAMESPACES, pathOf, PODS, type KubeObject } from '../kube/resources.ts';
import type { Binding } from '../model/objects/binding.ts';
import type { ClusterView } from '../model/objects/view.ts';
import { CONTROLLER_KINDS, TARGET_RESOURCES, type RawWorkload } from '../model/objects/workload.ts';
import { selectsIn } from '../model/targets/pods.ts';

/**
 * Whether the binding's podSelector matches no pod, and no workload's pod template either. A template
 * that matches means that the product is scaled to zero. A pod that has finished counts too, as a
 * CronJob's does between two runs.
 *
 * Pods are listed, because the view has none for a binding in Audit mode, and none that has finished.
 */
export async function selectorFindsNothing(
  client: KubeClient,
  view: ClusterView,
  binding: Binding,
): Promise<boolean> {
  const cached = CONTROLLER_KINDS.flatMap((kind) =>
    view.workloads[kind].find('namespace', binding.namespace),
  );
  if (cached.some((it) => selectsIn(binding, it.namespace, it.podLabels ?? {}))) return false;

  const reached = await reachedNamespaces(client, binding);
  const isSelected = ({ metadata: { namespace } }: KubeObject, labels: Labels = {}): boolean =>
    reached.has(namespace) && selectsIn(binding, namespace, labels);
  const namespace = binding.reachesOut ? undefined : binding.namespace;
  const query = { labelSelector: formatSelector(binding.spec.podSelector ?? {}) };
  const pods = client.pages(pathOf(PODS, { namespace }), query, METADATA_LIST);
  for await (const { items } of pods)
    if (items.some((pod) => isSelected(pod, pod.metadata.labels))) return false;

  // The view has no workloads from the namespaces that the operator does not serve.
  for (const kind of binding.reachesOut ? CONTROLLER_KINDS : []) {
    for await (const { items } of client.pages<RawWorkload>(pathOf(TARGET_RESOURCES[kind])))
      if (items.some((it) => isSelected(it, it.spec?.template.metadata?.labels))) return false;
  }
  return true;
}

async function reachedNamespaces(client: KubeClient, binding: Binding): Promise<Set<string>> {
  const reached = new Set([binding.namespace]);
  const selector = binding.reachesOut && binding.spec.namespaceSelector;
  if (!selector) return reached;
  for await (const { items } of client.pages(pathOf(NAMESPACES), {}, METADATA_LIST)) {
    for (const { metadata } of items)
      if (matchesSelector(selector, metadata.labels ?? {})) reached.add(metadata.name);
  }
  return reached;
}
