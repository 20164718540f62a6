import { isMap, isNode, isScalar, isSeq } from 'yaml';
import type * as z from 'zod';
import { indentContinuations } from '../text/yaml-indent.ts';
import { readQuickly } from '../text/yaml-quick.ts';
import { YamlError, YamlReader, type YamlDocument } from '../text/yaml.ts';
import { finding, type Finding, type Location, type Rule } from './finding.ts';
import { PIECE_LENGTH } from './outline.ts';
import { readInPieces } from './pieces.ts';

export type Path = readonly PropertyKey[];

/** A YAML value that knows where each of its parts was written. */
export interface Document {
  value: unknown;
  /** Where the field at `path` was written. For a missing field, where its nearest parent was. */
  locate(...path: Path): Location;
}

const NO_BREAK_SPACE = '\u00A0';
const UNRENDERED = 'holds a Go template: render the chart first, with `helm template`';

/** Each document is parsed by itself, so that an open quote in one cannot swallow the next. */
export function parseDocuments(text: string, file: string, findings: Finding[]): Document[] {
  let reader: YamlReader;
  try {
    reader = new YamlReader(text, file);
  } catch (error) {
    if (!(error instanceof YamlError)) throw error;
    findings.push(finding('unreadable', { file }, `This file was not read: ${error.problem}.`));
    return [];
  }
  const parse = parserOf(reader);
  let linesBefore = 0;
  return splitDocuments(text).flatMap((part) => {
    const start = linesBefore;
    linesBefore += part.split('\n').length - 1;
    const template = /^# Source: (.+)$/m.exec(part)?.[1]?.trim();
    const read = (piece: string, before: number): (Document | Finding)[] =>
      parse(piece, (line) => ({ file, line: before + line, template }));
    const readPiece = (piece: string, before: number): Document | undefined => {
      const [only, ...more] = read(piece, before);
      return only && 'value' in only && only.value !== null && more.length === 0 ? only : undefined;
    };
    const readAll = (all: string): (Document | Finding)[] => {
      const large = all.length > PIECE_LENGTH ? readInPieces(all, start, readPiece) : undefined;
      return large ? [large] : read(all, start);
    };
    const results = readAll(part);
    const mended = results.every((it) => 'value' in it) ? part : indentContinuations(part);
    return (mended === part ? results : readAll(mended)).flatMap((result) => {
      if (!('value' in result)) findings.push(result);
      else if (part.includes(NO_BREAK_SPACE)) findings.push(...pastedIndents(result, []));
      return 'value' in result && result.value !== null ? [result] : [];
    });
  });
}

/**
 * YAML takes a no-break space for a letter. So a line that a web page has indented with them is still
 * valid, but its key lands in another map, where a setting such as `limits` is silently ignored.
 */
function pastedIndents(document: Document, path: Path): Finding[] {
  const value = valueAt(document.value, path);
  if (typeof value !== 'object' || value === null) return [];
  return Object.keys(value).flatMap((key, index) => {
    const inner = [...path, Array.isArray(value) ? index : key];
    const message = 'This line is indented with no-break spaces: retype them as ordinary ones.';
    return key.startsWith(NO_BREAK_SPACE)
      ? [finding('unreadable', document.locate(...inner), message)]
      : pastedIndents(document, inner);
  });
}

type Parse = (text: string, atLine: (line: number) => Location) => (Document | Finding)[];

/**
 * A syntax tree takes about a hundred times the memory of its text, and is needed only to find the line
 * of a finding. So a short text's tree is not kept, and the text is parsed again when a line is asked for.
 */
function parserOf(reader: YamlReader): Parse {
  let last: { text: string; documents: YamlDocument[] } | undefined;
  const parseAgain = (text: string): YamlDocument[] => {
    if (last?.text !== text) last = { text, documents: reader.documents(text) };
    return last.documents;
  };
  return (text, atLine) => {
    const value = text.length > PIECE_LENGTH ? undefined : readQuickly(text);
    if (value) {
      const find = (): YamlDocument | undefined => parseAgain(text)[0];
      return [{ value, locate: locator(find, firstLineOfContent(text), text, atLine) }];
    }
    return reader.documents(text).map((yaml, index) => {
      const result = readDocument(yaml, text, atLine);
      if (!('value' in result)) return result;
      const kept = text.length > PIECE_LENGTH ? yaml : undefined;
      const find = (): YamlDocument | undefined => kept ?? parseAgain(text)[index];
      return { value: result.value, locate: locator(find, lineOf(yaml, text, []), text, atLine) };
    });
  };
}

function firstLineOfContent(text: string): number {
  return text.slice(0, text.search(/^(?!---$) *[^\s#]/m)).split('\n').length;
}

function locator(
  find: () => YamlDocument | undefined,
  firstLine: number,
  text: string,
  atLine: (line: number) => Location,
): Document['locate'] {
  return (...path) => {
    const yaml = path.length > 0 ? find() : undefined;
    return atLine(yaml ? lineOf(yaml, text, path) : firstLine);
  };
}

function lineOf(yaml: YamlDocument, text: string, path: Path): number {
  return yaml.lineAt(Math.min(offsetOf(yaml.tree.contents, path) ?? 0, text.trimEnd().length));
}

function splitDocuments(text: string): string[] {
  // Files joined with `cat` have byte-order marks in the middle. Kubernetes ignores a %YAML line.
  const plain = withoutHelmNotes(text).replace(/^\uFEFF|^%YAML .*/gm, '');
  const isJson = /^\s*\{\s*"/.test(plain);
  const parts = plain.split(/^(?=---(?:\s|$))/m);
  // `jq` writes objects one after another, with no marker between them.
  return isJson ? parts.flatMap((part) => part.split(/^(?=\{)(?<=\}\s+)/m)) : parts;
}

/** `helm install --dry-run` puts headings and the chart's notes around the manifests. */
function withoutHelmNotes(text: string): string {
  if (!/^MANIFEST:$/m.test(text)) return text;
  return text.replace(/^(HOOKS|MANIFEST):$|^NOTES:$[^]*/gm, '');
}

function readDocument(
  yaml: YamlDocument,
  text: string,
  atLine: (line: number) => Location,
): { value: unknown } | Finding {
  const { contents, errors } = yaml.tree;
  const end = text.trimEnd().length;
  const at = (offset: number): Location => atLine(yaml.lineAt(Math.min(offset, end)));
  // An unrendered `name: {{ x }}` raises no syntax error: YAML reads it as a map whose key is a map.
  const action = /(?:^|: |- )[ \t]*\{\{/m.exec(text);
  if (action && (errors.length > 0 || hasMapForKey(contents)))
    return finding('unreadable', at(action.index), `This line ${UNRENDERED}.`);
  try {
    return { value: yaml.read() };
  } catch (error) {
    if (!(error instanceof YamlError)) throw error;
    const location = atLine(error.line ?? 1);
    if (error.kind !== 'syntax') return finding('unreadable', location, `Here ${error.problem}.`);
    return finding('unreadable', location, `This is ${error.problem}.`);
  }
}

function hasMapForKey(node: unknown): boolean {
  if (isSeq(node)) return node.items.some(hasMapForKey);
  return isMap(node) && node.items.some(({ key, value }) => isMap(key) || hasMapForKey(value));
}

function offsetOf(node: unknown, [step, ...rest]: Path): number | undefined {
  const own = isNode(node) ? node.range?.[0] : undefined;
  if (isSeq(node) && typeof step === 'number') return offsetOf(node.items[step], rest) ?? own;
  const pair = isMap(node)
    ? node.items.findLast(({ key }) => isScalar(key) && String(key.value) === step)
    : undefined;
  if (!pair) return own;
  return rest.length > 0 ? offsetOf(pair.value, rest) : offsetOf(pair.key, []);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function valueAt(value: unknown, path: Path): unknown {
  return path.reduce<unknown>(
    (parent, step) =>
      typeof parent === 'object' && parent !== null && Object.hasOwn(parent, step)
        ? (parent as Record<PropertyKey, unknown>)[step]
        : undefined,
    value,
  );
}

/** Writes a path in the form `app.ports[0].name`. */
export function formatPath(path: Path): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').replace(/^\./, '');
}

export function parsePath(text: string): Path {
  return text
    .split(/\.|(?=\[\d+\])/)
    .map((step) => (/^\[\d+\]$/.test(step) ? Number(step.slice(1, -1)) : step));
}

/** The list at `path`, or an empty list if something else is there. */
export function listAt(value: unknown, ...path: Path): unknown[] {
  const found = valueAt(value, path);
  return Array.isArray(found) ? found : [];
}

export function unknownField(key: string, fields: string[]): string {
  const meant = fields.find((field) => field.toLowerCase() === key.toLowerCase());
  return `unknown field; ${meant ? `write ${meant}` : `the fields here are ${fields.join(', ')}`}`;
}

/** A finding whose message starts with the field's path, and whose location is the field's line. */
export function fieldFinding(rule: Rule, document: Document, path: Path, problem: string): Finding {
  const field = formatPath(path) || 'The document';
  return finding(rule, document.locate(...path), `${field}: ${problem}.`);
}

/** Returns the part of a document at `path` if it fits the schema. Otherwise adds each fault to `findings`. */
export function parseAt<T>(
  schema: z.ZodType<T>,
  document: Document,
  path: Path,
  rule: Rule,
  findings: Finding[],
): T | undefined {
  const parsed = schema.safeParse(valueAt(document.value, path), { error: plainMessage });
  for (const issue of parsed.error?.issues ?? [])
    findings.push(fieldFinding(rule, document, [...path, ...issue.path], issue.message));
  return parsed.data;
}

const TYPE_NAMES: Record<string, string> = {
  object: 'a map',
  record: 'a map',
  array: 'a list',
  boolean: 'true or false',
};

function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'invalid_type' && issue.code !== 'invalid_value') return undefined;
  if (issue.input === undefined) return 'is required';
  if (issue.code === 'invalid_value') return `must be one of ${issue.values.join(', ')}`;
  if (issue.expected === 'string' && typeof issue.input !== 'object')
    return 'must be a string: put it in quotes';
  return `must be ${TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`}`;
}
