// Some YAML is valid, and would still exhaust the memory or the stack of the program that reads it.
// This file recognises such text before the parser sees it. Only yaml.ts calls it.
import { CST, Lexer } from 'yaml';

const MAX_BRACKETS = 200;

/** Each of these tokens makes the parser build a node, or an error, of about 1 kB. */
const COSTLY_TOKENS = new Set<string | null>([
  'scalar',
  'single-quoted-scalar',
  'double-quoted-scalar',
  'alias',
  'anchor',
  'tag',
  'explicit-key-ind',
  'flow-map-start',
  'flow-seq-start',
  'doc-start',
  'doc-end',
  'directive-line',
]);

/**
 * Says why the text must not be parsed, or returns undefined if parsing is safe. It runs only the
 * lexer, which keeps nothing in memory, and it stops at the first limit that is passed.
 *
 * The limits grow with the text. Beyond a fixed allowance, a text may hold only as many values as
 * Kubernetes manifests of the same length could, even when they are written as compact JSON.
 */
export function whyTooCostly(text: string): string | undefined {
  const allowedValues = 100_000 + text.length / 8;
  const allowedItems = 100_000 + text.length / 50;
  const allowedLines = 200_000 + text.length / 8;
  const open: string[] = [];
  let [values, items, lines] = [0, 0, 0];
  let previous: string | null = null;
  let previousMark: string | null = null;
  for (const lexeme of new Lexer().lex(text)) {
    // The text of a plain or block scalar follows a marker token, and may look like any other token.
    const type: string | null = previous === 'scalar' ? null : CST.tokenType(lexeme);
    previous = type;
    if (type === 'space') continue;
    if (type === 'newline') lines++;
    else if (type === 'flow-map-start' || type === 'flow-seq-start') open.push(type);
    else if (type === 'flow-error-end' || type === 'doc-start') open.length = 0;
    else if (type === 'seq-item-ind') items++;
    else if (type === 'comma' && (open.at(-1) !== 'flow-map-start' || previousMark === type))
      items++;
    // A colon with no key, or a bracket that closes nothing, costs as much as a value.
    else if (type === 'map-value-ind' && previousMark === type) values++;
    else if ((type === 'flow-map-end' || type === 'flow-seq-end') && !open.pop()) values++;
    if (COSTLY_TOKENS.has(type)) values++;
    if (type !== 'newline') previousMark = type;

    if (open.length > MAX_BRACKETS) return `it nests brackets more than ${MAX_BRACKETS} deep`;
    if (values > allowedValues || items > allowedItems || lines > allowedLines)
      return 'it holds far more values or lines than YAML of its size usually does, and would fill the memory';
  }
  return undefined;
}
