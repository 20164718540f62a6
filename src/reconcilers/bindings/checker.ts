import type { BindingEditor } from '../../cluster/editor.ts';
import { BlockedError, unlessBlocked } from '../../cluster/writes.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import type { Desired } from '../../model/desired.ts';
import { ownerOf } from '../../model/license/peers.ts';
import { purchasesOf } from '../../model/license/purchases.ts';
import { isTerminating } from '../../model/objects/binding.ts';
import { samePair, type Pair } from '../../model/objects/identity.ts';
import type { Logger } from '../../telemetry/log.ts';
import { intervalOf, type Environment } from '../environment.ts';
import type { Accounts } from './accounts.ts';
import { beginCheck, factsOf, toElapsed, type Check } from './check/check.ts';
import { Leases } from './check/leases.ts';
import type { ListCache } from './check/lists.ts';
import type { Reservation } from './check/reservation.ts';
import { storedResult, withClaim, type CheckResult, type FreshResult } from './check/result.ts';
import { LockStore } from './check/store.ts';
import { assertLeader } from './check/write-guard.ts';
import { checkClaim } from './claims/run.ts';
import { openService } from './credentials.ts';
import type { Action } from './locks/actions.ts';
import { closeCheck } from './locks/close.ts';
import { plan } from './locks/plan.ts';
import * as reader from './locks/reader.ts';
import * as writer from './locks/writer.ts';
import { claimRemains } from './notices.ts';
import { isFulfilled } from './readiness.ts';
import { afterCheck, questionOf, whyCheck, type LastCheck } from './schedule.ts';

/**
 * A check gives up after this many actions, far more than 1,000 seats need. A service that
 * contradicts itself could otherwise keep a check going for ever.
 */
const MAX_ACTIONS = 20_000;

/**
 * Checks one binding against the License Manager when a check is due, and remembers the last check.
 */
export class Checker {
  readonly #store: LockStore;
  readonly #leases = new Leases();
  #last: LastCheck | undefined;
  #beganAt = 0;
  #isAsked = false;
  /**
   * The subscriptions that had no activation key or payload when last seen. A list entry without
   * one is then no reason for a direct read.
   */
  #bare: string[] | undefined;

  constructor(
    private readonly env: Environment,
    private readonly accounts: Accounts,
    private readonly lists: ListCache,
  ) {
    this.#store = new LockStore(env.view.installation.clusterId);
  }

  get last(): LastCheck | undefined {
    return this.#last;
  }

  /** Makes the next check due now. This is ignored while checks are backing off after a failure. */
  ask(): void {
    this.#isAsked = true;
  }

  async checkIfDue(
    desired: Desired,
    editor: BindingEditor,
    reservation: Reservation,
    log: () => Logger,
  ): Promise<CheckResult | undefined> {
    const { env } = this;
    const [{ binding, records }, last] = [desired, this.#last];
    const isSurprised = last && this.#store.isSurprisedBy(records.values());
    const why = isSurprised ? 'change' : whyCheck(desired, last, env.elapsed(), this.#isAsked);
    if (!why) return undefined;
    // Forget the last check's question. If this check's result is never stored, the next reconcile
    // then checks again.
    this.#last &&= { ...this.#last, question: undefined, nextAt: Infinity };
    this.#beganAt = env.elapsed();
    this.#isAsked = false;

    const service = await openService(env, this.accounts, editor).catch(unlessBlocked);
    if (!service) return undefined;
    const check = beginCheck(desired, {
      env,
      service,
      lists: this.lists,
      listsSince: why === 'periodic' ? (last?.endedAt ?? -Infinity) + 1 : undefined,
      needsEntitlement: (id) => !!binding.spec.licenseSecretName && !this.#bare?.includes(id),
      editor,
      store: this.#store,
      leases: this.#leases,
      reservation,
      log,
    });
    return runCheck(check, desired).catch(unlessBlocked);
  }

  /** What to report when no check was made. */
  lastResult(editor: BindingEditor): CheckResult {
    const isKnown = !isIdle(editor) && !isCutShort(editor);
    return storedResult(editor.binding, isKnown ? this.#last?.outcome : undefined);
  }

  /**
   * Called once the status is written. Returns the last check, which says when the next is due, or
   * nothing for a suspended binding.
   */
  stored(desired: Desired, editor: BindingEditor, result: CheckResult): LastCheck | undefined {
    const { binding } = editor;
    const { outcome, subscriptions } = result;
    if (outcome && subscriptions) {
      const endedAt = this.env.elapsed();
      const intervalMs = intervalOf(binding, this.env.policy);
      const times = { beganAt: this.#beganAt, endedAt, intervalMs };
      this.#store.saved(binding, endedAt);
      this.#last = {
        ...afterCheck(this.#last, { ...result, outcome }, times),
        question: questionOf(desired, binding),
      };
      if (binding.spec.licenseSecretName && subscriptions.length > 0)
        this.#bare = subscriptions.flatMap((it) => (it.entitlement ? [] : it.id));
    }
    if (isCutShort(editor)) this.#last &&= { ...this.#last, question: undefined };
    return isIdle(editor) ? undefined : this.#last;
  }
}

const isIdle = ({ binding }: BindingEditor): boolean =>
  binding.spec.suspend && !isTerminating(binding);

/**
 * Whether the API server refused a write that the check needed. Such a check has to be repeated.
 */
const isCutShort = ({ writes }: BindingEditor): boolean =>
  writes.wasBlocked('FinalizerBlocked') || writes.wasBlocked(undefined);

/**
 * Brings a binding's SaaS claim and its locks in line with its spec. A binding that is edited from
 * locks to a claim, or back, keeps the old licence until the new one works.
 */
async function runCheck(check: Check, desired: Desired): Promise<CheckResult> {
  const { binding } = check.editor;
  const { spec, status } = binding;
  const wantsClaim = spec.subscription.claim !== undefined;
  const claim = wantsClaim || status.claim ? await checkClaim(check, desired.problem) : undefined;
  const goal = wantsClaim ? goalBesideClaim(check.goal, claim) : check.goal;
  const locks = await checkLocks({ ...check, goal }, claim?.locks?.[0]);
  // If this process is shutting down, its calls were aborted. That must not be stored as an outage.
  assertLeader(check.env);

  const keepsClaim = claim && (wantsClaim || !isFulfilled(desired, locks.locks ?? []));
  const {
    outcome,
    notices = [],
    ...result
  } = keepsClaim ? withClaim(locks, claim, wantsClaim) : locks;
  const isLicensed =
    result.locks?.some((lock) => lock.valid) && !isTerminating(check.editor.binding);
  // An event tells the vendor when the binding leaves a purchase for a new one. A switch between
  // two purchases that it has listed needs none.
  const { productInstanceId } = result.claim ?? {};
  const isNew = purchasesOf(status).every((it) => it.productInstanceId !== productInstanceId);
  const left = isNew ? status.claim : undefined;
  return {
    ...result,
    // A failed clean-up is harmless only beside a valid lock. Otherwise it is reported as a failed
    // check.
    outcome:
      outcome.failure && !isLicensed
        ? { is: 'failed', failure: outcome.failure, problem: outcome.problem }
        : outcome,
    notices: left ? [...notices, claimRemains(left)] : notices,
  };
}

/** A binding that has changed to a claim keeps its earlier locks until the claim licenses it. */
function goalBesideClaim(goal: Desired['goal'], claim: FreshResult | undefined): Desired['goal'] {
  const isClaimed = claim?.locks?.[0]?.valid && !claim.outcome.failure;
  return isClaimed || goal === 'release' ? 'release' : 'keep';
}

/**
 * Plans and acts until the License Manager matches what is desired, or a call fails.
 * `claimed` is a claim's lock, which is not ours to release even if we once took it ourselves.
 */
export async function checkLocks(check: Check, claimed?: Pair): Promise<FreshResult> {
  const { binding } = check.editor;
  check.store.load(
    binding,
    check.env.elapsed(),
    binding.deletedAt && toElapsed(check, binding.deletedAt),
  );
  dropUnasked(check, claimed);
  try {
    for (let count = 0, action; (action = plan(factsOf(check))); count++) {
      if (count === MAX_ACTIONS) throw new Error(`gave up after ${MAX_ACTIONS} actions`);
      await execute(check, action);
    }
  } catch (error) {
    if (!(error instanceof MarketplaceError || error instanceof BlockedError)) throw error;
    return closeCheck(check, error);
  }
  return closeCheck(check);
}

/**
 * Drops the records that need no call to settle: a lock that belongs to a claim or to a binding in
 * another namespace, and an intent that is no longer wanted and never led to a lock.
 */
function dropUnasked(check: Check, claimed: Pair | undefined): void {
  const { store } = check;
  const facts = factsOf(check);
  const { binding, records, goal, elapsed } = facts;
  for (const record of [...records.values()]) {
    const { namespace } = ownerOf(facts, record) ?? binding;
    if (namespace !== binding.namespace || (claimed && samePair(record, claimed))) {
      store.apply(record, { type: 'disowned' }, elapsed);
    } else if (goal === 'release') {
      store.apply(record, { type: 'abandoned' }, elapsed);
    }
  }
}

function execute(check: Check, action: Action): Promise<void> {
  switch (action.do) {
    case 'verify':
      return reader.verify(check, action.instanceIds);
    case 'read':
      return reader.read(check, action.instanceIds);
    case 'list':
      return reader.list(check, action.folderId);
    case 'search':
      return reader.search(check, action.folderId, action.resourceIds);
    case 'reserve':
      return reader.reserve(check, action.instanceIds, action.count);
    case 'lock':
      return writer.lock(check, action.pairs);
    case 'extend':
      return writer.extend(check, action.locks);
    case 'move':
      return writer.move(check, action.from, action.to);
    case 'release':
      return writer.release(check, action.locks);
    case 'hand-over':
      return writer.handOver(check, action.lock, action.peer);
  }
}
