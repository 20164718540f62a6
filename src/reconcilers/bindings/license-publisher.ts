import { ignoring } from '../../kube/api-error.ts';
import { sameJson } from '../../kube/merge-patch.ts';
import { keyOf, pathOf, SECRETS, type Named } from '../../kube/resources.ts';
import {
  API_VERSION,
  KIND,
  LICENSE_OF_ANNOTATION,
  LICENSE_SECRET_LABEL,
} from '../../crds/names.ts';
import type { BindingStatus } from '../../crds/status.ts';
import type { Subscription } from '../../marketplace/license-manager.ts';
import { toCachedSecret, type RawSecret } from '../../model/objects/view.ts';
import { blocking, deleteSecret, secretWrite, storeSecret } from '../../cluster/secrets.ts';
import { BlockedError, unlessBlocked, type Writes } from '../../cluster/writes.ts';
import type { Environment } from '../environment.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { problem, type Problem } from '../../model/license/problems.ts';
import { isOurKey, licenseData, type SecretData } from './license-content.ts';
import type { Written } from './status.ts';

const MAX_SECRET_BYTES = 1024 * 1024;

/**
 * The API server's answers that waiting will not mend, such as a quota or a webhook's denial. They
 * make the binding InvalidSpec. A 500 is not among them: a webhook that is still starting causes
 * one, so it only makes the binding Degraded until the write goes through.
 */
const REFUSALS = [400, 403, 413, 422];

/**
 * Writes one binding's licence Secret. It remembers the data that it last wrote, so that it can
 * restore a Secret that someone edits or deletes while the License Manager is unreachable.
 */
export class LicensePublisher {
  readonly #env: Environment;
  #data: SecretData | undefined;
  #uid: string | undefined;
  #oversized: string | undefined;

  constructor(env: Environment) {
    this.#env = env;
  }

  /** Writes the Secret. Returns what the binding's status must report about it, if anything. */
  async publish(
    writes: Writes,
    binding: Binding,
    status: BindingStatus,
    seen: Subscription[] = [],
  ): Promise<Written | undefined> {
    if (seen.length > 0) this.#oversized = seen.find((it) => it.entitlement?.oversized)?.id;
    const name = binding.spec.licenseSecretName;
    const previous = await this.#readPrevious(binding);
    const dataFor = (before: SecretData | undefined): SecretData =>
      (this.#data = licenseData(
        binding,
        status,
        seen,
        this.#data ?? before ?? previous?.data ?? {},
        this.#env.now(),
      ));

    const secretProblem = name
      ? await this.#write(writes, binding, name, dataFor).catch(toProblem)
      : undefined;
    const leftoverSecret =
      previous && !(await this.#remove(writes, binding, previous))
        ? previous.metadata.name
        : undefined;
    return (secretProblem ?? leftoverSecret) ? { secretProblem, leftoverSecret } : undefined;
  }

  /** After `spec.licenseSecretName` has changed: the Secret under the old name, if we created it. */
  async #readPrevious(binding: Binding): Promise<RawSecret | undefined> {
    const name = binding.status.licenseSecretName;
    if (!name || name === binding.spec.licenseSecretName) return undefined;
    // With `rbac.minimal` we may read only the Secret under the new name, and get 403 here. The old
    // Secret then stays until the binding, which owns it, is deleted.
    const secret = await this.#read({ namespace: binding.namespace, name }).catch(ignoring(403));
    return secret && this.#isOurs(binding, secret) ? secret : undefined;
  }

  async #read(name: Named): Promise<RawSecret | undefined> {
    const { view, client } = this.#env;
    return (
      view.licenseSecrets.get(keyOf(name))?.raw ?? client.get<RawSecret>(pathOf(SECRETS, name))
    );
  }

  /** Compares the binding's name and not its UID, because a restore from a backup changes the UID. */
  #isOurs({ name }: Binding, { metadata }: RawSecret): boolean {
    return (
      metadata.uid === this.#uid ||
      metadata.annotations?.[LICENSE_OF_ANNOTATION] === name ||
      (metadata.ownerReferences ?? []).some((owner) => owner.kind === KIND && owner.name === name)
    );
  }

  async #write(
    writes: Writes,
    binding: Binding,
    name: string,
    dataFor: (before: SecretData | undefined) => SecretData,
  ): Promise<Problem | undefined> {
    const { client, view, watchSecret } = this.#env;
    const named = { namespace: binding.namespace, name };
    const write = secretWrite(binding, 'SecretBlocked', `store the Secret ${name}`);
    const secret = await this.#read(named).catch(blocking(writes, write));
    watchSecret(binding);
    const isTaken = secret && !this.#isOurs(binding, secret);
    const ours = dataFor(isTaken ? undefined : secret?.data);
    if (isTaken) return taken(name);

    const theirs = Object.entries(secret?.data ?? {}).filter(([key]) => !isOurKey(key));
    const data = { ...Object.fromEntries(theirs), ...ours };
    const bytes = Object.values(data).reduce(
      (sum, value) => sum + Buffer.byteLength(value, 'base64'),
      0,
    );
    if (bytes > MAX_SECRET_BYTES) return tooLarge(name);
    const metadata = metadataFor(binding, name, secret);
    this.#uid = secret?.metadata.uid;
    if (!secret || !sameJson([secret.metadata, secret.data], [metadata, data])) {
      await writes.run({ ...write, content: JSON.stringify(ours) }, async () => {
        const written = await storeSecret(client, named, { metadata, data }, secret);
        this.#uid = written.metadata.uid;
        view.licenseSecrets.advance(toCachedSecret(written));
      });
    }
    return this.#oversized ? oversized(this.#oversized) : undefined;
  }

  async #remove(writes: Writes, binding: Binding, secret: RawSecret): Promise<boolean | undefined> {
    const write = secretWrite(
      binding,
      'SecretBlocked',
      `delete the Secret ${secret.metadata.name}`,
    );
    return writes
      .run(write, () => deleteSecret(this.#env.client, secret))
      .then(() => true, unlessBlocked);
  }
}

function toProblem(error: unknown): Problem | undefined {
  if (!(error instanceof BlockedError)) throw error;
  if (!REFUSALS.includes(error.status ?? 0)) return undefined;
  return problem(
    'InvalidSpec',
    `${error.message} Check the operator's RBAC, and the namespace's quota and admission policies.`,
  );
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
