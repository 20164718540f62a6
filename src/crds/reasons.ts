/**
 * Every reason that a binding's conditions can have, and what follows from each.
 *
 * To add a reason, add a row to its condition's table and run `npm run generate`, which writes the
 * tables of docs/troubleshooting.md. Code that uses a reason with no row does not compile. The
 * Prometheus rules cannot read this file, so test/integration/monitoring/reasons.test.ts fails
 * until they agree with the column `alert`.
 */

/** The two columns of the docs, in Markdown. */
export interface Explained {
  meaning: string;
  /** What the cluster's admin should do. Absent when nothing is wrong. */
  advice?: string;
}

export interface ReadyRow extends Explained {
  /** Whether the product may run, which is the status of the Ready condition. */
  licensed: boolean;
  /** Waiting will not mend it, so the binding shows Stalled, and Flux and Helm 4 stop waiting. */
  stalls: boolean;
  /** Whether the check of a first `helm install` passes, goes on waiting, or fails at once. */
  install: 'passes' | 'waits' | 'fails';
  /**
   * What Prometheus does about a workload that has no licence for this reason.
   * - `none`: nothing.
   * - `warns`: LicenseWorkloadUnlocked.
   * - `pages`: that warning, and LicenseEnforcementNear when pods are about to be stopped.
   * - `pagesUnlessSaas`: the same, but a SaaS vendor is not paged for a customer who has left.
   * - `cannotVerify`: LicenseCannotVerify in place of the warning, and the same page.
   */
  alert: 'none' | 'warns' | 'pages' | 'pagesUnlessSaas' | 'cannotVerify';
  /**
   * Who finds it out. What the License Manager said stays in the status through an outage, because
   * only another answer can take it back. What the cluster shows is worked out anew each time.
   */
  source: 'service' | 'cluster';
}

export const READY = {
  Locked: {
    licensed: true,
    stalls: false,
    install: 'passes',
    alert: 'none',
    source: 'service',
    meaning: 'The workload is licensed',
  },
  FreePlan: {
    licensed: true,
    stalls: false,
    install: 'passes',
    alert: 'none',
    source: 'cluster',
    meaning: 'The binding names no subscription, so its free plan or trial applies',
  },
  TrialEnded: {
    licensed: false,
    stalls: false,
    install: 'fails',
    alert: 'pages',
    source: 'cluster',
    meaning: 'The trial is over, and the binding names no subscription',
    advice: 'Buy one, set `subscription.instanceId` to its ID, and give the operator a key',
  },
  TargetNotFound: {
    licensed: false,
    stalls: false,
    // A product may create its workload later. Until then there is nothing to lock or to run.
    install: 'passes',
    alert: 'warns',
    source: 'cluster',
    meaning: "The workload is not in the binding's namespace",
    advice: 'Create it, or correct `targetRef`',
  },
  SubscriptionNotFound: {
    licensed: false,
    stalls: false,
    install: 'fails',
    alert: 'pages',
    source: 'service',
    meaning: 'Yandex Cloud has no such subscription or product instance',
    advice: 'Copy the ID from the cloud console, and check the region',
  },
  SubscriptionPending: {
    licensed: false,
    stalls: false,
    install: 'waits',
    alert: 'pages',
    source: 'service',
    meaning: 'The subscription is bought, but not active yet',
    advice: 'If it lasts, check the payment',
  },
  SubscriptionExpired: {
    licensed: false,
    stalls: false,
    install: 'fails',
    alert: 'pagesUnlessSaas',
    source: 'service',
    meaning: "The subscription's paid period is over",
    advice: 'Buy another, and set `subscription.instanceId` to its ID',
  },
  SubscriptionInactive: {
    licensed: false,
    stalls: false,
    install: 'fails',
    alert: 'pagesUnlessSaas',
    source: 'service',
    meaning: 'The subscription was deleted, or the product deactivated',
    advice: 'Buy another, and set `subscription.instanceId` to its ID',
  },
  TemplateMismatch: {
    licensed: false,
    stalls: true,
    install: 'fails',
    alert: 'pages',
    source: 'service',
    meaning: 'The subscription is for another product or plan',
    advice: 'Use a subscription that `productIds` or `templateIds` accepts',
  },
  LockedElsewhere: {
    licensed: false,
    stalls: false,
    install: 'fails',
    alert: 'pages',
    source: 'service',
    meaning: 'The subscription is locked to another resource',
    advice:
      'Unlink it if nothing uses it, or buy another. If it is locked to this cluster, set `adoptionPolicy`',
  },
  Conflict: {
    licensed: false,
    stalls: true,
    install: 'fails',
    alert: 'pages',
    source: 'cluster',
    meaning: 'An older binding has the same subscription and resource ID',
    advice: 'Delete either binding. The lock passes to the one that is left',
  },
  PoolExhausted: {
    licensed: false,
    stalls: false,
    install: 'fails',
    alert: 'pages',
    source: 'service',
    meaning: 'The folder has too few free subscriptions',
    advice: 'Buy more, or scale down',
  },
  Unlocked: {
    licensed: false,
    // It does stall under driftPolicy: Report, where the operator has been told not to lock again.
    stalls: false,
    install: 'waits',
    alert: 'pages',
    source: 'service',
    meaning: 'The subscription was unlinked in the console, or the service refuses to lock it',
    advice:
      "Give the annotation `licenselock.dev/requestedAt` a new value. For a refusal, the operator's log has the request ID for support",
  },
  ClaimRejected: {
    licensed: false,
    stalls: true,
    install: 'fails',
    alert: 'pages',
    source: 'service',
    meaning: 'The purchase token is missing, forged, spent or too old',
    advice: 'See [SaaS](saas.md)',
  },
  Unverified: {
    licensed: false,
    stalls: false,
    // The install check goes by the reason of Verified instead, when that condition is False.
    install: 'waits',
    alert: 'cannotVerify',
    source: 'cluster',
    meaning: 'No check has succeeded yet, or none within `outageTolerance`',
    advice: 'See the condition `Verified`. If the binding is suspended, set `suspend` to false',
  },
  InvalidSpec: {
    licensed: false,
    stalls: true,
    install: 'fails',
    alert: 'pages',
    source: 'cluster',
    meaning: 'This operator cannot carry the spec out',
    advice: 'Change what the message names',
  },
} as const satisfies Record<string, ReadyRow>;

export interface VerifiedRow extends Explained {
  /** The status of the Verified condition. */
  verified: boolean;
  install: ReadyRow['install'];
}

export const VERIFIED = {
  Checked: { verified: true, install: 'passes', meaning: 'The License Manager answered' },
  ServiceUnavailable: {
    verified: false,
    install: 'waits',
    meaning: 'The License Manager gave no answer, or one that this version cannot read',
    advice:
      "Check the pod's DNS, proxy and NetworkPolicy, and its log. If a proxy breaks gRPC, use the transport `rest`",
  },
  Unauthenticated: {
    verified: false,
    install: 'fails',
    meaning: 'Yandex Cloud refused the key or token',
    advice: 'Replace it, and check the region. No restart is needed',
  },
  PermissionDenied: {
    verified: false,
    install: 'fails',
    meaning: 'The service account lacks a role',
    advice: 'Grant [the roles](operations.md#roles-to-grant)',
  },
  CredentialsInvalid: {
    verified: false,
    // The credentials' Secret may still be on its way, from an external secret store for example.
    install: 'waits',
    meaning: 'The credentials are missing or damaged',
    advice: 'Store the JSON that `yc iam key create` writes',
  },
} as const satisfies Record<string, VerifiedRow>;

export interface EnforcedRow extends Explained {
  /** Pods start whatever the licence says, so `status` and `doctor` warn. */
  bypassed: boolean;
}

export const ENFORCED = {
  Licensed: { bypassed: false, meaning: 'This binding stops no pod' },
  FreePlan: {
    bypassed: false,
    meaning: 'Pods start without a subscription, because the binding has a free plan or a trial',
  },
  TargetNotFound: {
    bypassed: false,
    meaning: 'The admission policy refuses nothing until the target exists',
    advice: 'Create the target, or correct `targetRef`',
  },
  InGracePeriod: {
    bypassed: false,
    meaning: 'The licence is lost, and pods still start until `status.enforceAfter`',
    advice: 'Mend `Ready` before then',
  },
  Gating: {
    bypassed: false,
    meaning:
      'New pods are refused, or wait at the scheduling gate. With `enforcement.resources`, new objects are refused instead',
    advice: 'Mend `Ready`',
  },
  Evicting: { bypassed: false, meaning: 'Running pods are evicted too', advice: 'Mend `Ready`' },
  GateMissing: {
    bypassed: true,
    meaning: 'Pods start without the scheduling gate',
    advice: 'Change to the method `AdmissionPolicy`, or add the gate',
  },
  PolicyMissing: {
    bypassed: true,
    meaning:
      "The admission policy is absent, or does not reach the binding's namespaces or resources",
    advice: '[Restore the policy](enforcement.md#restore-the-policy), or follow the message',
  },
} as const satisfies Record<string, EnforcedRow>;

export interface DegradedRow {
  /** Which of the operator's writes is refused, or hangs. */
  write: string;
  /** What the admin sees until the write goes through. */
  meanwhile: string;
  /** What the check of a first `helm install` does while the binding is Ready, but has this reason. */
  install: 'passes' | 'waits';
}

/** The gravest comes first: when several writes are blocked, the condition shows the first. */
export const DEGRADED = {
  FinalizerBlocked: {
    install: 'passes',
    write: 'A finalizer or the ledger, on the binding or its credentials Secret',
    meanwhile: 'No lock is taken, or the object stays terminating',
  },
  GateBlocked: {
    install: 'passes',
    write: "Lifting a pod's gate",
    meanwhile: 'A licensed pod does not start',
  },
  SecretBlocked: {
    // A pod that mounts the licence Secret cannot start until it is written.
    install: 'waits',
    write: "The licence Secret; check the namespace's quota too",
    meanwhile: 'The product reads an old licence, or none',
  },
  EvictionBlocked: {
    install: 'passes',
    write: 'An eviction, usually because of a disruption budget',
    meanwhile: 'The pod keeps running',
  },
  RetryBlocked: {
    install: 'passes',
    write: "Waking a workload whose pods were refused, or the binding's label for the policy",
    meanwhile: 'Its pods return only when Kubernetes tries again',
  },
} as const satisfies Record<string, DegradedRow>;

/** The names of the rows of `Table` that have the values in `Values`. */
type Where<Table, Values> = {
  [Name in keyof Table]: Table[Name] extends Values ? Name : never;
}[keyof Table];

export type ReadyReason = keyof typeof READY;
export type UnlicensedReason = Where<typeof READY, { licensed: false }>;
export type VerifiedReason = keyof typeof VERIFIED;
export type UnverifiedReason = Where<typeof VERIFIED, { verified: false }>;
export type EnforcedReason = keyof typeof ENFORCED;
export type DegradedReason = keyof typeof DEGRADED;

/** Every condition, with the reasons that it may have. */
export interface ReasonOf {
  Ready: ReadyReason;
  Verified: VerifiedReason;
  Enforced: EnforcedReason;
  Degraded: DegradedReason;
  Expiring: 'EndsSoon';
  /** docs/plans.md explains these. */
  OverLimit: 'WithinLimits' | 'OverLimit' | 'LimitEnforced';
  /** These two repeat the reason of another condition, except while a binding is being deleted. */
  Reconciling: ReadyReason | UnverifiedReason | 'Releasing';
  Stalled: ReadyReason;
}

export function reasonsOf<Table extends object>(table: Table): (keyof Table & string)[] {
  return Object.keys(table) as (keyof Table & string)[];
}

/** Looks up a reason from a stored status. A newer version may have written one that has no row. */
export function rowOf<Row>(table: Record<string, Row>, reason = ''): Row | undefined {
  return Object.hasOwn(table, reason) ? table[reason] : undefined;
}

export const UNLICENSED_REASONS = reasonsOf(READY).filter(
  (reason): reason is UnlicensedReason => !READY[reason].licensed,
);
export const DEGRADED_REASONS = reasonsOf(DEGRADED);
