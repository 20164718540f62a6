import { createPublicKey, randomBytes, type KeyObject } from 'node:crypto';
import { decodeJwt } from 'jose/jwt/decode';
import { jwtVerify } from 'jose/jwt/verify';
import type { AuthorizedKey } from '../marketplace/credentials.ts';
import { jwtAudience } from '../marketplace/endpoints.ts';
import { StatusError } from '../marketplace/transport.ts';
import { messageOf } from '../text/printable.ts';
import { RecentMap } from './recent-map.ts';

export interface IamOptions {
  /**
   * If `keys` or `tokens` is given, only those credentials are accepted. If neither is, any
   * credentials are.
   */
  keys?: AuthorizedKey[];
  tokens?: string[];
  tokenLifetimeMs?: number;
}

interface Grant {
  account: string;
  expiresAt: number;
  generation: number;
}

const AUDIENCES = [jwtAudience('ru'), jwtAudience('kz')];

/**
 * The emulated IAM service. It uses the real clock even when the emulator has a simulated one,
 * because clients put the real time into the JWTs that they sign.
 */
export class Iam {
  private keys = new Map<string, { account: string; publicKey: KeyObject }>();
  private tokens = new Set<string>();
  private checks = false;
  private generation = 0;
  private readonly grants = new RecentMap<Grant>(20_000);
  private readonly lifetimeMs: number;

  constructor({ keys, tokens, tokenLifetimeMs }: IamOptions) {
    this.lifetimeMs = tokenLifetimeMs ?? 12 * 3_600_000;
    if (keys?.length) this.setKeys(keys);
    if (tokens?.length) this.setTokens(tokens);
  }

  setKeys(keys: AuthorizedKey[]): void {
    this.checks = true;
    this.keys = new Map(
      keys.map(({ id, serviceAccountId: account, privateKey }) => [
        id,
        { account, publicKey: createPublicKey(privateKey) },
      ]),
    );
  }

  setTokens(tokens: string[]): void {
    this.checks = true;
    this.tokens = new Set(tokens);
  }

  revokeIssuedTokens(): void {
    this.generation++;
  }

  async exchange(jwt: string): Promise<{ iamToken: string; expiresAt: Date }> {
    const account = issuerOf(jwt);
    if (!account) throw new StatusError('INVALID_ARGUMENT', 'jwt is not a JWT with an issuer');
    if (this.checks) await this.verify(jwt, account);
    const iamToken = `t1.${randomBytes(24).toString('base64url')}`;
    const expiresAt = Date.now() + this.lifetimeMs;
    this.grants.set(iamToken, { account, expiresAt, generation: this.generation });
    return { iamToken, expiresAt: new Date(expiresAt) };
  }

  /**
   * Says who is calling. For a token that this IAM issued, that is the service account's ID. For
   * any other accepted token, it is the token itself.
   */
  authenticate(token: string | undefined): string {
    if (!token) throw new StatusError('UNAUTHENTICATED', 'the call has no bearer token');
    const grant = this.grants.get(token);
    const isValid = grant
      ? grant.generation === this.generation && grant.expiresAt > Date.now()
      : !this.checks || this.tokens.has(token);
    if (!isValid) throw new StatusError('UNAUTHENTICATED', 'the token is invalid or has expired');
    return grant?.account ?? token;
  }

  private async verify(jwt: string, account: string): Promise<void> {
    const keyFor = ({ kid = '' }): KeyObject => {
      const key = this.keys.get(kid);
      if (key?.account !== account) throw new Error('the service account has no such key');
      return key.publicKey;
    };
    try {
      const rules = { algorithms: ['PS256'], audience: AUDIENCES, requiredClaims: ['iat', 'exp'] };
      const { exp = 0, iat = 0 } = (await jwtVerify(jwt, keyFor, rules)).payload;
      if (exp - iat > 3600) throw new Error('it lives longer than an hour');
    } catch (error) {
      throw new StatusError('UNAUTHENTICATED', `the JWT is not valid: ${messageOf(error)}`);
    }
  }
}

export function issuerOf(jwt: string): string | undefined {
  try {
    return decodeJwt(jwt).iss;
  } catch {
    return undefined;
  }
}
