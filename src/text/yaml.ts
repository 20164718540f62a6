// Parses all YAML, but for the ordinary text that yaml-quick.ts takes off it. It bounds the time and
// the memory that a text can cost. Its errors never quote the text, because kubeconfigs and rendered
// charts hold secrets.
import {
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  LineCounter,
  parseAllDocuments,
  type Document,
  type DocumentOptions,
  type Node,
  type SchemaOptions,
} from 'yaml';
import { InputError } from './decode.ts';
import { whyTooCostly } from './yaml-cost.ts';
import { AS_KUBERNETES_READS } from './yaml-kubernetes.ts';

/** Which flavour of YAML a text is written in. */
export interface Dialect extends Pick<DocumentOptions, 'version'>, SchemaOptions {
  /** Refuses a map that has the same key twice. Otherwise the last value wins, as in Helm. */
  uniqueKeys?: boolean;
}

/** YAML that is malformed, or too costly to read. The message names the file and the line. */
export class YamlError extends InputError {
  override readonly name = 'YamlError';
  readonly kind: 'syntax' | 'alias' | 'size';
  /** The cause alone, such as "not valid YAML (duplicate key)". */
  readonly problem: string;
  /** Counted from the start of the text that was parsed. Absent if the whole text is at fault. */
  readonly line: number | undefined;

  constructor(file: string, kind: YamlError['kind'], problem: string, line?: number) {
    const where = line === undefined ? '' : `line ${line}${kind === 'syntax' ? ' is' : ':'} `;
    super(`${file}: ${where}${problem}`);
    this.kind = kind;
    this.problem = problem;
    this.line = line;
  }
}

export interface YamlDocument {
  /** The syntax tree, for finding or editing a part. Use `read`, never `tree.toJS`, for the value. */
  tree: Document.Parsed;
  lineAt(offset: number): number;
  /** The document as plain data, in which no two places share an object. Throws a YamlError. */
  read(): unknown;
}

/** The value of each document in a text. Throws a YamlError for the first fault. */
export function readYaml(text: string, file: string, dialect?: Dialect): unknown[] {
  return new YamlReader(text, file, dialect).documents().map((document) => document.read());
}

/** What one value counts for, besides its characters, when aliases are weighed. */
const VALUE_WEIGHT = 8;

/** Reads one file. All of the file's documents share one allowance for what aliases may add. */
export class YamlReader {
  readonly #text: string;
  readonly #file: string;
  readonly #dialect: Dialect;
  #aliasAllowance: number;

  /** Throws a YamlError if parsing the text would take too much memory. */
  constructor(text: string, file: string, dialect: Dialect = AS_KUBERNETES_READS) {
    const cost = whyTooCostly(text);
    if (cost) throw new YamlError(file, 'size', cost);
    this.#text = text;
    this.#file = file;
    this.#dialect = dialect;
    this.#aliasAllowance = 4 * 1024 * 1024 + 8 * text.length;
  }

  /** Parses the whole text, or a part of it that the caller has cut out. */
  documents(part = this.#text): YamlDocument[] {
    const lineCounter = new LineCounter();
    const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
    const trees = parseAllDocuments(part, {
      ...this.#dialect,
      // The library compares each key with every other, which takes minutes on a large map.
      uniqueKeys: false,
      prettyErrors: false,
      logLevel: 'error',
      lineCounter,
    });
    const end = part.trimEnd().length;
    const fault: Fault = (kind, problem, offset) =>
      new YamlError(this.#file, kind, problem, lineAt(Math.min(offset, end)));
    return trees.map((tree) => ({ tree, lineAt, read: () => this.#read(tree, part, fault) }));
  }

  #read(tree: Document.Parsed, text: string, fault: Fault): unknown {
    // Helm and kubectl accept a comment with no space before it, as in `"x"#note`.
    const error = tree.errors.find(
      ({ message }) => !message.startsWith('Comments must be separated'),
    );
    if (error) throw pastingSlip(text, fault) ?? fault('syntax', invalid(error.code), error.pos[0]);
    const undo: (() => void)[] = [];
    try {
      this.#expandAliases(tree, fault, undo);
      return tree.toJS() as unknown;
    } catch (cause) {
      if (cause instanceof YamlError) throw cause;
      // The library throws when `<<` merges something that is not a map, or the stack runs out.
      const code = cause instanceof RangeError ? 'nested too deeply' : 'bad merge';
      throw fault('syntax', invalid(code), tree.range[0]);
    } finally {
      for (const step of undo) step();
    }
  }

  /**
   * Puts each anchor's node in the place of its aliases, and weighs what that adds. The library's
   * own limit counts aliases and not their size, so 3,000 aliases of a list of 3,000 would pass it.
   */
  #expandAliases(tree: Document.Parsed, fault: Fault, undo: (() => void)[]): void {
    const anchors = new Map<string, Node>();
    // A node has no weight here until all of its children have been visited.
    const weights = new Map<Node, number>();

    const weighChild = <Parent>(parent: Parent, field: keyof Parent): number => {
      const node = parent[field];
      if (!isAlias(node)) return weigh(node);
      const refuse = (problem: string): YamlError =>
        fault('alias', `an alias (*name) ${problem}`, node.range?.[0] ?? 0);
      const anchor = anchors.get(node.source);
      if (!anchor) throw refuse('has no anchor');
      const weight = weights.get(anchor);
      if (weight === undefined) throw refuse('stands inside its own anchor');
      if (weight > this.#aliasAllowance) throw refuse('expands too far, and would fill the memory');
      this.#aliasAllowance -= weight;
      parent[field] = anchor as Parent[keyof Parent];
      undo.push(() => (parent[field] = node));
      return weight;
    };

    const weigh = (node: unknown): number => {
      if (isPair(node)) return weighChild(node, 'key') + weighChild(node, 'value');
      if (!isNode(node)) return 0;
      if (node.anchor) anchors.set(node.anchor, node);
      let weight = VALUE_WEIGHT + (isScalar(node) ? (node.source?.length ?? 0) : 0);
      if (isCollection(node)) {
        const items: unknown[] = node.items;
        for (let index = 0; index < items.length; index++) weight += weighChild(items, index);
      }
      if (this.#dialect.uniqueKeys) refuseRepeatedKey(node, fault);
      if (node.anchor) weights.set(node, weight);
      return weight;
    };

    weighChild(tree, 'contents');
  }
}

type Fault = (kind: YamlError['kind'], problem: string, offset: number) => YamlError;

/** Made from the library's error code. The library's message may quote the line. */
function invalid(code: string): string {
  return `not valid YAML (${code.toLowerCase().replaceAll('_', ' ')})`;
}

/** Mistakes that come with YAML pasted from a web page. The library's error code would not name them. */
const PASTING_SLIPS: [RegExp, string][] = [
  [/^(?:```|~~~)/m, 'a Markdown code fence: remove it'],
  [/^ *(?:[\w./-]+:|-)?\u00A0/m, 'a no-break space in place of an ordinary one: retype it'],
];

function pastingSlip(text: string, fault: Fault): YamlError | undefined {
  for (const [pattern, cause] of PASTING_SLIPS) {
    const offset = text.search(pattern);
    if (offset >= 0) return fault('syntax', `not valid YAML (${cause})`, offset);
  }
  return undefined;
}

function refuseRepeatedKey(node: Node, fault: Fault): void {
  if (!isMap(node)) return;
  const seen = new Set<unknown>();
  for (const { key } of node.items) {
    if (!isScalar(key)) continue;
    if (seen.has(key.value)) throw fault('syntax', invalid('duplicate key'), key.range?.[0] ?? 0);
    seen.add(key.value);
  }
}
