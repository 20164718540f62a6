import { hasStatus, ignoring, type ApiError } from '../kube/api-error.ts';
import { APPLY_PATCH, type KubeClient } from '../kube/client.ts';
import { pathOf, SECRETS, type Named } from '../kube/resources.ts';
import type { Binding } from '../model/objects/binding.ts';
import type { RawSecret } from '../model/objects/view.ts';
import { WRITE_DEADLINE_MS as deadlineMs, type Write, type Writes } from './writes.ts';

interface Content {
  metadata: object;
  data: Record<string, string>;
}

export function secretWrite(binding: Binding, reason: Write['reason'], what: string): Write {
  return { what, subject: binding.uid, reason, bindings: [binding], explain: withoutSecretData };
}

/**
 * For `.catch()` on a read of the Secret that is about to be written. If RBAC refuses the read,
 * that is reported as a failure of the write.
 */
export function blocking(writes: Writes, write: Write): (error: unknown) => Promise<undefined> {
  return async (error) => {
    if (!hasStatus(error, 403)) throw error;
    await writes.run(write, () => Promise.reject(error));
    return undefined;
  };
}

/** Updates `existing`, or creates the Secret if there is none that can be updated. */
export async function storeSecret(
  client: KubeClient,
  name: Named,
  { metadata, data }: Content,
  existing?: RawSecret,
): Promise<RawSecret> {
  if (existing?.immutable) await deleteSecret(client, existing);
  else if (existing) {
    const body = { ...existing, metadata, data };
    const updated = await client
      .request<RawSecret>('PUT', pathOf(SECRETS, name), { body, deadlineMs })
      .catch(ignoring(404));
    if (updated) return updated;
  }
  const body = {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { ...metadata, uid: undefined, resourceVersion: undefined },
    data,
  };
  try {
    return await client.request('POST', pathOf(SECRETS, { namespace: name.namespace }), {
      body,
      deadlineMs,
    });
  } catch (error) {
    if (!hasStatus(error, 403) || !error.message.includes(' cannot create resource ')) throw error;
    // With rbac.minimal, the right to create is limited to this Secret's name. RBAC cannot see the
    // name in a POST, but it can in a server-side apply, which also creates.
    const options = {
      body,
      deadlineMs,
      contentType: APPLY_PATCH,
      query: { fieldManager: 'licenselock' },
    };
    return client.request('PATCH', pathOf(SECRETS, name), options);
  }
}

export async function deleteSecret(client: KubeClient, { metadata }: RawSecret): Promise<void> {
  const body = { preconditions: { uid: metadata.uid } };
  await client
    .request('DELETE', pathOf(SECRETS, metadata), { body, deadlineMs })
    .catch(ignoring(404));
}

/**
 * The parts of an error message that come from the API server itself, and so cannot hold a Secret's
 * data.
 */
const OWN_WORDS = [
  /^secrets ("[^"]*" )?is forbidden: (User|exceeded quota|unable to create new content).*/,
  /^admission webhook "[^"]*" denied the request/,
  /ValidatingAdmissionPolicy '[^']*' with binding '[^']*' denied request/,
  /failed calling webhook "[^"]*"(: failed to call webhook: Post "[^"]*": [^"]*$)?/,
  /^Timeout: request did not complete[^"]*$/,
  /^Secret "[^"]*" is invalid/,
];

/** Says who refused a write to a Secret. A webhook's or a policy's own words may quote its data. */
export function withoutSecretData({ message, status }: ApiError): string {
  const said = OWN_WORDS.map((pattern) => pattern.exec(message)?.[0]).find(Boolean);
  return said ?? `the API server refused it (${status ?? 0})`;
}
