import { listBindings } from '../../cluster/bindings.ts';
import { MISSING_CRD } from '../../cluster/crd.ts';
import { hasStatus } from '../../kube/api-error.ts';
import type { KubeClient } from '../../kube/client.ts';
import { toBinding, type Binding, type RawBinding } from '../../model/objects/binding.ts';

/**
 * Parses a binding for display. Commands show the resource ID from the binding's status and do not
 * derive it, so the cluster ID can be left empty.
 */
export function asReported(raw: RawBinding): Binding {
  return toBinding(raw, { clusterId: '', className: '' });
}

/** Throws when the CRD is not installed. */
export async function requireBindings(
  client: KubeClient,
  namespace: string | undefined,
  selector?: string,
): Promise<Binding[]> {
  const found = await listBindings(client, namespace, selector);
  if (!found) throw new Error(MISSING_CRD);
  return found.map(asReported);
}

/**
 * Lists the bindings of all namespaces. If the caller may not do that, it lists those of
 * `namespace`, and sets `only` to that namespace.
 */
export async function visibleBindings(
  client: KubeClient,
  namespace: string,
  selector?: string,
): Promise<{ found: RawBinding[]; only?: string }> {
  try {
    return { found: (await listBindings(client, undefined, selector)) ?? [] };
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    return { found: (await listBindings(client, namespace, selector)) ?? [], only: namespace };
  }
}
