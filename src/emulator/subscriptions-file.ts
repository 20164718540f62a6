import { isScalar, visit, type Pair } from 'yaml';
import * as z from 'zod';
import { InputError, readTextFile } from '../text/decode.ts';
import { YamlReader } from '../text/yaml.ts';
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
  // The failsafe schema reads every value as text, so that an ID such as 007 keeps its zeros.
  const dialect = { schema: 'failsafe', merge: true, uniqueKeys: true };
  const [document, second] = new YamlReader(text, path, dialect).documents();
  if (!document) return null;
  if (second) {
    const line = second.lineAt(second.tree.range[0]);
    throw new InputError(`${path}: line ${line} starts a second YAML document: merge the two`);
  }
  if (document.tree.errors.length === 0) visit(document.tree, { Pair: omitIfNull });
  return document.read();
}

/** Drops a field that is empty, `~` or `null`. The failsafe schema would read these as text. */
function omitIfNull(_key: unknown, { value }: Pair): symbol | undefined {
  const isPlain = isScalar(value) && value.type === 'PLAIN';
  return isPlain && /^(|~|null)$/i.test(String(value.value)) ? visit.REMOVE : undefined;
}
