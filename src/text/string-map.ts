import * as z from 'zod';

const PROTO = '__proto__';
const STAND_IN = '__proto__.licenselock.dev';

function renaming<Value>(
  map: Record<string, Value>,
  from: string,
  to: string,
): Record<string, Value> {
  if (!Object.hasOwn(map, from)) return map;
  return Object.fromEntries(Object.entries(map).map(([key, it]) => [key === from ? to : key, it]));
}

/**
 * Wraps the schema of a map whose keys users choose. zod silently drops the key `__proto__`, which
 * is a valid key of a Secret. So that key passes through `schema` under another name.
 */
export function keepingEveryKey(
  schema: z.ZodType<Record<string, string>>,
): z.ZodType<Record<string, string>> {
  const hide = (input: unknown): unknown =>
    typeof input === 'object' && input !== null
      ? renaming(input as Record<string, unknown>, PROTO, STAND_IN)
      : input;
  return z.preprocess(hide, schema).overwrite((map) => renaming(map, STAND_IN, PROTO));
}
