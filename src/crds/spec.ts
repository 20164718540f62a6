import * as z from 'zod';
import { DNS_SUBDOMAIN, duration, isNotZero, objectName, secretKey, text } from './fields.ts';
import {
  CRD_NAME,
  DNS_LABEL,
  ENFORCEMENT_METHODS,
  TARGET_KINDS,
  type TargetKind,
} from './names.ts';
import { freePlan, plans } from './plans.ts';
import { withoutToleratedRules, withRules } from './rules.ts';
import { namespaceSelector, podSelector } from './selector.ts';
import { celHasInstanceId, ONE_SOURCE, subscription } from './subscription.ts';

const targetRef = withRules(
  z.object({
    apiVersion: z
      .enum(['apps/v1', 'v1'])
      .optional()
      .describe('apps/v1, or v1 for a Pod. The kind implies it.'),
    kind: z
      .enum([...TARGET_KINDS, ...TARGET_KINDS.map((kind) => kind.toLowerCase())])
      .transform(toTargetKind)
      .describe('Deployment, StatefulSet, DaemonSet or Pod.'),
    name: objectName.describe("The workload's name."),
  }),
  {
    field: 'apiVersion',
    message: 'must be v1 for a Pod and apps/v1 for the other kinds',
    cel: "!has(self.apiVersion) || (self.apiVersion == 'v1') == (self.kind in ['Pod', 'pod'])",
    accepts: (it) => !it.apiVersion || (it.apiVersion === 'v1') === (it.kind === 'Pod'),
    tolerated: true,
  },
).describe("The workload to license, in the binding's namespace.");

function toTargetKind(written: string): TargetKind {
  return TARGET_KINDS.find((kind) => kind.toLowerCase() === written.toLowerCase()) as TargetKind;
}

const resourceName = withRules(
  text(
    DNS_SUBDOMAIN,
    253,
    'must be a resource as plural.group, such as clusters.postgresql.cnpg.io',
  ),
  {
    message: 'may not be pods: to refuse pods, leave out enforcement.resources',
    cel: "self != 'pods'",
    accepts: (it) => it !== 'pods',
  },
  {
    message: `may not be ${CRD_NAME}: a lapse would refuse the binding that ends it`,
    cel: `self != '${CRD_NAME}'`,
    accepts: (it) => it !== CRD_NAME,
  },
);

const enforcement = withRules(
  z.object({
    mode: z
      .enum(['Audit', 'Gate', 'Evict'])
      .default('Audit')
      .describe('Audit only reports. Gate holds back new pods. Evict also evicts running ones.'),
    method: z
      .enum(ENFORCEMENT_METHODS)
      .default('SchedulingGate')
      .describe(
        'AdmissionPolicy has the API server refuse new pods. SchedulingGate has them wait at a gate in their template.',
      ),
    gracePeriod: duration
      .default('24h')
      .describe('How long enforcement waits after the licence is lost, or a limit is exceeded.'),
    resources: z
      .array(resourceName)
      .min(1)
      .max(32)
      .optional()
      .describe(
        'Without a licence, refuse new objects of these resources instead of new pods. Each is plural.group, such as clusters.postgresql.cnpg.io.',
      ),
  }),
  {
    field: 'resources',
    message: 'needs method AdmissionPolicy: a scheduling gate can only hold back pods',
    cel: "!has(self.resources) || self.method == 'AdmissionPolicy'",
    accepts: (it) => !it.resources || it.method === 'AdmissionPolicy',
  },
  {
    field: 'resources',
    message: 'cannot go with mode Evict, since it leaves all pods alone: use Gate',
    cel: "!has(self.resources) || self.mode != 'Evict'",
    accepts: (it) => !it.resources || it.mode !== 'Evict',
  },
);

export const specFields = {
  targetRef: targetRef.optional(),
  podSelector: podSelector.optional(),
  namespaceSelector: namespaceSelector.optional(),
  subscription,
  plans: plans.optional(),
  freePlan: freePlan.optional(),
  lockPer: z
    .enum(['Workload', 'Pod'])
    .default('Workload')
    .describe('Workload takes one subscription. Pod takes one for each replica, from a pool.'),
  resourceId: text(/^[\s]*[!-~]+[\s]*$/, 128, 'must be ASCII with no spaces inside')
    .trim()
    .optional()
    .describe(
      'Use this resource ID instead of the derived one, to adopt a lock or to name a SaaS ' +
        'customer. An operator that serves several namespaces accepts it only with ' +
        'credentialsRef or --allow-resource-id.',
    ),
  credentialsRef: z
    .object({
      name: objectName.describe("The Secret's name."),
      key: secretKey.default('key.json').describe('The key that holds the authorized key.'),
    })
    .optional()
    .describe("A Secret with an authorized key, used instead of the operator's own credentials."),
  checkInterval: withRules(duration, { ...isNotZero, tolerated: true })
    .optional()
    .describe("How often the lock is verified. Defaults to the operator's --check-interval."),
  outageTolerance: duration
    .default('72h')
    .describe('How long the licence stays valid while the License Manager cannot be asked.'),
  missingTargetTolerance: duration
    .default('10m')
    .describe('How long locks are kept for a target that is gone.'),
  driftPolicy: z
    .enum(['Relock', 'Report'])
    .default('Relock')
    .describe(
      'When the buyer unlinks the subscription: Relock takes it again; Report stays unlocked ' +
        'until the spec changes or a reconcile is requested.',
    ),
  replacementPolicy: z
    .enum(['Never', 'SameFolder'])
    .default('Never')
    .describe(
      'SameFolder: once the named subscription has ended, take a free one from its folder.',
    ),
  adoptionPolicy: z
    .enum(['Never', 'SameCluster'])
    .default('Never')
    .describe(
      'SameCluster: take over a lock on the named subscription whose resource ID is the cluster ID, ' +
        'or the cluster ID and a UUID, unless a binding holds it.',
    ),
  deletionPolicy: z
    .enum(['Release', 'Retain'])
    .default('Release')
    .describe('Retain leaves the locks in place, and frees a binding that is stuck terminating.'),
  enforcement: enforcement
    .default({ mode: 'Audit', method: 'SchedulingGate', gracePeriod: '24h' })
    .describe('What happens to an unlicensed workload.'),
  licenseSecretName: objectName
    .optional()
    .describe('Publish the licence to the product in a Secret of this name.'),
  className: withRules(
    text(DNS_LABEL, 63, 'must be a DNS label: lower-case letters, digits and "-"'),
    {
      cel: 'self == oldSelf',
      message: 'is immutable: delete the binding and create it again',
    },
  )
    .default('default')
    .describe('Which operator installation serves this binding. Immutable.'),
  suspend: z
    .boolean()
    .default(false)
    .describe('Stop checking and enforcing. Deleting the binding still releases its locks.'),
};

const HAS_INSTANCE_ID = celHasInstanceId('self.subscription');
const HAS_POOL_OR_CLAIM = '(has(self.subscription.folderId) || has(self.subscription.claim))';
const LIMITS_NEED_WORKLOAD =
  'Pod cannot go with limits: each pod has a subscription of its own, so there is no one plan to count against';

/** Accepts exactly the specs that the API server accepts. */
export const specSchema = withRules(
  z.object(specFields),
  {
    field: 'subscription.instanceId',
    message: 'may be empty only with freePlan: set it to the ID of a subscription',
    cel: `has(self.freePlan) || !has(self.subscription.instanceId) || ${HAS_INSTANCE_ID}`,
    accepts: (it) => it.freePlan ?? it.subscription.instanceId !== '',
  },
  {
    field: 'subscription',
    message: ONE_SOURCE,
    cel: `has(self.freePlan) || has(self.subscription.instanceId) || ${HAS_POOL_OR_CLAIM}`,
    accepts: ({ freePlan, subscription: { instanceId, folderId, claim } }) =>
      (freePlan ?? instanceId ?? folderId ?? claim) !== undefined,
  },
  {
    field: 'lockPer',
    message: 'Pod needs a pool: set subscription.folderId',
    cel: "self.lockPer != 'Pod' || has(self.subscription.folderId)",
    accepts: (it) => it.lockPer !== 'Pod' || it.subscription.folderId,
  },
  {
    message: 'set targetRef, podSelector or both: only a claim in Audit mode needs neither',
    cel: "has(self.targetRef) || has(self.podSelector) || (has(self.subscription.claim) && self.enforcement.mode == 'Audit')",
    accepts: (it) =>
      it.targetRef ?? it.podSelector ?? (it.subscription.claim && it.enforcement.mode === 'Audit'),
  },
  {
    field: 'lockPer',
    message: 'Pod cannot go with podSelector: seats are counted for one workload',
    cel: "self.lockPer != 'Pod' || !has(self.podSelector)",
    accepts: (it) => it.lockPer !== 'Pod' || !it.podSelector,
  },
  {
    field: 'lockPer',
    message:
      'Pod cannot go with enforcement.method AdmissionPolicy: a policy cannot count seats, so use SchedulingGate',
    cel: "self.lockPer != 'Pod' || self.enforcement.method != 'AdmissionPolicy'",
    accepts: (it) => it.lockPer !== 'Pod' || it.enforcement.method !== 'AdmissionPolicy',
  },
  {
    field: 'lockPer',
    message: LIMITS_NEED_WORKLOAD,
    cel: "self.lockPer != 'Pod' || !(has(self.plans) && self.plans.exists(plan, has(plan.limits) && size(plan.limits) > 0) || has(self.freePlan) && has(self.freePlan.limits) && size(self.freePlan.limits) > 0)",
    accepts: (it) =>
      it.lockPer !== 'Pod' ||
      ![...(it.plans ?? []), it.freePlan].some((plan) => plan?.limits?.length),
  },
  {
    field: 'freePlan.name',
    message: 'must differ from the names in plans, or status.plan could mean either',
    cel: '!has(self.freePlan) || !has(self.plans) || self.plans.all(plan, plan.name != self.freePlan.name)',
    accepts: (it) => !it.plans?.some(({ name }) => name === it.freePlan?.name),
  },
  {
    field: 'namespaceSelector',
    message: 'needs podSelector, and enforcement.method AdmissionPolicy',
    cel: "!has(self.namespaceSelector) || (has(self.podSelector) && self.enforcement.method == 'AdmissionPolicy')",
    accepts: (it) =>
      !it.namespaceSelector || (it.podSelector && it.enforcement.method === 'AdmissionPolicy'),
  },
  // These two ask for "no pool and no claim" and not for an instanceId. A vendor sets them once, and
  // they have to stay valid while a buyer on the free plan names no subscription.
  {
    field: 'replacementPolicy',
    message:
      'SameFolder needs subscription.instanceId, and productIds or templateIds so that no other product is taken',
    cel: `self.replacementPolicy == 'Never' || (!${HAS_POOL_OR_CLAIM} && (has(self.subscription.productIds) || has(self.subscription.templateIds)))`,
    accepts: ({ replacementPolicy, subscription: { folderId, claim, productIds, templateIds } }) =>
      replacementPolicy === 'Never' || (!folderId && !claim && (productIds ?? templateIds)),
  },
  {
    field: 'adoptionPolicy',
    message: 'SameCluster needs subscription.instanceId',
    cel: `self.adoptionPolicy == 'Never' || !${HAS_POOL_OR_CLAIM}`,
    accepts: ({ adoptionPolicy, subscription: { folderId, claim } }) =>
      adoptionPolicy === 'Never' || (!folderId && !claim),
  },
  {
    field: 'licenseSecretName',
    message: 'must differ from credentialsRef.name',
    cel: '!has(self.licenseSecretName) || !has(self.credentialsRef) || self.licenseSecretName != self.credentialsRef.name',
    accepts: (it) => !it.licenseSecretName || it.licenseSecretName !== it.credentialsRef?.name,
    tolerated: true,
  },
)
  // After parsing, an empty instanceId is a missing one, so that no reader has to test for both.
  .overwrite((spec) => {
    if (spec.subscription.instanceId === '') delete spec.subscription.instanceId;
    return spec;
  })
  .describe('Which subscription to lock to which workload.');

/** For a spec that is already stored, perhaps under the chart's CRD that validates nothing. */
export const storedSpecSchema = withoutToleratedRules(specSchema);

export type BindingSpec = z.output<typeof specSchema>;
export type TargetRef = Pick<z.output<typeof targetRef>, 'kind' | 'name'>;
