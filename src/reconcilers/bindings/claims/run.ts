import type { ClaimStatus } from '../../../crds/status.ts';
import { isTerminating } from '../../../model/objects/binding.ts';
import {
  claimedElsewhere,
  notClaimed,
  renamed,
  tokenRejected,
} from '../../../model/license/claim-problems.ts';
import type { Problem } from '../../../model/license/problems.ts';
import { failureOf, toElapsed, type Check } from '../check/check.ts';
import { storedResult, type FreshResult, type Outcome } from '../check/result.ts';
import { entriesAfter, entryFor, ledgerWith } from './ledger.ts';
import { isSamePurchase, type Purchase } from './purchase.ts';
import { recoverClaim } from './recover.ts';
import { spendToken } from './spend.ts';
import { readToken, type Token, type TokenSecret } from './token.ts';
import { verifyClaim, type Verification } from './verify.ts';

/** What a check has learnt so far. It is kept if a call fails, since a claim cannot be made twice. */
interface Progress {
  /** The claim that serves. */
  current?: ClaimStatus;
  /** A later claim, which takes its place once it licenses the binding. */
  next?: ClaimStatus;
  rejectedToken?: string;
}

/**
 * Claims a token that is new, then verifies. A bad token never ends an earlier claim.
 * `obstacle` is what the cluster has against the binding.
 */
export async function checkClaim(check: Check, obstacle?: Problem): Promise<FreshResult> {
  const { env } = check;
  const { binding } = check.editor;
  const { claim, rejectedToken, locks = [] } = binding.status;
  const progress: Progress = { current: claim, rejectedToken };
  const unchanged = (outcome: Outcome): FreshResult => ({
    outcome,
    claim: progress.current,
    rejectedToken: progress.rejectedToken,
    locks: locks.filter((it) => it.claimed),
    unlinked: storedResult(binding, undefined).unlinked,
    ledger: { claims: ledgerWith(check.editor.binding, progress.current, progress.next) },
  });
  if (isTerminating(binding)) return unchanged({ is: claim ? 'answered' : 'not-asked' });

  // The token is short-lived, so a missing target does not hold the claim back.
  const mayClaim =
    binding.spec.subscription.claim && (!obstacle || obstacle.reason === 'TargetNotFound');
  const secret = mayClaim ? await readToken(env.client, binding) : undefined;
  try {
    const tokenProblem = mayClaim ? await findClaims(check, progress, secret) : undefined;
    const verified = await verifyClaims(check, progress, secret?.token);
    const { lock, subscription, unlinked } = verified ?? {};
    const is = (verified ?? progress.rejectedToken) ? 'answered' : 'not-asked';
    return {
      outcome: { is, problem: tokenProblem ?? verified?.problem },
      claim: verified?.claim,
      rejectedToken: progress.rejectedToken,
      locks: lock ? [lock] : [],
      unlinked: new Map(unlinked ? [[0, unlinked]] : []),
      ledger: { claims: ledgerWith(check.editor.binding, verified?.claim, progress.next) },
      subscriptions: subscription ? [subscription] : [],
      recheckAt: subscription?.endTime ? [toElapsed(check, subscription.endTime)] : [],
    };
  } catch (error) {
    return unchanged({ is: 'failed', failure: failureOf(check, error, 'publisher') });
  }
}

/** Finds the claims that the status lacks, and spends a new token. Returns what stands in the way. */
async function findClaims(
  check: Check,
  progress: Progress,
  secret: TokenSecret | undefined,
): Promise<Problem | undefined> {
  const note = (claim: ClaimStatus | undefined): void => {
    if (claim) progress[progress.current ? 'next' : 'current'] = claim;
  };
  for (const entry of entriesAfter(check.editor.binding, progress.current)) {
    note((await recoverClaim(check, entry, progress.current)).claim);
  }

  const token = secret?.token;
  const { productInstanceId, instanceId } = check.editor.binding.spec.subscription.claim ?? {};
  const named = productInstanceId && { productInstanceId, instanceId };
  const isKnown = (it: Purchase): boolean =>
    [progress.current, progress.next].some((known) => isSamePurchase(it, known));
  // A token is the later word, so beside one the spec only finds the first claim.
  if (named && !isKnown(named) && !(token && progress.current)) {
    const entry = entryFor(check.editor.binding, named);
    const { claim, lockedTo } = await recoverClaim(check, entry, progress.current);
    note(claim);
    if (!claim && !token)
      return lockedTo
        ? claimedElsewhere(check.editor.binding, `Product instance ${productInstanceId}`, lockedTo)
        : notClaimed(check.editor.binding, productInstanceId);
  }

  // The Secret may be deleted once its token is spent.
  if (!token) return secret?.kind === 'missing' && progress.current ? undefined : secret?.problem;
  if (token.fingerprint !== progress.rejectedToken) progress.rejectedToken = undefined;
  if (isKnown(token)) return undefined;
  if (progress.rejectedToken) return tokenRejected(check.editor.binding);

  const spent = await spendToken(check, token, progress.current);
  note(spent.claim);
  progress.rejectedToken = spent.rejectedToken;
  return spent.problem;
}

async function verifyClaims(
  check: Check,
  progress: Progress,
  token: Token | undefined,
): Promise<Verification | undefined> {
  const verify = async (claim: ClaimStatus): Promise<Verification> => {
    const verified = await verifyClaim(check, claim, progress.rejectedToken ? undefined : token);
    progress.rejectedToken ??= verified.rejectedToken;
    return { ...verified, problem: verified.problem ?? renamed(check.editor.binding, claim) };
  };
  if (!progress.current) return undefined;
  const next = progress.next && (await verify(progress.next));
  // guard: a new claim serves only once it licenses
  if (next?.lock?.valid) return next;
  const current = await verify(progress.current);
  // The token says which of the two the vendor wants. With none, a licence is all that is asked.
  const wantsNext = token ? isSamePurchase(token, next?.claim) : !current.lock?.valid;
  return next && wantsNext ? { ...current, problem: next.problem } : current;
}
