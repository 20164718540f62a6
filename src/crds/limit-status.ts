// The parts of a binding's status that are about the limits of its plan.
import * as z from 'zod';

const time = z.string().meta({ format: 'date-time' });

export const limitStatus = z.object({
  name: z.string().describe("The limit's name."),
  unit: z.string().describe('Pods, Nodes or CPU.'),
  used: z.int().describe('How much is in use. It may lag by 10 s, unless the limit was crossed.'),
  max: z.int().describe('The most that the plan allows.'),
});

const copiedSelector = z.object({
  matchLabels: z.record(z.string(), z.string()).optional().describe('As in the spec.'),
  matchExpressions: z
    .array(
      z.object({
        key: z.string().describe('As in the spec.'),
        operator: z.string().describe('As in the spec.'),
        values: z.array(z.string()).optional().describe('As in the spec.'),
      }),
    )
    .optional()
    .describe('As in the spec.'),
});

export const limitEnforcement = z.object({
  name: z.string().describe("The limit's name."),
  terms: z
    .string()
    .describe(
      "A fingerprint of the plan's name and the limit. A change starts a new grace period.",
    ),
  overSince: time.optional().describe('When the grace period began.'),
  withinSince: time.optional().describe('Since when the usage has been back within the limit.'),
  refusal: z
    .object({
      podSelector: copiedSelector.optional().describe("The limit's selector."),
      message: z.string().describe('What whoever creates such a pod is told.'),
      until: time
        .optional()
        .describe('When the refusal ends, unless the operator renews it. Absent if max is 0.'),
    })
    .optional()
    .describe('Present while new pods of the limit are refused.'),
});
