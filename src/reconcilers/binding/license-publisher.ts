import { hasStatus, ignoring } from '../../controller/api-error.ts';
import { sameJson } from '../../controller/merge-patch.ts';
import { keyOf, pathOf, SECRETS, type Named } from '../../controller/resources.ts';
import {
  API_VERSION,
  KIND,
  LICENSE_OF_ANNOTATION,
  LICENSE_SECRET_LABEL,
} from '../../crds/names.ts';
import type { BindingStatus } from '../../crds/status.ts';
import type { Subscription } from '../../marketplace/license-manager.ts';
import { toCachedSecret, type RawSecret } from '../cluster/view.ts';
import type { Environment } from '../environment.ts';
import type { Binding } from '../model/binding.ts';
import { problem, type Problem } from '../model/problems.ts';
import { licenseData, type SecretData } from './license-content.ts';

const MAX_SECRET_BYTES = 1024 * 1024;

/** One binding's licence Secret, and what it takes to restore it after tampering. */
export class Publication {
  readonly #env: Environment;
  #data: SecretData | undefined;
  #uid: string | undefined;
  /** The subscriptions that were last seen to carry no vendor data. */
  #bare = new Set<string>();
  #oversized: string | undefined;

  constructor(env: Environment) {
    this.#env = env;
  }

  isBare(instanceId: string): boolean {
    return this.#bare.has(instanceId);
  }

  /** Returns what keeps the Secret from being written, if it is something that the user must mend. */
  async publish(
    binding: Binding,
    status: BindingStatus,
    seen: Subscription[] = [],
  ): Promise<Problem | undefined> {
    const { namespace, spec } = binding;
    if (seen.length > 0) {
      this.#bare = new Set(seen.filter((it) => !it.entitlement).map(({ id }) => id));
      this.#oversized = seen.find((it) => it.entitlement?.oversized)?.id;
    }
    const previous = await this.#readPrevious(binding);
    const name = spec.licenseSecretName;
    const secret = name ? await this.#read({ namespace, name }) : undefined;
    const foreign = secret !== undefined && !this.#isOurs(binding, secret);

    const before = this.#data ?? (foreign ? undefined : secret?.data) ?? previous?.data ?? {};
    const data = (this.#data = licenseData(binding, status, seen, before, this.#env.now()));
    const trouble =
      name && (foreign ? taken(name) : await this.#write(binding, name, data, secret));
    if (previous) await this.#delete(previous);
    if (!name) return undefined;
    return trouble || (this.#oversized ? oversized(this.#oversized) : undefined);
  }

  /** The Secret under the name that the spec had before, if that one is ours. */
  async #readPrevious(binding: Binding): Promise<RawSecret | undefined> {
    const name = binding.status.licenseSecretName;
    if (!name || name === binding.spec.licenseSecretName) return undefined;
    const secret = await this.#read({ namespace: binding.namespace, name });
    return secret && this.#isOurs(binding, secret) ? secret : undefined;
  }

  async #read(name: Named): Promise<RawSecret | undefined> {
    const { view, client } = this.#env;
    return (
      view.licenseSecrets.get(keyOf(name))?.raw ?? client.get<RawSecret>(pathOf(SECRETS, name))
    );
  }

  /** By name rather than by the binding's UID, which a restore changes. */
  #isOurs({ name }: Binding, { metadata }: RawSecret): boolean {
    return (
      metadata.uid === this.#uid ||
      metadata.annotations?.[LICENSE_OF_ANNOTATION] === name ||
      (metadata.ownerReferences ?? []).some((owner) => owner.kind === KIND && owner.name === name)
    );
  }

  async #write(
    binding: Binding,
    name: string,
    data: SecretData,
    secret?: RawSecret,
  ): Promise<Problem | undefined> {
    const bytes = Object.values(data).reduce(
      (sum, value) => sum + Buffer.byteLength(value, 'base64'),
      0,
    );
    if (bytes > MAX_SECRET_BYTES) return tooLarge(name);
    const metadata = metadataFor(binding, name, secret);
    this.#uid = secret?.metadata.uid;
    if (secret && sameJson([secret.metadata, secret.data], [metadata, data])) return undefined;

    try {
      const written = await this.#send(
        { namespace: binding.namespace, name },
        metadata,
        data,
        secret,
      );
      this.#uid = written.metadata.uid;
      this.#env.view.licenseSecrets.advance(toCachedSecret(written));
      return undefined;
    } catch (error) {
      // 500 is what a broken admission webhook gives, and that must not hold up the status.
      if (hasStatus(error, 400, 403, 413, 422, 500)) return refused(name, error.status ?? 0);
      throw error;
    }
  }

  async #send(
    name: Named,
    metadata: object,
    data: SecretData,
    secret?: RawSecret,
  ): Promise<RawSecret> {
    const { client } = this.#env;
    if (secret && !secret.immutable) {
      const body = { ...secret, metadata, data };
      const updated = await client
        .request<RawSecret>('PUT', pathOf(SECRETS, name), { body })
        .catch(ignoring(404));
      if (updated) return updated;
    }
    if (secret?.immutable) await this.#delete(secret);
    const body = { metadata: { ...metadata, uid: undefined, resourceVersion: undefined }, data };
    return client.request('POST', pathOf(SECRETS, { namespace: name.namespace }), { body });
  }

  async #delete({ metadata }: RawSecret): Promise<void> {
    const body = { preconditions: { uid: metadata.uid } };
    await this.#env.client
      .request('DELETE', pathOf(SECRETS, metadata), { body })
      .catch(ignoring(404));
  }
}

function metadataFor(binding: Binding, name: string, secret: RawSecret | undefined): object {
  const { labels, annotations, ownerReferences = [] } = secret?.metadata ?? {};
  const owner = {
    apiVersion: API_VERSION,
    kind: KIND,
    name: binding.name,
    uid: binding.uid,
    controller: true,
  };
  return {
    ...secret?.metadata,
    name,
    labels: { ...labels, [LICENSE_SECRET_LABEL]: binding.spec.className },
    annotations: { ...annotations, [LICENSE_OF_ANNOTATION]: binding.name },
    ownerReferences: [owner, ...ownerReferences.filter((it) => it.kind !== KIND && !it.controller)],
  };
}

const taken = (name: string): Problem =>
  problem(
    'InvalidSpec',
    `The Secret ${name} exists and is not this binding's, so it is left alone. Delete it, or change spec.licenseSecretName.`,
  );

const tooLarge = (name: string): Problem =>
  problem(
    'InvalidSpec',
    `The licence does not fit into the Secret ${name}, which holds 1 MiB at most. Use fewer seats or smaller payloads.`,
  );

const oversized = (instanceId: string): Problem =>
  problem(
    'InvalidSpec',
    `The vendor's data on subscription ${instanceId} is over 512 KiB, and is left out of the licence Secret. Ask the vendor to shrink it.`,
  );

// The API server's own words are left out: a webhook's refusal may quote the Secret.
const refused = (name: string, status: number): Problem =>
  problem(
    'InvalidSpec',
    `The API server refused to store the Secret ${name} (${status}). Check the operator's RBAC, and the namespace's quota and admission policies.`,
  );
