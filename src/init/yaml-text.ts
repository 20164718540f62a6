// Edits YAML or JSON as text, so that every byte outside the edit stays as the vendor wrote it.
import { isDeepStrictEqual } from 'node:util';
import {
  Document,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  visit,
  type Node,
  type Pair,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';
import { isRecord, valueAt, type Path } from '../lint/documents.ts';
import { outlineOf, PIECE_LENGTH } from '../lint/outline.ts';
import { YamlReader, type YamlDocument } from '../text/yaml.ts';

/** The comment to write above a new key, by the key's name. */
export type Comments = Readonly<Record<string, string>>;

/**
 * Returns the text with `value` at `path`. To add an item to a list, end the path with the list's
 * length. Returns undefined if the edit would change any other value too, as when the edited map has
 * an anchor that an alias elsewhere refers to.
 */
export function withValue(
  text: string,
  path: Path,
  value: unknown,
  comments: Comments = {},
): string | undefined {
  const newline = text.includes('\r\n') ? '\r\n' : '\n';
  const hasBlankLines = /\n\r?\n/.test(text);
  const edit = ({ from, to, path: inside, column }: Excerpt): string | undefined => {
    const part = text.slice(from, to);
    const document = contentOf(part);
    const wanted = assigned(plain(document), inside, value);
    const root = document?.tree.contents ?? null;
    const gap = hasBlankLines && inside === path ? '\n' : '';
    const ways: Edit[] =
      part === '' && from > 0
        ? [[0, 0, `${gap}${indented(block(wanted, comments), column)}\n`]]
        : edits(part, root, inside, wanted, comments, gap);
    const edited = ways
      .map(
        ([start, end, added]) =>
          part.slice(0, start) + added.replaceAll('\n', newline) + part.slice(end),
      )
      .find((it) => reads(it, wanted));
    return edited === undefined ? undefined : text.slice(0, from) + edited + text.slice(to);
  };
  return edit(excerptFor(text, { from: 0, to: text.length, path, column: 0 }));
}

/** A run of whole lines that is a YAML map by itself, and the path to edit within that map. */
interface Excerpt {
  from: number;
  to: number;
  path: Path;
  /** How far the map's keys are indented. */
  column: number;
}

/**
 * An edit parses its text twice, which takes seconds for a values.yaml of megabytes. So in a large map,
 * this narrows the edit to the lines of one key, or to an empty excerpt at the end for a new key.
 */
function excerptFor(text: string, whole: Excerpt): Excerpt {
  const { from, to, path } = whole;
  const outline = to - from > PIECE_LENGTH ? outlineOf(text, from, to) : undefined;
  if (!outline || outline.isList || typeof path[0] !== 'string') return whole;
  const { entries, column } = outline;
  const entry = entries.findLast(({ key }) => key === path[0]);
  if (!entry) {
    // A block of text with `|+` would take the blank line before the new key as its own.
    const canAppend =
      text[to - 1] === '\n' && !/[|>]\d?\+/.test(text.slice(entries.at(-1)?.from, to));
    return canAppend ? { from: to, to, path, column } : whole;
  }
  const lines = text.slice(entry.from, entry.to);
  // An anchor or an alias ties the entry to other parts of the file.
  if (/(?:[:,[{-]\s+|[[{,]|^\s*)[&*][^\s&*]/m.test(lines.replace(/^\s*#.*/gm, ''))) return whole;
  const own = { from: entry.from, to: entry.to, path, column };
  if (entry.body === undefined || path.length === 1) return own;
  const body = { ...own, from: entry.body, path: path.slice(1) };
  const narrower = excerptFor(text, body);
  return narrower === body ? own : narrower;
}

export function valueOf(text: string): unknown {
  return plain(contentOf(text));
}

function contentOf(text: string): YamlDocument | undefined {
  const documents = new YamlReader(text, 'the edited file').documents();
  const hasContent = ({ tree: { contents } }: YamlDocument): boolean =>
    contents !== null && !(isScalar(contents) && contents.value === null);
  return documents.find(hasContent) ?? documents[0];
}

/** The document's value after a round trip through JSON, which is how Helm passes values on. */
function plain(document: YamlDocument | undefined): unknown {
  return JSON.parse(JSON.stringify(document?.read() ?? null));
}

function reads(text: string, wanted: unknown): boolean {
  try {
    return isDeepStrictEqual(valueOf(text), wanted);
  } catch {
    // The edit broke the syntax, or took away an anchor that is still in use.
    return false;
  }
}

/** A copy of `whole` with `value` at `path`. */
export function assigned(whole: unknown, [step, ...rest]: Path, value: unknown): unknown {
  if (step === undefined) return value;
  const child = assigned(valueAt(whole, [step]), rest, value);
  return typeof step === 'number'
    ? Object.assign(Array.isArray(whole) ? whole.slice() : [], { [step]: child })
    : { ...(isRecord(whole) ? whole : {}), [step]: child };
}

/** Like `assigned`, but changes `whole` itself. Copying it for each of thousands of paths would be quadratic. */
export function put(whole: object, path: Path, value: unknown): void {
  let parent = whole;
  for (const [index, key] of path.entries()) {
    const child = index === path.length - 1 ? value : (valueAt(parent, [key]) ?? {});
    // A plain assignment would treat a key named __proto__ as the prototype.
    Object.defineProperty(parent, key, {
      value: child,
      enumerable: true,
      writable: true,
      configurable: true,
    });
    parent = child as object;
  }
}

type Edit = [from: number, to: number, text: string];
type Collection = YAMLMap | YAMLSeq;

/** Lists the edits that might make the change, the neatest first. `gap` goes before a new top-level key. */
function edits(
  text: string,
  root: Node | null,
  path: Path,
  wanted: unknown,
  comments: Comments,
  gap: string,
): Edit[] {
  let node: unknown = root;
  let holder: { collection: Collection; entry: unknown } | undefined;
  let depth = 0;
  for (const step of path) {
    if (!isCollection(node) || node.items.length === 0) break;
    const collection: Collection = node;
    const entry = isMap(collection)
      ? collection.items.findLast(({ key }) => isScalar(key) && String(key.value) === step)
      : collection.items[Number(step)];
    depth++;
    if (entry === undefined) {
      const value = valueAt(wanted, path.slice(0, depth));
      const addition = isSeq(collection) ? [value] : { [step]: value };
      return collection.flow
        ? [addToFlow(text, collection, addition)]
        : addToBlock(
            text,
            collection,
            block(addition, comments),
            collection === root ? gap : undefined,
          );
    }
    holder = { collection, entry };
    node = isPair(entry) ? entry.value : entry;
  }

  const value = valueAt(wanted, path.slice(0, depth));
  if (!holder) return [replaceRoot(text, root, block(value, comments))];
  const { collection, entry } = holder;
  if (!collection.flow && isPair(entry)) return [replaceInBlock(text, entry, value, comments)];
  return [[startOf(node), endOf(text, node), JSON.stringify(value)]];
}

function replaceRoot(text: string, root: Node | null, lines: string): Edit {
  if (root && endOf(text, root) > startOf(root)) return [startOf(root), endOf(text, root), lines];
  return [text.length, text.length, `${/^\uFEFF?$|\n$/.test(text) ? '' : '\n'}${lines}\n`];
}

/** Replaces a key's value, and keeps the key and any comment at the end of its line. */
function replaceInBlock(text: string, pair: Pair, value: unknown, comments: Comments): Edit {
  const afterColon = text.indexOf(':', endOf(text, pair.key)) + 1;
  const end = Math.max(afterColon, endOf(text, pair));
  if (typeof value !== 'object') return [afterColon, end, ` ${block(value, {})}`];
  const lines = indented(block(value, comments), columnOf(text, startOf(pair)) + 2);
  return [afterColon, lineEnd(text, end), `${text.slice(end, lineEnd(text, end))}\n${lines}`];
}

function addToFlow(text: string, { items }: Collection, addition: unknown): Edit {
  const [start, end] = [startOf(items.at(-1)), endOf(text, items.at(-1))];
  const before = text.slice(start - columnOf(text, start), start);
  const entry = JSON.stringify(addition).slice(1, -1).replace('":', '": ');
  return [end, end, `,${before.trim() === '' ? `\n${before}` : ' '}${entry}`];
}

/** `rootGap` is given only for the document's top-level map. */
function addToBlock(text: string, collection: Collection, lines: string, rootGap?: string): Edit[] {
  const column = columnOf(text, startOf(isMap(collection) ? collection.items[0] : collection));
  const added = indented(lines, column);
  const gap = rootGap ?? '';

  // Comments that follow the last entry and are indented further belong to it, so add after them.
  const end = lineEnd(text, endOf(text, collection));
  const after = afterComments(text, end, rootGap === undefined ? column + 1 : 0);
  const last = startOf(collection.items.at(-1));
  const before = beforeComments(text, last - columnOf(text, last));
  const ways: Edit[] = [
    [after, after, `\n${gap}${added}${after === text.length ? '\n' : ''}`],
    [before, before, `${added}\n${gap}`],
  ];
  // If the file ends inside a `|` block with no line break, adding one would change that block's
  // value for Helm. Then the new entry has to go before the last one.
  const endsInOpenText = end === text.length && isBlockText(lastLeaf(collection));
  return ways.slice(endsInOpenText ? 1 : 0);
}

/** From the end of a line, skips the comment lines that are indented by at least `column`. */
function afterComments(text: string, offset: number, column: number): number {
  const comment = /\s*#.*/y;
  comment.lastIndex = offset;
  let end = offset;
  while (comment.test(text) && columnOf(text, text.indexOf('#', end)) >= column)
    end = comment.lastIndex;
  return end;
}

/** From the start of a line, goes back over the comment lines that stand right above it. */
function beforeComments(text: string, offset: number): number {
  let start = offset;
  while (start > 1) {
    const above = text.lastIndexOf('\n', start - 2) + 1;
    if (!/^ *#/.test(text.slice(above, start))) break;
    start = above;
  }
  return start;
}

/**
 * Helm's parser takes more spellings for numbers than YAML 1.1 does, such as 0o7 and 0X1F. So any text
 * that starts like a number is quoted, except a version such as 1.2.3 and a duration such as 30d.
 */
function mayReadAsNumber(text: string): boolean {
  return /^[-+]?\.?\d/.test(text) && !/^(\d+\.\d+\.\d|\d+[smhd]$)/.test(text);
}

function block(value: unknown, comments: Comments): string {
  const document = new Document(value, { version: '1.1', aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
    },
    Scalar(_, scalar) {
      if (typeof scalar.value === 'string' && mayReadAsNumber(scalar.value))
        scalar.type = 'QUOTE_SINGLE';
    },
    Pair(_, { key }) {
      const comment = isScalar(key) ? valueAt(comments, [String(key.value)]) : undefined;
      if (isScalar(key) && typeof comment === 'string') key.commentBefore = ` ${comment}`;
    },
  });
  const style = {
    singleQuote: true,
    lineWidth: 0,
    flowCollectionPadding: false,
    directives: false,
  };
  return document.toString(style).trimEnd();
}

function indented(lines: string, column: number): string {
  return lines.replace(/^(?=.)/gm, ' '.repeat(column));
}

function startOf(node: unknown): number {
  const first = isPair(node) ? node.key : node;
  return (isNode(first) ? first.range?.[0] : undefined) ?? 0;
}

/** The offset after a node's last character. The parser's own range also covers the comments below it. */
function endOf(text: string, node: unknown): number {
  const leaf = lastLeaf(node);
  const [start = 0, end = 0] = (isNode(leaf) && leaf.range) || [];
  return start + text.slice(start, end).trimEnd().length;
}

function lastLeaf(node: unknown): unknown {
  if (isCollection(node) && !node.flow) return lastLeaf(node.items.at(-1));
  if (!isPair(node)) return node;
  const range = isNode(node.value) ? node.value.range : undefined;
  return range && range[1] > range[0] ? lastLeaf(node.value) : node.key;
}

function isBlockText(node: unknown): boolean {
  return isScalar(node) && (node.type?.startsWith('BLOCK') ?? false);
}

function columnOf(text: string, offset: number): number {
  return (
    offset - Math.max(text.lastIndexOf('\n', offset - 1) + 1, Number(text.startsWith('\uFEFF')))
  );
}

function lineEnd(text: string, offset: number): number {
  return offset + text.slice(offset).search(/\r?\n|$/);
}
