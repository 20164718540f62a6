// The schema of a binding's status, from which the CRD is generated. The operator imports only its types,
// since it trusts a status that it wrote itself.
import * as z from 'zod';
import { limitEnforcement, limitStatus } from './limit-status.ts';
import { ENFORCEMENT_METHODS } from './names.ts';

const time = z.string().meta({ format: 'date-time' });

const condition = z.object({
  type: z
    .string()
    .describe('Ready, Verified, Enforced, Expiring, OverLimit, Degraded, Reconciling or Stalled.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('True, False or Unknown.'),
  reason: z.string().describe('The cause, as one word for programs.'),
  message: z.string().describe('The cause and the fix, for people.'),
  lastTransitionTime: time.describe('When the condition last changed between True and False.'),
  observedGeneration: z.int().optional().describe('The generation that this condition is about.'),
});

const pair = {
  instanceId: z.string().describe('The subscription.'),
  resourceId: z.string().describe('The resource ID that it is locked to.'),
};

const lock = z.object({
  ...pair,
  lockId: z.string().describe("The lock's ID in the License Manager."),
  folderId: z.string().optional().describe("The subscription's folder."),
  templateId: z.string().optional().describe("The subscription's plan."),
  templateName: z.string().optional().describe("That plan's name in Marketplace."),
  productId: z.string().optional().describe("With subscription.productIds, the plan's product."),
  replaces: z
    .string()
    .optional()
    .describe('With replacementPolicy, the subscription in the spec that this one has replaced.'),
  subscriptionState: z.string().optional().describe('ACTIVE, CANCELLED, EXPIRED and so on.'),
  expiresAt: time.optional().describe("The end of the subscription's paid period."),
  autoRenew: z.boolean().optional().describe('Whether the subscription renews by itself.'),
  valid: z
    .boolean()
    .optional()
    .describe('Whether the lock licensed the workload at the last check.'),
  seat: z.int().optional().describe("With lockPer: Pod, the seat's number."),
  pod: z.string().optional().describe('With lockPer: Pod, the pod that holds the seat.'),
  leased: z
    .boolean()
    .optional()
    .describe('The lock expires before its subscription does, so the operator keeps extending it.'),
  claimed: z.boolean().optional().describe('The lock came with a claim, and cannot be released.'),
});

const intent = z.object({
  ...pair,
  seat: z.int().optional().describe("With lockPer: Pod, the seat's number."),
  at: z.string().describe('When the intent was recorded.'),
  repeated: z
    .boolean()
    .optional()
    .describe(
      'The lock call was sent twice. The first may still arrive, so this entry stays for a while after the lock is taken.',
    ),
});

const lapse = z.object({
  seat: z.int().describe("The seat's number; 0 with lockPer: Workload."),
  since: time.describe('When its grace period began.'),
  held: z
    .boolean()
    .optional()
    .describe(
      'New pods were already being held back when the lapse began, so the grace period protects only running pods.',
    ),
  templateId: z
    .string()
    .optional()
    .describe(
      'The Marketplace plan of the lost subscription. It stays in force through the grace period.',
    ),
  templateName: z.string().optional().describe("That plan's name in Marketplace."),
  unlinked: z
    .string()
    .optional()
    .describe('With driftPolicy: Report, the subscription that the buyer unlinked.'),
});

const ended = z.object({
  instanceId: z.string().describe('The subscription.'),
  folderId: z.string().describe('Its folder, from which replacements are taken.'),
  templateId: z.string().optional().describe('Its plan, which is preferred for replacements.'),
  templateName: z.string().optional().describe("That plan's name in Marketplace."),
});

const claim = z.object({
  productId: z.string().optional().describe('The Marketplace product.'),
  productInstanceId: z.string().describe("The buyer's instance of the product."),
  instanceId: z.string().optional().describe('The subscription that came with it, if any.'),
  resourceId: z.string().describe('The resource ID that it was claimed for.'),
  state: z.string().describe('ACTIVATED, DEACTIVATED, PENDING_ACTIVATION, DEPRECATED or DELETED.'),
});

const enforcement = z.object({
  action: z
    .enum(['Allow', 'Hold', 'Evict'])
    .describe('Allow lets pods start. Hold keeps new unlicensed ones back. Evict also evicts.'),
  method: z
    .enum(ENFORCEMENT_METHODS)
    .describe('The enforcement method that the spec had when this was decided.'),
  message: z.string().describe('The reason. Whoever creates a pod that is refused is told this.'),
  allowedUntil: time
    .optional()
    .describe('When new pods will be held back, unless the licence is restored or verified first.'),
  heldSince: time.optional().describe('Since when new pods should have been held back.'),
  bypassedBy: z
    .array(z.string())
    .optional()
    .describe(
      'Workloads whose new pods start even while they should be held back, as when they lack the gate. At most 11 are listed.',
    ),
  shortLived: z
    .object({
      owner: z.string().describe('The owner of one such pod, such as Job/report.'),
      at: time.describe('When such a pod was last created. It is updated at most every half hour.'),
    })
    .optional()
    .describe(
      "Set if short-lived pods, such as a CronJob's, start without the gate. It is kept for an hour after the last one.",
    ),
});

export const statusSchema = z
  .object({
    observedGeneration: z.int().default(-1).describe('The generation that this status is about.'),
    resourceId: z.string().optional().describe("The target's resource ID. Seats add _<n> to it."),
    podSelector: z.string().optional().describe('spec.podSelector, as kubectl -l takes it.'),
    targetRef: z
      .object({
        kind: z.string().describe('Always Pods.'),
        name: z.string().describe('The selector.'),
      })
      .optional()
      .describe(
        'For a binding that has only a podSelector: what kubectl get shows in the columns KIND and TARGET.',
      ),
    expiresAt: time
      .optional()
      .describe('The earliest end of a locked subscription, or the end of the trial that applies.'),
    trialEndsAt: time.optional().describe('With freePlan.duration, when the trial ends or ended.'),
    seats: z
      .object({
        wanted: z
          .int()
          .describe('How many subscriptions the target needs. 0 with the reason FreePlan.'),
        locked: z.int().describe('How many of them are locked and valid.'),
        summary: z.string().optional().describe('locked/wanted, for kubectl get.'),
      })
      .optional()
      .describe(
        'A seat is what one subscription licenses: a pod, or with lockPer: Workload the whole workload.',
      ),
    locks: z.array(lock).optional().describe('The locks that were held at the last check.'),
    intents: z
      .array(intent)
      .optional()
      .describe('Locks that were about to be taken, and whose outcome is not known yet.'),
    lapses: z.array(lapse).optional().describe('Seats that have lost their licence.'),
    ended: ended
      .optional()
      .describe('With replacementPolicy, the subscription that the spec names, once it has ended.'),
    claim: claim.optional().describe('The product instance that was claimed.'),
    purchases: z
      .array(claim)
      .optional()
      .describe(
        'If there are several claims, all of them, oldest first. The newest paid one is in claim.',
      ),
    rejectedToken: z
      .string()
      .optional()
      .describe('A fingerprint of the purchase token that was rejected, so it is not sent again.'),
    plan: z
      .string()
      .optional()
      .describe(
        'The plan that was bought, or the free plan. With lockPer: Pod, set only if all seats have the same plan.',
      ),
    limits: z.array(limitStatus).optional().describe('The usage of each limit of the plan.'),
    limitEnforcement: z
      .array(limitEnforcement)
      .optional()
      .describe('The grace periods and refusals of limits. The admission policy reads this.'),
    warning: z
      .string()
      .optional()
      .describe(
        'For kubectl get: any of CannotVerify, EndsSoon, PlanChanged, OverLimit, PolicyMissing and NoPods, with commas between.',
      ),
    problem: z
      .object({
        reason: z.string().describe('The reason of the Ready condition.'),
        message: z.string().describe('The cause and the fix.'),
        lockedTo: z
          .string()
          .optional()
          .describe('With LockedElsewhere, the resource ID that holds the subscription.'),
      })
      .optional()
      .describe(
        'What was wrong at the last check that the License Manager answered. It is kept through an outage.',
      ),
    enforcement: enforcement
      .optional()
      .describe(
        'Whether new pods may start. Scheduling gates, the admission policy and eviction all follow this. Absent under Audit, and while suspended.',
      ),
    enforceAfter: time
      .optional()
      .describe('When new pods will be held back, or were first held back.'),
    gateInjectionSince: time
      .optional()
      .describe("Since when the chart's admission policy should gate the selected pods."),
    targetMissingSince: time
      .optional()
      .describe('Since when the workload that targetRef names has been missing.'),
    licenseSecretName: z.string().optional().describe('The licence Secret that was published.'),
    credentialsSecrets: z
      .array(z.string())
      .optional()
      .describe("The Secrets that may carry the operator's finalizer for this binding."),
    lastHandledReconcileAt: z
      .string()
      .optional()
      .describe('The last value of the annotation licenselock.dev/requestedAt that was handled.'),
    conditions: z
      .array(condition)
      .optional()
      .meta({
        description: 'Conditions, following kstatus.',
        'x-kubernetes-list-type': 'map',
        'x-kubernetes-list-map-keys': ['type'],
      }),
  })
  .describe('What the operator last saw.');

export type BindingStatus = z.output<typeof statusSchema>;
export type Condition = z.output<typeof condition>;
export type LockStatus = z.output<typeof lock>;
export type Intent = z.output<typeof intent>;
export type LimitStatus = z.output<typeof limitStatus>;
export type LimitEnforcement = z.output<typeof limitEnforcement>;
export type Lapse = z.output<typeof lapse>;
export type Enforcement = z.output<typeof enforcement>;
export type Ended = z.output<typeof ended>;
export type ClaimStatus = z.output<typeof claim>;
