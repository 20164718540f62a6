import { isScalar, parseDocument, visit, type Pair } from 'yaml';
import * as z from 'zod';
import { InputError, readTextFile } from '../text/decode.ts';
import { parseInput, subscriptionSchema } from './schemas.ts';
import { MAX_SUBSCRIPTIONS, type SubscriptionSpec } from './subscriptions.ts';
import { switchesSchema, type Switches } from './switches.ts';

const MAX_BYTES = 16 * 1024 * 1024;

const fileSchema = z.strictObject(
  {
    subscriptions: z.array(subscriptionSchema).max(MAX_SUBSCRIPTIONS).default([]),
    switches: switchesSchema.default({}),
  },
  { error: ({ code }) => (code === 'invalid_type' ? 'must hold a "subscriptions:" list' : null) },
);

export function readSubscriptionsFile(path: string): {
  subscriptions: SubscriptionSpec[];
  switches: Partial<Switches>;
} {
  const text = readTextFile(path, 'the subscriptions file', MAX_BYTES);
  return parseInput(fileSchema, parseYaml(text, path), path);
}

function parseYaml(text: string, path: string): unknown {
  const document = parseDocument(text, { schema: 'failsafe', merge: true, logLevel: 'error' });
  const [error] = document.errors;
  if (error) {
    // The library's message quotes the line, which may hold an activation key.
    const problem = error.code.toLowerCase().replaceAll('_', ' ');
    throw new InputError(`${path}: line ${error.linePos?.[0].line ?? 1} is not YAML (${problem})`);
  }
  visit(document, { Pair: omitIfNull });
  try {
    return document.toJS({ maxAliasCount: MAX_SUBSCRIPTIONS });
  } catch {
    throw new InputError(`${path}: an alias (*name) has no anchor, or expands too far`);
  }
}

/** With every value read as text, YAML's ways to write "nothing" need our help. */
function omitIfNull(_key: unknown, { value }: Pair): symbol | undefined {
  const isPlain = isScalar(value) && value.type === 'PLAIN';
  return isPlain && /^(|~|null)$/i.test(String(value.value)) ? visit.REMOVE : undefined;
}
