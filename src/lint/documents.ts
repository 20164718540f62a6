import { isMap, isNode, isScalar, isSeq } from 'yaml';
import type * as z from 'zod';
import { YamlError, YamlReader, type YamlDocument } from '../text/yaml.ts';
import { finding, type Finding, type Location, type Rule } from './finding.ts';

export type Path = readonly PropertyKey[];

/** A YAML value that knows where each of its parts was written. */
export interface Document {
  value: unknown;
  /** Of the field at `path`, or of the nearest one above it that exists. */
  locate(...path: Path): Location;
}

const UNRENDERED = 'holds a Go template: render the chart first, with `helm template`';

/** What breaks YAML that was copied from a page, and that the parser's own words do not reveal. */
const PASTING_SLIPS: [RegExp, string][] = [
  [/^```/m, 'This line is a Markdown code fence, which is not YAML: remove it.'],
  [
    /^ *(?:[\w./-]+:|-)?\u00A0/m,
    'This line has a no-break space where YAML needs an ordinary one: retype it.',
  ],
];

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
  let firstLine = 1;
  return splitDocuments(text).flatMap((part) => {
    const before = firstLine - 1;
    firstLine += part.split('\n').length - 1;
    const template = /^# Source: (.+)$/m.exec(part)?.[1]?.trim();
    const at = (line: number): Location => ({ file, line: before + line, template });
    return reader.documents(part).flatMap((yaml) => {
      const result = toDocument(yaml, part, at);
      if ('value' in result) return result.value === null ? [] : [result];
      findings.push(result);
      return [];
    });
  });
}

function splitDocuments(text: string): string[] {
  // Files that were joined with `cat` keep their byte-order marks, and Kubernetes heeds no directive.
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

function toDocument(
  yaml: YamlDocument,
  text: string,
  atLine: (line: number) => Location,
): Document | Finding {
  const { contents, errors } = yaml.tree;
  const end = text.trimEnd().length;
  const at = (offset: number): Location => atLine(yaml.lineAt(Math.min(offset, end)));
  // `name: {{ x }}` is valid YAML, a map with a map for its key.
  const action = /(?:^|: |- )[ \t]*\{\{/m.exec(text);
  if (action && (errors.length > 0 || hasMapForKey(contents)))
    return finding('unreadable', at(action.index), `This line ${UNRENDERED}.`);
  try {
    return { value: yaml.read(), locate: (...path) => at(offsetOf(contents, path) ?? 0) };
  } catch (error) {
    if (!(error instanceof YamlError)) throw error;
    const location = atLine(error.line ?? 1);
    if (error.kind !== 'syntax') return finding('unreadable', location, `Here ${error.problem}.`);
    for (const [pattern, message] of PASTING_SLIPS) {
      const slip = pattern.exec(text);
      if (slip) return finding('unreadable', at(slip.index), message);
    }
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

/** `app.ports[0].name` */
export function formatPath(path: Path): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').replace(/^\./, '');
}

export function parsePath(text: string): Path {
  return text
    .split(/\.|(?=\[\d+\])/)
    .map((step) => (/^\[\d+\]$/.test(step) ? Number(step.slice(1, -1)) : step));
}

/** The items of a list, and nothing for anything else. */
export function listAt(value: unknown, ...path: Path): unknown[] {
  const found = valueAt(value, path);
  return Array.isArray(found) ? found : [];
}

export function unknownField(key: string, fields: string[]): string {
  const meant = fields.find((field) => field.toLowerCase() === key.toLowerCase());
  return `unknown field; ${meant ? `write ${meant}` : `the fields here are ${fields.join(', ')}`}`;
}

/** A finding about one field, which it names and points at. */
export function fieldFinding(rule: Rule, document: Document, path: Path, problem: string): Finding {
  const field = formatPath(path) || 'The document';
  return finding(rule, document.locate(...path), `${field}: ${problem}.`);
}

/** The part of a document at `path`, if it fits the schema. Otherwise it adds to `findings`. */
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
