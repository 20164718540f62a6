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
import { YamlReader, type YamlDocument } from '../text/yaml.ts';

/** What to write above a key, by the key's name. */
export type Comments = Readonly<Record<string, string>>;

/**
 * The text with `value` at `path`, where a list's length is the place for a new item. Undefined if
 * no edit gives exactly that, as when an alias would carry the change elsewhere.
 */
export function withValue(
  text: string,
  path: Path,
  value: unknown,
  comments: Comments = {},
): string | undefined {
  const document = contentOf(text);
  const wanted = assigned(plain(document), path, value);
  const newline = text.includes('\r\n') ? '\r\n' : '\n';
  return edits(text, document?.tree.contents ?? null, path, wanted, comments)
    .map(
      ([from, to, added]) => text.slice(0, from) + added.replaceAll('\n', newline) + text.slice(to),
    )
    .find((edited) => reads(edited, wanted));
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

/** Through JSON, which is how Helm passes values on. */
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

type Edit = [from: number, to: number, text: string];
type Collection = YAMLMap | YAMLSeq;

/** The ways to make the change, the neatest first. */
function edits(
  text: string,
  root: Node | null,
  path: Path,
  wanted: unknown,
  comments: Comments,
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
        : addToBlock(text, collection, block(addition, comments), collection === root);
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

/** Keeps the key, and the comment that ends its line. */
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

function addToBlock(text: string, collection: Collection, lines: string, isRoot: boolean): Edit[] {
  const column = columnOf(text, startOf(isMap(collection) ? collection.items[0] : collection));
  const added = indented(lines, column);
  const gap = isRoot && /\n\r?\n/.test(text) ? '\n' : '';

  // Comments that follow the last entry, further in, are about that entry.
  const end = lineEnd(text, endOf(text, collection));
  const trailing = new RegExp(`^(\\s*\\n {${isRoot ? 0 : column + 1},}#.*)*`);
  const after = end + (trailing.exec(text.slice(end))?.[0].length ?? 0);
  const last = startOf(collection.items.at(-1));
  const before = text
    .slice(0, last - columnOf(text, last))
    .replace(/(^ *#.*\r?\n)*$(?![^])/m, '').length;
  const ways: Edit[] = [
    [after, after, `\n${gap}${added}${after === text.length ? '\n' : ''}`],
    [before, before, `${added}\n${gap}`],
  ];
  // To Helm, a line break after such a text would become part of it.
  const endsInOpenText = end === text.length && isBlockText(lastLeaf(collection));
  return ways.slice(endsInOpenText ? 1 : 0);
}

function block(value: unknown, comments: Comments): string {
  const document = new Document(value, { version: '1.1', aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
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

/** After its last character. The parser's own end takes in the blank lines and comments below. */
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
