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

/** One account's IAM token. It is renewed early and in the background, so IAM may be slow or down. */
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

  /** A token in hand is returned as it is, which spares the caller a timer. */
  get(): string | Promise<string> {
    // A fetch under way may have read the old credentials, so a change waits for its end.
    if (!this.fetching && this.source.changed?.()) this.forgetOldCredentials();
    const { token } = this;
    const now = Date.now();
    if (!token || now >= token.expiresAt) return this.refresh();
    // The failure is logged where it happens, and the token in hand still serves.
    if (now >= token.refreshAt) this.refresh().catch(() => undefined);
    return token.value;
  }

  noteAccepted(): void {
    this.keepRefusedUntil = 0;
  }

  /** Drops a refused token. A service that refuses every one must not cost an IAM call each time. */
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
    // A local fault costs nobody a call, and may be mended at any moment.
    if (error instanceof CredentialsError) return;
    this.failure = { error, until: Date.now() + this.failureMs };
  }
}
