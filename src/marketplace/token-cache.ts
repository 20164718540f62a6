import type { Logger } from '../telemetry/log.ts';
import { CredentialsError, MarketplaceError } from './errors.ts';

export interface IamToken {
  value: string;
  lifetimeMs: number;
}

export interface TokenSource {
  /** Rejects with UNAUTHENTICATED when the credentials are at fault, and else with UNAVAILABLE. */
  fetch(): IamToken | Promise<IamToken>;
  /** True once for each change to the credentials. */
  changed?(): boolean;
}

const REFRESH_MS = 3_600_000;

/**
 * Keeps one account's IAM token. The token is renewed in the background long before it expires, so
 * calls go on while IAM is slow or down.
 */
export class TokenCache {
  private token: { value: string; refreshAt: number; expiresAt: number } | undefined;
  private fetching: Promise<string> | undefined;
  private failure: { error: MarketplaceError; until: number } | undefined;
  private keepRefusedUntil = 0;

  constructor(
    private readonly source: TokenSource,
    private readonly failureMs: number,
    private readonly log: Logger,
  ) {}

  /**
   * Returns a cached token directly, and a promise only when one must be fetched. The caller then
   * needs a timeout only in the second case.
   */
  get(): string | Promise<string> {
    // A change of credentials is looked for only between fetches. A fetch that is under way may
    // have read the old key, and its result would hide the change.
    if (!this.fetching && this.source.changed?.()) this.forgetOldCredentials();
    const { token } = this;
    const now = Date.now();
    if (!token || now >= token.expiresAt) return this.refresh();
    // If this early renewal fails, `noteFailure` logs it, and the cached token is still valid.
    if (now >= token.refreshAt) this.refresh().catch(() => undefined);
    return token.value;
  }

  noteAccepted(): void {
    this.keepRefusedUntil = 0;
  }

  /**
   * Drops a token that the service has refused, so that the next call fetches a new one. This
   * happens at most once in `failureMs`: if the service refuses every token, we must not call IAM
   * for each refusal.
   */
  noteRefused(value: string): void {
    if (this.token?.value !== value || Date.now() < this.keepRefusedUntil) return;
    this.token = undefined;
    this.keepRefusedUntil = Date.now() + this.failureMs;
  }

  private forgetOldCredentials(): void {
    this.failure = undefined;
    this.keepRefusedUntil = 0;
    if (this.token) this.token.refreshAt = 0;
  }

  private refresh(): Promise<string> {
    if (this.failure && Date.now() < this.failure.until) return Promise.reject(this.failure.error);
    this.fetching ??= this.fetch().finally(() => (this.fetching = undefined));
    return this.fetching;
  }

  private async fetch(): Promise<string> {
    try {
      const { value, lifetimeMs } = await this.source.fetch();
      const now = Date.now();
      const refreshAt = now + Math.min(REFRESH_MS, lifetimeMs / 2);
      this.token = { value, refreshAt, expiresAt: now + lifetimeMs };
      return value;
    } catch (error) {
      if (error instanceof MarketplaceError) this.noteFailure(error);
      throw error;
    }
  }

  private noteFailure(error: MarketplaceError): void {
    if (this.token) this.log.warn({ err: error }, 'Cannot renew the IAM token');
    // A revoked key should show now, not hours later when its last token runs out.
    if (error.code === 'UNAUTHENTICATED') this.token = undefined;
    // Other failures are remembered for a while, to spare IAM. An unreadable key file is not:
    // trying it again calls nobody, and the file may be mended at any moment.
    if (error instanceof CredentialsError) return;
    this.failure = { error, until: Date.now() + this.failureMs };
  }
}
