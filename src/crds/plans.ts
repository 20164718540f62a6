import * as z from 'zod';
import { keepingEveryKey } from '../text/string-map.ts';
import {
  celMatches,
  cloudIds,
  duration,
  hasUniqueNames,
  isNotZero,
  SECRET_KEY,
  text,
} from './fields.ts';
import { LIMIT_UNITS } from './names.ts';
import { withMaxEntries, withRules } from './rules.ts';
import { limitSelector } from './selector.ts';

/** In the licence Secret, the entitlement `maxUsers` has the key `entitlement.maxUsers`. */
export const ENTITLEMENT_PREFIX = 'entitlement.';

const MAX_ENTITLEMENT_NAME = 253 - ENTITLEMENT_PREFIX.length;

const planName = text(
  /^[^\p{Cc}\p{Z}](\P{Cc}*[^\p{Cc}\p{Z}])?$/u,
  63,
  'must be a name such as pro: one line, with no space at either end',
);

const namedValues = withRules(withMaxEntries(z.record(z.string(), z.string().max(4096)), 64), {
  message: `must have names that fit a Secret's key: up to ${MAX_ENTITLEMENT_NAME} letters, digits, "-", "_" and "."`,
  cel: `self.all(name, ${celMatches('name', SECRET_KEY)} && size(name) <= ${MAX_ENTITLEMENT_NAME})`,
  accepts: (map) =>
    Object.keys(map).every((name) => SECRET_KEY.test(name) && name.length <= MAX_ENTITLEMENT_NAME),
});

const entitlements = keepingEveryKey(namedValues)
  .optional()
  .describe('Values for the product to read from the licence Secret, up to 64.');

const limit = z.object({
  name: text(
    /^[A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?$/,
    63,
    'must be a name such as databases: letters, digits, "-", "_" and ".", with a letter or digit at each end',
  ).describe('What the status, the metrics and the licence Secret call this limit.'),
  podSelector: limitSelector.optional(),
  unit: z
    .enum(LIMIT_UNITS)
    .describe(
      'Pods counts the pods, and Nodes the nodes that they run on. CPU adds up the CPU limits of their containers, or the request where there is no limit, in whole cores rounded up.',
    ),
  max: z
    .int()
    .min(0, 'must be 0 or more')
    .max(1_000_000_000)
    .describe('The most that the plan allows. 0 means that the plan does not include these pods.'),
});

const limits = withRules(
  z.array(limit).max(16),
  hasUniqueNames('may not have two limits of the same name'),
)
  .optional()
  .describe(
    'How much the plan allows, up to 16 limits. After the grace period, new pods of a limit that is exceeded are refused. A limit never evicts.',
  );

const plan = z.object({
  name: planName.describe('What the product calls the plan.'),
  templateIds: cloudIds
    .optional()
    .describe(
      'The Marketplace plans that this entry stands for. An entry without templateIds matches every plan, so put it last.',
    ),
  entitlements,
  limits,
});

export const plans = withRules(
  z.array(plan).max(32),
  hasUniqueNames('may not have two plans of the same name'),
).describe(
  "The product's editions. The first entry that matches the locked subscription is the plan. Whether a subscription is accepted depends only on spec.subscription.",
);

export const freePlan = z
  .object({
    name: planName.describe('What the product calls the free plan.'),
    entitlements,
    limits,
    duration: withRules(duration, isNotZero)
      .optional()
      .describe(
        "Makes the free plan a trial of this length, such as 30d, counted from the binding's creation.",
      ),
  })
  .describe('The plan that applies while no subscription licenses the product.');

export type Limit = z.output<typeof limit>;
export type FreePlan = z.output<typeof freePlan>;
