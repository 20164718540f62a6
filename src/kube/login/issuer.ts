/** Credentials that a program or a service has handed out. */
export interface Issued {
  token?: string;
  cert?: string;
  key?: string;
  /**
   * To be compared with `Date.now()`. `Infinity` means that they are used until the API server
   * refuses them.
   */
  expiresAt: number;
}

const issuers = new Map<string, Issuer>();

/**
 * Gets credentials from a plugin or a login provider, and keeps them until they expire. Requests
 * that need them at the same time share one attempt, because each attempt may prompt the user.
 */
export class Issuer {
  readonly #issue: () => Promise<Issued>;
  #issued: Issued | undefined;
  #asking: Promise<Issued> | undefined;

  private constructor(issue: () => Promise<Issued>) {
    this.#issue = issue;
  }

  /** The process's one issuer for these settings. */
  static for(settings: unknown, issue: () => Promise<Issued>): Issuer {
    const key = JSON.stringify(settings);
    const issuer = issuers.get(key) ?? new Issuer(issue);
    issuers.set(key, issuer);
    return issuer;
  }

  async get(): Promise<Issued> {
    if (this.#issued && Date.now() < this.#issued.expiresAt) return this.#issued;
    return (this.#asking ??= this.#issue()
      .then((issued) => (this.#issued = issued))
      .finally(() => (this.#asking = undefined)));
  }

  /**
   * Drops credentials that the API server has refused with 401. If they were already replaced, the
   * new ones are kept: the refusal was for a request sent earlier.
   */
  forget(refused: Issued): void {
    if (this.#issued === refused) this.#issued = undefined;
  }
}
