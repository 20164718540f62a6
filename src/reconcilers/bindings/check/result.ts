import type { Notice } from '../../../controller/events.ts';
import type { BindingStatus } from '../../../crds/status.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import type { Failure } from '../../../model/license/failure.ts';
import type { Problem } from '../../../model/license/problems.ts';
import type { Subscription } from '../../../marketplace/license-manager.ts';
import type { Ledger } from '../../../model/objects/ledger.ts';
import type { FolderList } from './folder-list.ts';

/** How a check's calls to the License Manager went. */
export type Contact =
  /** No call was needed, as for a binding whose target is missing and that has no lock. */
  | { is: 'not-asked'; failure?: undefined }
  | { is: 'answered'; failure?: undefined }
  /** The licence could not be verified, so `spec.outageTolerance` starts to run. */
  | { is: 'failed'; failure: Failure }
  /**
   * Every seat's lock is in order, but another call failed, such as the release of an old lock.
   * That is no outage. `answered` is false if no call succeeded, which needs a target with no seats.
   */
  | { is: 'cleanup-failed'; failure: Failure; answered: boolean };

/**
 * How a check ended. `problem` is why the spec cannot be met, such as an expired subscription. It
 * can stand beside a failure, since a claim's token may be rejected while an old lock cannot be read.
 */
export type Outcome = Contact & { problem?: Problem };

export const wasAnswered = (contact: Contact): boolean =>
  contact.is === 'answered' || (contact.is === 'cleanup-failed' && contact.answered);

/**
 * What is known of a binding's licence: either from a check that has just ended, or read back from
 * the status.
 */
export interface CheckResult extends Pick<
  BindingStatus,
  'locks' | 'intents' | 'ended' | 'claim' | 'purchases' | 'rejectedToken'
> {
  /**
   * Absent while the binding is not checked: it is suspended, or the API server refuses a write
   * that a check needs.
   */
  outcome: Outcome | undefined;
  /**
   * By seat, the subscriptions that the buyer unlinked in the console. Only a binding with
   * `driftPolicy: Report` has any: it leaves them unlocked, where the default locks them again.
   */
  unlinked: Map<number, string>;

  // The rest comes only from a check that has just been made.
  ledger?: Partial<Ledger>;
  /** The folder in which a subscription that mends the problem could turn up. */
  waitsIn?: string;
  /** The subscriptions of the locks that the check saw, for the licence Secret. */
  subscriptions?: Subscription[];
  notices?: Notice[];
  /** If folder lists were used in place of direct reads, when the oldest of them was asked for. */
  listedAt?: number;
  /** Set if one folder's list confirmed every lock, so that nothing was read directly. */
  list?: FolderList;
  /** Times at which another check is needed, whatever the interval. */
  recheckAt?: number[];
}

export type FreshResult = CheckResult & { outcome: Outcome };

export function storedResult({ status }: Binding, outcome: Outcome | undefined): CheckResult {
  const { locks, intents, ended, claim, purchases, rejectedToken, lapses = [] } = status;
  const unlinked = new Map(
    lapses.flatMap(({ seat, unlinked }) => (unlinked ? [[seat, unlinked]] : [])),
  );
  return { outcome, locks, intents, ended, claim, purchases, rejectedToken, unlinked };
}

export function withClaim(
  locks: FreshResult,
  claim: FreshResult,
  wantsClaim: boolean,
): FreshResult {
  const { failure } = claim.outcome;
  const { problem } = (wantsClaim ? claim : locks).outcome;
  return {
    ...locks,
    claim: claim.claim,
    purchases: claim.purchases,
    rejectedToken: claim.rejectedToken,
    locks: [...(claim.locks ?? []), ...(locks.locks ?? [])],
    unlinked: failure ? claim.unlinked : new Map([...locks.unlinked, ...claim.unlinked]),
    ledger: { ...locks.ledger, ...claim.ledger },
    subscriptions: [...(locks.subscriptions ?? []), ...(claim.subscriptions ?? [])],
    recheckAt: [...(locks.recheckAt ?? []), ...(claim.recheckAt ?? [])],
    list: undefined,
    outcome: { ...bothContacts(locks.outcome, claim.outcome), problem },
  };
}

/**
 * Combines how the calls about locks and the calls about a claim went. A claim that cannot be
 * verified is always an outage.
 */
function bothContacts(locks: Contact, claim: Contact): Contact {
  if (claim.failure) return { is: 'failed', failure: claim.failure };
  if (claim.is === 'not-asked' || locks.is === 'failed') return locks;
  return locks.is === 'cleanup-failed' ? { ...locks, answered: true } : { is: 'answered' };
}
