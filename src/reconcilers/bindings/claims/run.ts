import type { ClaimStatus } from '../../../crds/status.ts';
import { isTerminating } from '../../../model/objects/binding.ts';
import {
  claimedElsewhere,
  notClaimed,
  renamed,
  tokenRejected,
} from '../../../model/license/claim-problems.ts';
import type { Problem } from '../../../model/license/problems.ts';
import { purchasesOf } from '../../../model/license/purchases.ts';
import { failureOf, toElapsed, type Check } from '../check/check.ts';
import { storedResult, type FreshResult, type Outcome } from '../check/result.ts';
import { entriesAfter, entryFor, ledgerWith } from './ledger.ts';
import { isSamePurchase, type Purchase } from './purchase.ts';
import { recoverClaim } from './recover.ts';
import { chooseServing } from './serving.ts';
import { spendToken } from './spend.ts';
import { readToken, type Token, type TokenSecret } from './token.ts';
import { verifyClaim, type Verification } from './verify.ts';

/**
 * What the check of a claim has learnt so far. It is stored even if a later call fails, because a
 * token can be spent only once.
 */
interface Progress {
  /** The claim that serves. */
  current?: ClaimStatus;
  /** A later claim, which takes its place once it licenses the binding. */
  next?: ClaimStatus;
  /** All the tenant's purchases but `next`, oldest first. */
  purchases: ClaimStatus[];
  rejectedToken?: string;
}

/**
 * Claims the purchase token in the binding's Secret if it is new, and then verifies the tenant's
 * purchases. A bad token never ends an earlier claim. `obstacle` is a problem that was found in the
 * cluster, such as an invalid spec, and keeps a token from being spent.
 */
export async function checkClaim(check: Check, obstacle?: Problem): Promise<FreshResult> {
  const { env } = check;
  const { binding } = check.editor;
  const { claim, rejectedToken, locks = [] } = binding.status;
  const progress: Progress = {
    current: claim,
    purchases: purchasesOf(binding.status),
    rejectedToken,
  };
  const unchanged = (outcome: Outcome): FreshResult => ({
    outcome,
    claim: progress.current,
    purchases: binding.status.purchases,
    rejectedToken: progress.rejectedToken,
    locks: locks.filter((it) => it.claimed),
    unlinked: storedResult(binding, undefined).unlinked,
    ledger: {
      claims: ledgerWith(check.editor.binding, progress.current, progress.next),
      purchases: binding.ledger.purchases,
    },
  });
  if (isTerminating(binding)) return unchanged({ is: claim ? 'answered' : 'not-asked' });

  // A token lives for 15 minutes, so it is claimed even if the target does not exist yet.
  const mayClaim =
    binding.spec.subscription.claim && (!obstacle || obstacle.reason === 'TargetNotFound');
  const secret = mayClaim ? await readToken(env.client, binding) : undefined;
  try {
    if (mayClaim) await recoverLedger(check, progress);
    const tokenProblem = mayClaim ? await findClaims(check, progress, secret) : undefined;
    const verified = await verifyClaims(check, progress, secret?.token);
    const { lock, subscription, unlinked } = verified ?? {};
    // A Secret that is missing or unreadable says nothing about the purchase. Any other problem
    // with the token is a verdict on it: the service refused it, or it is for a plan that the
    // binding does not accept.
    const secretProblem = secret?.kind === 'token' ? undefined : secret?.problem;
    const wasRefused = tokenProblem !== undefined && tokenProblem !== secretProblem;
    const is = (verified ?? progress.rejectedToken ?? wasRefused) ? 'answered' : 'not-asked';
    const purchases = progress.purchases.length > 1 ? progress.purchases : undefined;
    return {
      outcome: { is, problem: tokenProblem ?? verified?.problem },
      claim: verified?.claim,
      purchases,
      rejectedToken: progress.rejectedToken,
      locks: lock ? [lock] : [],
      unlinked: new Map(unlinked ? [[0, unlinked]] : []),
      ledger: {
        claims: ledgerWith(check.editor.binding, verified?.claim, progress.next),
        purchases: purchases?.map((it) => entryFor(check.editor.binding, it)),
      },
      subscriptions: lock && subscription ? [subscription] : [],
      recheckAt: lock && subscription?.endTime ? [toElapsed(check, subscription.endTime)] : [],
    };
  } catch (error) {
    return unchanged({ is: 'failed', failure: failureOf(check, error, 'publisher') });
  }
}

function isKnown({ purchases, next }: Progress, purchase: Purchase): boolean {
  return [...purchases, next].some((known) => isSamePurchase(purchase, known));
}

/** The first claim serves at once. A later one has to show first that it licenses the tenant. */
function note(progress: Progress, claim: ClaimStatus | undefined): void {
  if (!claim || isKnown(progress, claim)) return;
  if (progress.current) progress.next = claim;
  else [progress.current, progress.purchases] = [claim, [claim]];
}

/** Finds the claims that are in the ledger and not in the status, as after a crash or a restore. */
async function recoverLedger(check: Check, progress: Progress): Promise<void> {
  const { binding } = check.editor;
  for (const entry of entriesAfter(binding, progress.current)) {
    note(progress, (await recoverClaim(check, entry, progress.current)).claim);
  }
  const { current } = progress;
  if (!current || binding.status.purchases) return;
  const purchases: ClaimStatus[] = [];
  for (const entry of binding.ledger.purchases ?? []) {
    const { claim } = isSamePurchase(entry, current)
      ? { claim: current }
      : await recoverClaim(check, entry, current);
    if (claim) purchases.push(claim);
  }
  progress.purchases = purchasesOf({ claim: current, purchases });
  if (progress.purchases.some((it) => isSamePurchase(it, progress.next))) progress.next = undefined;
}

/** Takes up the claim that the spec names, and spends a new token. Returns why that failed, if it did. */
async function findClaims(
  check: Check,
  progress: Progress,
  secret: TokenSecret | undefined,
): Promise<Problem | undefined> {
  const token = secret?.token;
  const { productInstanceId, instanceId } = check.editor.binding.spec.subscription.claim ?? {};
  const named = productInstanceId && { productInstanceId, instanceId };
  // If the tenant has a claim and there is a token, the token is newer than the IDs in the spec,
  // which were copied from an earlier claim. The spec's IDs are then ignored.
  if (named && !isKnown(progress, named) && !(token && progress.current)) {
    const entry = entryFor(check.editor.binding, named);
    const { claim, lockedTo } = await recoverClaim(check, entry, progress.current);
    note(progress, claim);
    if (!claim && !token)
      return lockedTo
        ? claimedElsewhere(check.editor.binding, `Product instance ${productInstanceId}`, lockedTo)
        : notClaimed(check.editor.binding, productInstanceId);
  }

  // The Secret may be deleted once its token is spent.
  if (!token) return secret?.kind === 'missing' && progress.current ? undefined : secret?.problem;
  if (token.fingerprint !== progress.rejectedToken) progress.rejectedToken = undefined;
  if (isKnown(progress, token)) return undefined;
  if (progress.rejectedToken) return tokenRejected(check.editor.binding);

  const spent = await spendToken(check, token, progress.current);
  note(progress, spent.claim);
  progress.rejectedToken = spent.rejectedToken;
  return spent.problem;
}

async function verifyClaims(
  check: Check,
  progress: Progress,
  token: Token | undefined,
): Promise<Verification | undefined> {
  const verify = async (claim: ClaimStatus, usable: Token | undefined): Promise<Verification> => {
    const verified = await verifyClaim(check, claim, progress.rejectedToken ? undefined : usable);
    progress.rejectedToken ??= verified.rejectedToken;
    return { ...verified, problem: verified.problem ?? renamed(check.editor.binding, claim) };
  };
  const { current } = progress;
  if (!current) return undefined;
  const next = progress.next && (await verify(progress.next, token));
  const chooseAmong = async (candidates: ClaimStatus[]): Promise<Verification> => {
    const { serving, purchases } = await chooseServing(candidates, current, token, (it, usable) =>
      it === next?.claim ? Promise.resolve(next) : verify(it, usable),
    );
    progress.purchases = purchases;
    return serving;
  };
  // guard: a new claim serves only once it licenses
  if (next?.lock?.valid) return chooseAmong([...progress.purchases, next.claim]);
  const serving = await chooseAmong(progress.purchases);
  // The new purchase does not license the tenant. That is reported while its token is in the Secret.
  // With no token, it is reported only if no other purchase is paid either.
  const wantsNext = token ? isSamePurchase(token, next?.claim) : !serving.lock?.valid;
  return next && wantsNext ? { ...serving, problem: next.problem } : serving;
}
