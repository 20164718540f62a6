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

/** For `.catch()` on the read that a write needs: if the read is refused, the write is blocked. */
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
    // A POST has no name in its path, so a right to create by name works only for an apply.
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

/** The parts of a refusal that the API server words itself. */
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
