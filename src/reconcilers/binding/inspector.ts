import type { Notice } from '../../controller/events.ts';
import { pathOf } from '../../controller/resources.ts';
import { CredentialsError } from '../../marketplace/errors.ts';
import type { LicenseManager, Subscription } from '../../marketplace/license-manager.ts';
import type { Logger } from '../../telemetry/log.ts';
import { checkClaim, storedClaim, type ClaimCheck } from '../claims/check.ts';
import { readToken } from '../claims/token.ts';
import { BindingEditor, StaleError } from '../cluster/editor.ts';
import { accountKey } from '../cluster/view.ts';
import type { Environment, Policy } from '../environment.ts';
import { Bursts } from '../locks/bursts.ts';
import { checkLocks, type LockCheck } from '../locks/check.ts';
import type { CheckContext } from '../locks/context.ts';
import { Folders } from '../locks/folders.ts';
import type { Reservation } from '../locks/reservations.ts';
import type { Demand } from '../locks/situation.ts';
import { assertLeader } from '../locks/write-guard.ts';
import { isTerminating, millisecondsOf, type Binding } from '../model/binding.ts';
import { toFailure } from '../model/failure.ts';
import { pairKey, targetName } from '../model/identity.ts';
import type { Ledger } from '../model/ledger.ts';
import { podAsWorkload, toPod, type RawPod } from '../model/pod.ts';
import {
  TARGET_RESOURCES,
  toWorkload,
  type RawWorkload,
  type Workload,
} from '../model/workload.ts';
import { refusing, type Accounts } from './accounts.ts';
import { freeSecret, hasNoUseFor, protectSecret } from './credentials-finalizer.ts';
import { storedFindings, type Findings, type Verdict } from './findings.ts';
import type { CheckTimes, Memory } from './memory.ts';
import { claimRemains } from './notices.ts';
import { isFulfilled } from './readiness.ts';
import { credentialsRefusal, type Scene } from './scene.ts';

export interface Inspection {
  findings: Findings & { verdict: Verdict };
  ledger: Pick<Ledger, 'locks' | 'claims'>;
  subscriptions: Subscription[];
  notices: Notice[];
  times: CheckTimes;
}

/** One reconcile's belongings. */
export interface Visit {
  scene: Scene;
  editor: BindingEditor;
  memory: Memory;
  reservation: Reservation;
  log: () => Logger;
}

/** Asks the License Manager about one binding, and takes or releases what its scene demands. */
export class Inspector {
  readonly folders: Folders;
  readonly #bursts: Bursts;
  readonly #env: Environment;
  readonly #policy: Policy;
  readonly #accounts: Accounts;
  /** The account of the last check, if that went well. */
  #answering: string | undefined;

  constructor(env: Environment, policy: Policy, accounts: Accounts) {
    this.#env = env;
    this.#policy = policy;
    this.#accounts = accounts;
    this.folders = new Folders(env.view, env.now);
    this.#bursts = new Bursts(env.now);
  }

  async inspect(visit: Visit, periodic: boolean): Promise<Inspection> {
    const { scene, memory } = visit;
    const beganAt = this.#env.now();
    const context = this.#contextOf(visit, await this.#open(visit), periodic);

    const claim = await this.#checkClaim(context, scene);
    const account = accountKey(scene.binding);
    const options = {
      lastCheckAt: memory.checkedAt,
      expectsAnswer: this.#answering === account,
      claimed: claim?.lock,
    };
    const locks = await checkLocks(context, demandOf(scene, claim), options);
    // A call that was cut off by our own shutdown is no outage.
    assertLeader(this.#env);

    const error = claim?.error ?? locks.error;
    if (locks.answered) this.#answering = account;
    if (error) {
      this.#answering = undefined;
      const { code, call, requestId } = error;
      visit.log().warn({ err: error, code, call, requestId }, 'check failed');
    }
    const recheckAt = [
      ...locks.recheckAt,
      ...memory.leases.keep(new Set(locks.locks.filter((it) => it.valid).map(pairKey))),
    ];
    if (claim?.subscription?.endTime) recheckAt.push(claim.subscription.endTime);
    const { intervalMs } = context;
    return {
      times: { beganAt, now: this.#env.now(), intervalMs, listedAt: locks.listedAt, recheckAt },
      ...combine(scene, locks, claim),
    };
  }

  async #open({ editor }: Visit): Promise<LicenseManager> {
    const terminating = isTerminating(editor.binding);
    // Locks that were taken before the operator stopped lending its credentials are still released.
    const refusal = terminating ? undefined : credentialsRefusal(editor.binding, this.#policy);
    if (refusal) return refusing(new CredentialsError(refusal));
    const { service, secret } = await this.#accounts.open(editor.binding);
    if (!secret || terminating) return service;
    const { name } = secret.metadata;
    if (
      hasNoUseFor(editor.binding, secret) &&
      (await freeSecret(this.#env, editor.binding, name))
    ) {
      return refusing(new CredentialsError(`the Secret ${name} was deleted: create it again`));
    }
    await protectSecret(this.#env, editor, secret);
    return service;
  }

  async #checkClaim(
    context: CheckContext,
    { binding, obstacle, neighbours }: Scene,
  ): Promise<ClaimCheck | undefined> {
    if (!binding.spec.subscription.claim && !binding.status.claim) return undefined;
    if (isTerminating(binding)) return storedClaim(binding);
    // The token is short-lived, so a missing target does not hold the claim back.
    const blocked = obstacle && obstacle.reason !== 'TargetNotFound';
    return checkClaim(
      context,
      neighbours,
      blocked ? undefined : await readToken(this.#env.client, binding),
    );
  }

  #contextOf(
    { scene, editor, memory, reservation, log }: Visit,
    service: LicenseManager,
    periodic: boolean,
  ): CheckContext {
    const { view, client, isLeader, now } = this.#env;
    const { checkInterval, licenseSecretName } = scene.binding.spec;
    return {
      service,
      editor,
      view,
      folders: this.folders,
      bursts: this.#bursts,
      reservation,
      doubts: memory.doubts,
      leases: memory.leases,
      intervalMs: checkInterval
        ? Math.max(1000, millisecondsOf(checkInterval))
        : this.#policy.checkIntervalMs,
      periodic,
      editorOf: (binding) => new BindingEditor(client, view, binding),
      confirmTarget: () => this.#confirmTarget(scene),
      isLeader,
      needsEntitlement: (instanceId) =>
        licenseSecretName !== undefined && memory.publication?.isBare(instanceId) !== true,
      now,
      log,
    };
  }

  async #confirmTarget({ binding, workload }: Scene): Promise<void> {
    const live = await this.#readTarget(binding);
    if (live?.uid !== workload?.uid || live?.replicas !== workload?.replicas) {
      throw new StaleError(targetName(binding.spec.targetRef));
    }
  }

  async #readTarget({ namespace, spec }: Binding): Promise<Workload | undefined> {
    const { kind, name } = spec.targetRef;
    const raw = await this.#env.client.get(pathOf(TARGET_RESOURCES[kind], { namespace, name }));
    if (!raw) return undefined;
    if (kind !== 'Pod') return toWorkload(kind, raw as RawWorkload);
    const pod = toPod(raw as RawPod);
    return pod && podAsWorkload(pod);
  }
}

/** A binding that has changed to a claim keeps its earlier locks until the claim licenses it. */
function demandOf(scene: Scene, claim: ClaimCheck | undefined): Demand {
  if (!scene.binding.spec.subscription.claim || scene.stance === 'release') return scene;
  return { ...scene, stance: claim?.lock?.valid && !claim.error ? 'release' : 'hold' };
}

function combine(
  scene: Scene,
  locks: LockCheck,
  checked: ClaimCheck | undefined,
): Omit<Inspection, 'times'> {
  const { binding } = scene;
  const wantsClaim = binding.spec.subscription.claim !== undefined;
  // Likewise, one that has changed from a claim keeps that until its new locks license it.
  const claim = wantsClaim || !isFulfilled(scene, locks.locks) ? checked : undefined;
  const error = claim?.error ?? locks.error;
  const all = [...(claim?.lock ? [claim.lock] : []), ...locks.locks];
  const left = binding.status.claim?.productInstanceId !== claim?.claim?.productInstanceId;

  const unlinked = claim?.error ? storedFindings(binding, undefined).unlinked : locks.unlinked;
  if (claim?.unlinked) unlinked.set(0, claim.unlinked);
  const verdict: Verdict = {
    answered:
      locks.answered || (!claim?.error && (claim?.claim ?? claim?.rejectedToken) !== undefined),
    problem: wantsClaim ? claim?.problem : locks.problem,
    failure: error && toFailure(error, claim?.error ? 'publisher' : 'buyer'),
    locksConfirmed:
      !claim?.error && locks.readAll && all.some((lock) => lock.valid) && !isTerminating(binding),
  };
  return {
    findings: {
      verdict,
      locks: all,
      intents: locks.intents,
      claim: claim?.claim,
      rejectedToken: claim?.rejectedToken,
      unlinked,
    },
    ledger: { locks: locks.ledger, claims: claim?.ledger ?? [] },
    subscriptions: [...locks.subscriptions, ...(claim?.subscription ? [claim.subscription] : [])],
    notices: [
      ...locks.notices,
      ...(left && binding.status.claim ? [claimRemains(binding.status.claim)] : []),
    ],
  };
}
