/** What the subscriptions file and the admin API accept. */
import * as z from 'zod';
// Imported directly. Reaching it through `z.core` would put all of zod's translations into the
// bundle.
import { toDotPath } from 'zod/v4/core';
import { parseDuration } from '../crds/duration.ts';
import { CODES } from '../marketplace/errors.ts';
import { PRODUCT_INSTANCE_STATES, SUBSCRIPTION_STATES } from '../marketplace/license-manager.ts';
import { ALL_METHODS } from '../marketplace/methods.ts';
import { InputError } from '../text/decode.ts';
import { printable } from '../text/printable.ts';

const MAX_SECRET_LENGTH = 1024 * 1024;

export const id = z
  .string()
  .trim()
  .regex(/^[^\s\p{C}]{1,256}$/u, 'must be an ID of 1 to 256 characters, with no spaces');

const upperCased = z.string().trim().toUpperCase();
export const subscriptionState = upperCased.pipe(z.enum(SUBSCRIPTION_STATES));
export const productInstanceState = upperCased.pipe(z.enum(PRODUCT_INSTANCE_STATES));

/** A time of day needs its zone: without one it would mean another moment on each machine. */
const instant = z.union([z.iso.date(), z.iso.datetime({ offset: true })]);
export const time = z
  .string()
  .trim()
  .transform((text) => text.replace(' ', 'T').replace(/([+-]\d\d)(\d\d)$/, '$1:$2'))
  .refine((text) => instant.safeParse(text).success, {
    error: 'must be a date or a time with its zone, such as 2030-01-31 or 2030-01-31T12:00:00Z',
  })
  .transform(Date.parse);

const duration = z
  .string()
  .transform(parseDuration)
  .pipe(z.number('must be a duration such as 90s, 1h30m or 3d'));

/**
 * Accepts the text "true" as well as true, because the subscriptions file is read with every value
 * as text.
 */
const boolean = z.preprocess(
  (value) => (typeof value === 'boolean' ? String(value) : value),
  z.string().trim().pipe(z.stringbool('must be true or false')),
);

/**
 * An empty product ID makes the emulator leave the product out of its answers, as the real service
 * might.
 */
export const productId = z.literal('').or(id);

const subscriptionFields = z.strictObject({
  id,
  folderId: id,
  templateId: id,
  templateVersionId: id.optional(),
  templateName: z.string().max(256).optional(),
  tariffId: id.optional(),
  period: z.string().max(256).optional(),
  productId: productId.exactOptional(),
  state: subscriptionState.optional(),
  endTime: time.optional(),
  expiresIn: duration.optional(),
  autoRenew: boolean.optional(),
  properties: z.record(z.string(), z.string()).optional(),
  externalSubscriptionId: id.optional(),
  externalLicenseId: id.optional(),
  activationKey: z.string().max(MAX_SECRET_LENGTH).optional(),
  payload: z.string().max(MAX_SECRET_LENGTH).optional(),
});

function notBoth(one: string, other: string): z.core.$ZodCheck<Record<string, unknown>> {
  return z.refine((spec) => spec[one] === undefined || spec[other] === undefined, {
    error: `takes ${one} or ${other}, not both`,
  });
}
const ALTERNATIVES = [notBoth('endTime', 'expiresIn'), notBoth('activationKey', 'payload')];

export const subscriptionSchema = subscriptionFields
  .extend({ lockedTo: id.optional(), installedIn: id.optional() })
  .check(...ALTERNATIVES);

export const replacementSchema = subscriptionFields
  .extend({ folderId: id.exactOptional(), templateId: id.exactOptional() })
  .check(...ALTERNATIVES);

export const faultSchema = z.strictObject({
  method: z.enum(ALL_METHODS.map(({ name }) => name)).optional(),
  account: z.string().optional(),
  code: z.enum(CODES).exclude(['OK']).optional(),
  message: z.string().max(1000).optional(),
  when: z.enum(['before', 'after', 'operation', 'late']).optional(),
  hang: z.boolean().optional(),
  delayMs: z.int().min(0).max(600_000).optional(),
  skip: z.int().min(0).optional(),
  count: z.int().min(1).optional(),
});

/**
 * Returns the parsed input, or throws an InputError of one line that names the first wrong field.
 */
export function parseInput<Value>(schema: z.ZodType<Value>, input: unknown, what: string): Value {
  const result = schema.safeParse(input, {
    error: (issue) => (issue.input === undefined ? 'is required' : undefined),
  });
  if (result.success) return result.data;
  const { issues } = result.error;
  // A misspelt required field gives two issues, "unknown" and "missing". The first shows the typo,
  // so we report that.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const parts = [what, toDotPath(issue?.path ?? []), issue?.message];
  throw new InputError(printable(parts.filter(Boolean).join(': ')));
}
