// spec.subscription: where a binding's licence comes from.
import * as z from 'zod';
import { cloudId, cloudIdOrEmpty, cloudIds, objectName, secretKey } from './fields.ts';
import { withMaxEntries, withRules } from './rules.ts';

const claim = withRules(
  z.object({
    tokenSecretRef: z
      .object({
        name: objectName.describe("The Secret's name."),
        key: secretKey.default('token').describe('The key that holds the token.'),
      })
      .optional()
      .describe('A Secret with the purchase token. It may be deleted once the claim is made.'),
    productInstanceId: cloudId
      .optional()
      .describe(
        "A purchase that was claimed earlier for this binding's resource ID. It needs no token.",
      ),
    instanceId: cloudId
      .optional()
      .describe(
        'The subscription that came with productInstanceId. The service cannot look it up, so without this field only the product instance is checked.',
      ),
    resourceInfo: z
      .object({
        id: z.string().max(256).optional().describe("The customer's ID in your system."),
        data: withMaxEntries(z.record(z.string(), z.string().max(1024)), 64)
          .optional()
          .describe('Further facts, up to 64.'),
      })
      .optional()
      .describe('Sent with the claim, and stored by Marketplace.'),
  }),
  {
    message: 'set tokenSecretRef, productInstanceId or both',
    cel: 'has(self.tokenSecretRef) || has(self.productInstanceId)',
    accepts: (it) => it.tokenSecretRef ?? it.productInstanceId,
  },
  {
    field: 'instanceId',
    message: 'needs productInstanceId',
    cel: '!has(self.instanceId) || has(self.productInstanceId)',
    accepts: (it) => !it.instanceId || it.productInstanceId,
  },
).describe('Claim a SaaS purchase token. A claim cannot be undone.');

export const ONE_SOURCE = 'set exactly one of instanceId, folderId and claim';

/** CEL for "this subscription has an instanceId that is not just white space". */
export const celHasInstanceId = (subject: string): string =>
  `(has(${subject}.instanceId) && ${subject}.instanceId.matches('[a-zA-Z0-9]'))`;

export const subscription = withRules(
  z.object({
    instanceId: cloudIdOrEmpty
      .optional()
      .describe('Lock this subscription. With freePlan, it may be missing or empty.'),
    folderId: cloudId
      .optional()
      .describe(
        'A pool: take free subscriptions from this folder. Needs productIds or templateIds.',
      ),
    claim: claim.optional(),
    productIds: cloudIds
      .optional()
      .describe(
        'Accept subscriptions to these products, on any plan. That includes private offers and plans added later.',
      ),
    templateIds: cloudIds
      .optional()
      .describe(
        'Accept subscriptions on these plans, as well as those of productIds. With neither list, a subscription to any product is accepted.',
      ),
  }),
  // Whether there may be no source at all depends on freePlan, so a rule of the whole spec checks that.
  {
    message: ONE_SOURCE,
    cel: `[${celHasInstanceId('self')}, has(self.folderId), has(self.claim)].filter(set, set).size() <= 1`,
    accepts: (it) => [it.instanceId, it.folderId, it.claim].filter(Boolean).length <= 1,
  },
  {
    field: 'templateIds',
    message:
      'is required with folderId unless productIds is set, so that no other product is taken',
    cel: '!has(self.folderId) || has(self.templateIds) || has(self.productIds)',
    accepts: (it) => !it.folderId || (it.templateIds ?? it.productIds),
  },
).describe('Where the licence comes from: one of instanceId, folderId and claim.');
