import { hasStatus } from '../../../kube/api-error.ts';
import type { KubeClient } from '../../../kube/client.ts';
import { pathOf, SECRETS } from '../../../kube/resources.ts';
import { parsePurchaseToken, type PurchaseToken } from '../../../marketplace/purchase-token.ts';
import { InputError } from '../../../text/decode.ts';
import type { RawSecret } from '../../../model/objects/view.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import { fingerprint } from '../../../model/objects/identity.ts';
import { noToken } from '../../../model/license/claim-problems.ts';
import { problem, type Problem } from '../../../model/license/problems.ts';

export type Token = PurchaseToken & { fingerprint: string };

export type TokenSecret =
  | { kind: 'token'; token: Token }
  | { kind: 'missing' | 'unusable'; token?: undefined; problem: Problem };

/**
 * Reads the purchase token from its Secret. The Secret is not watched, so this runs at each check:
 * a new token expires after 15 minutes.
 */
export async function readToken(
  client: Pick<KubeClient, 'get'>,
  binding: Binding,
): Promise<TokenSecret | undefined> {
  const { namespace, spec } = binding;
  if (!spec.subscription.claim?.tokenSecretRef) return undefined;
  const { name, key } = spec.subscription.claim.tokenSecretRef;
  try {
    const secret = await client.get<RawSecret>(pathOf(SECRETS, { namespace, name }));
    return tokenIn(secret, name, key) ?? { kind: 'missing', problem: noToken(binding) };
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    const message = `The operator may not read the Secret ${name}: grant it "get" on secrets.`;
    return { kind: 'unusable', problem: problem('ClaimRejected', message) };
  }
}

function tokenIn(
  secret: RawSecret | undefined,
  name: string,
  key: string,
): TokenSecret | undefined {
  const encoded = secret?.data && Object.hasOwn(secret.data, key) ? secret.data[key] : undefined;
  if (encoded === undefined) return undefined;
  try {
    const token = parsePurchaseToken(Buffer.from(encoded, 'base64'));
    return { kind: 'token', token: { ...token, fingerprint: fingerprint(token.token, 16) } };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return {
      kind: 'unusable',
      problem: problem('ClaimRejected', `In the Secret ${name}, ${error.message}.`),
    };
  }
}
