import { hasStatus } from '../../kube/api-error.ts';
import { keyOf, pathOf, SECRETS, type Named } from '../../kube/resources.ts';
import { parseAuthorizedKey, type Credentials } from '../../marketplace/credentials.ts';
import { CredentialsError } from '../../marketplace/errors.ts';
import type { LicenseManager } from '../../marketplace/license-manager.ts';
import type { KubeClient } from '../../kube/client.ts';
import { accountKey, type RawSecret } from '../../model/objects/view.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { fingerprint } from '../../model/objects/identity.ts';

export type Connect = (credentials: Credentials) => LicenseManager;

/**
 * Gives each binding a client of the License Manager: one with the key in its `credentialsRef`, or
 * else the operator's own.
 */
export class Accounts {
  readonly #client: KubeClient;
  readonly #connect: Connect;
  readonly #own: LicenseManager;
  /**
   * One client for each Secret and key, kept so that its IAM token serves many checks. `digest`
   * shows when the key has changed.
   */
  readonly #tenants = new Map<string, { digest: string; service: LicenseManager }>();

  constructor(client: KubeClient, connect: Connect, own: Credentials) {
    this.#client = client;
    this.#connect = connect;
    this.#own = connect(own);
  }

  /**
   * Reads the binding's credentials Secret each time, so that a new key is used at once. If the
   * Secret is missing or damaged, this returns a client whose every call fails with that cause. So
   * a binding that needs no call, such as a deleted one with no lock, is not stuck.
   */
  async open(binding: Binding): Promise<{ service: LicenseManager; secret?: RawSecret }> {
    const { credentialsRef } = binding.spec;
    if (!credentialsRef) return { service: this.#own };
    let secret: RawSecret | undefined;
    try {
      secret = await this.#read({ namespace: binding.namespace, name: credentialsRef.name });
      return { secret, service: this.#serviceFor(accountKey(binding), secret, credentialsRef.key) };
    } catch (error) {
      if (!(error instanceof CredentialsError)) throw error;
      return { secret, service: refusing(error) };
    }
  }

  forget(secret: Named): void {
    for (const account of this.#tenants.keys()) {
      if (account.startsWith(`${keyOf(secret)}/`)) this.#tenants.delete(account);
    }
  }

  async #read(name: Named): Promise<RawSecret> {
    const secret = await this.#client
      .get<RawSecret>(pathOf(SECRETS, name))
      .catch((error: unknown) => {
        if (!hasStatus(error, 403)) throw error;
        throw new CredentialsError(
          `the operator may not read the Secret ${name.name}: grant it "get" on secrets`,
        );
      });
    if (secret) return secret;
    throw new CredentialsError(
      `there is no Secret ${name.name}: create it, or correct spec.credentialsRef`,
    );
  }

  #serviceFor(account: string, { metadata, data = {} }: RawSecret, key: string): LicenseManager {
    const encoded = Object.hasOwn(data, key) ? data[key] : undefined;
    if (encoded === undefined) {
      throw new CredentialsError(
        `the Secret ${metadata.name} has no key ${key}: add it, or correct spec.credentialsRef.key`,
      );
    }
    const digest = fingerprint(encoded, 32);
    const known = this.#tenants.get(account);
    if (known?.digest === digest) return known.service;
    const authorized = parseAuthorizedKey(
      Buffer.from(encoded, 'base64'),
      `the key ${key} of the Secret ${metadata.name}`,
    );
    const service = this.#connect({ kind: 'key', key: authorized });
    this.#tenants.set(account, { digest, service });
    return service;
  }
}

export function refusing(error: CredentialsError): LicenseManager {
  const reject = (): Promise<never> => Promise.reject(error);
  // Every method rejects, but there must be no `then`, or `await` would take this object for a
  // promise.
  return new Proxy({} as LicenseManager, {
    get: (_, name) => (name === 'then' ? undefined : reject),
  });
}
