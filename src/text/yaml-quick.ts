// A shortcut for ordinary YAML. js-yaml reads it several times faster than the `yaml` package, because
// it builds no syntax tree. Whatever is unusual or faulty is left to yaml.ts, which also words the errors.
import { FAILSAFE_SCHEMA, load, Type, type EventType, type State } from 'js-yaml';
import { Document, isScalar, type ScalarTag } from 'yaml';
import { AS_KUBERNETES_READS } from './yaml-kubernetes.ts';

/** Text on which the two libraries may disagree. A false alarm, as inside a comment, only costs time. */
const UNUSUAL = [
  // A key that is a map or a list, as in an unrendered `{{ name }}`.
  /(?:^|[:,[{-]) *(?:\{ *[{[]|\?)|[\]}] *:\s/m,
  // A merge.
  /<< *[:,}]/,
  // A comment with no space before it.
  /["'\]}|>]#/,
  // An empty item of a list, which js-yaml may put into the wrong list.
  /(?:^| )-(?: +#.*| *)$/m,
  // A block of text that states its own indentation, such as `|2`, or starts with a line of spaces.
  /[|>][-+]?(?:\d| *\n+ +\n)/,
  // Anything on the line of a `---`.
  /^---./m,
  // A directive, a tab, a byte-order mark, and line breaks other than LF and CRLF.
  /^%|[\t\uFEFF\u2028\u2029]|\r(?!\n)/m,
];

/** The rules by which `yes` is true and `0x1F` is a number. js-yaml's own rules differ. */
const { schema: fullSchema, options } = new Document(null, AS_KUBERNETES_READS);
const RULES = fullSchema.tags.filter(
  (tag): tag is ScalarTag => tag.default === true && tag.test !== undefined,
);
const ruleFor = (text: string): ScalarTag | undefined => RULES.find(({ test }) => test?.test(text));

const NOT_TEXT = 'null, a boolean or a number';
const schema = FAILSAFE_SCHEMA.extend({
  implicit: [
    new Type(NOT_TEXT, {
      kind: 'scalar',
      resolve: (text: string) => ruleFor(text) !== undefined,
      construct(text: string): unknown {
        const value = ruleFor(text)?.resolve(text, giveUp, options);
        return isScalar(value) ? value.value : value;
      },
    }),
  ],
});

/**
 * Returns the map or list that `readYaml` would find in a text of one document. Returns undefined if
 * only `readYaml` can tell. The caller must bound the text's size.
 */
export function readQuickly(text: string): object | undefined {
  // Where a `|` block ends with the text, only js-yaml would add a line break to it.
  if (!text.endsWith('\n') || UNUSUAL.some((it) => it.test(text))) return undefined;
  try {
    const value = load(text, { schema, listener: refuseUnusualNode, onWarning: giveUp });
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}

/** What js-yaml knows of the node that it is reading. Its type declarations lack these fields. */
interface NodeState extends State {
  anchor?: string | null;
  tag?: string | null;
}

function refuseUnusualNode(_: EventType, { anchor, tag, kind, result }: NodeState): void {
  // Aliases have to be weighed, which only yaml.ts does. So no anchor (&name) may pass.
  if (anchor || (tag && tag !== '?' && tag !== NOT_TEXT)) giveUp();
  // js-yaml turns the key `~` into "null", and yaml.ts turns it into "".
  if (kind === 'mapping' && Object.hasOwn(result as object, 'null')) giveUp();
}

function giveUp(): never {
  throw new Error('this text needs the full reader');
}
