import { hasStatus } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { NAMESPACES, pathOf, type KubeObject } from '../kube/resources.ts';
import { BINDINGS, toBinding, type RawBinding } from '../model/objects/binding.ts';
import { deriveResourceId } from '../model/objects/identity.ts';
import { InputError } from '../text/decode.ts';

/** Resolves to `undefined` when the CRD is not installed. */
export async function listBindings(
  client: KubeClient,
  namespace: string | undefined,
  labelSelector?: string,
): Promise<RawBinding[] | undefined> {
  try {
    return await client.list<RawBinding>(pathOf(BINDINGS, { namespace }), { labelSelector });
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}

export async function defaultClusterId(client: KubeClient): Promise<string> {
  try {
    return (await client.request<KubeObject>('GET', pathOf(NAMESPACES, { name: 'kube-system' })))
      .metadata.uid;
  } catch (error) {
    if (!hasStatus(error, 403, 404)) throw error;
    throw new InputError(
      'cannot read the namespace kube-system, whose UID is the default cluster ID: pass --cluster-id, or grant "get" on it',
    );
  }
}

/**
 * The cluster ID that the operator uses, for commands such as `locks orphans`. The chart may have
 * given the operator an ID that the person at the keyboard does not know. It is the first part of
 * the resource IDs in the bindings' status, so it is read from there.
 */
export async function operatorsClusterId(
  client: KubeClient,
  options: { class: string; clusterId?: string },
  bindings: RawBinding[],
): Promise<string> {
  if (options.clusterId) return options.clusterId;
  for (const raw of bindings) {
    const { namespace, identity, spec, status } = toBinding(raw, {
      clusterId: '',
      className: options.class,
    });
    const suffix = deriveResourceId('', namespace, identity);
    const derived =
      spec.className === options.class && !spec.resourceId && status.resourceId?.endsWith(suffix);
    if (derived && status.resourceId) return status.resourceId.slice(0, -suffix.length);
  }
  return defaultClusterId(client);
}
