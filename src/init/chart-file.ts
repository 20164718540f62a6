import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MAX_FILE_BYTES } from '../lint/chart-tree.ts';
import {
  formatPath,
  isRecord,
  parseDocuments,
  valueAt,
  type Document,
  type Path,
} from '../lint/documents.ts';
import { formatLocation, type Finding } from '../lint/finding.ts';
import { lineFinder } from '../lint/outline.ts';
import { InputError, readTextFile } from '../text/decode.ts';
import { shallowLines } from '../text/yaml-indent.ts';
import { YamlError } from '../text/yaml.ts';
import { assigned, withValue, type Comments } from './yaml-text.ts';

/** A file of the vendor's chart, which may not exist yet. Edits change `text`, and not the disk. */
export class ChartFile {
  readonly path: string;
  readonly original: string | undefined;
  text: string;

  constructor(
    directory: string,
    readonly name: string,
  ) {
    this.path = join(directory, name);
    this.original = readExactly(this.path);
    this.text = this.original ?? '';
  }

  get isChanged(): boolean {
    return this.text !== (this.original ?? '');
  }
}

/** A chart's file that holds a map, in YAML or JSON. */
export class YamlFile extends ChartFile {
  #value: unknown;

  constructor(directory: string, name: string) {
    super(directory, name);
    const findings: Finding[] = [];
    const [first, second] = parseDocuments(this.text.replace(/\r\n/g, '\n'), this.path, findings);
    const [fault] = findings;
    if (fault) throw new InputError(`${formatLocation(fault)}: ${fault.message}`);
    if (second)
      throw new InputError(
        `${formatLocation(second.locate())}: a second YAML document starts here, and not every Helm reads it. Join the two`,
      );
    if (first && !isRecord(first.value))
      throw new InputError(`${this.path} must hold a map of keys and values`);
    this.#value = first?.value ?? null;
  }

  /** The edited file, as lint takes it. It is not parsed again, which for a large file would take seconds. */
  document(): Document {
    const lineOf = lineFinder(this.text);
    return { value: this.#value, locate: (...path) => ({ file: this.path, line: lineOf(path) }) };
  }

  get(...path: Path): unknown {
    return valueAt(this.#value, path);
  }

  set(path: Path, value: unknown, comments?: Comments): void {
    if (JSON.stringify(this.get(...path)) === JSON.stringify(value)) return;
    const edited = this.#withValue(path, value, comments);
    if (edited === undefined)
      throw new InputError(
        `${this.path}: ${formatPath(path)} cannot be set without changing other values, as happens where an anchor (&name) shares it. Write it out by itself`,
      );
    this.text = edited;
    this.#value = assigned(this.#value, path, value);
  }

  #withValue(path: Path, value: unknown, comments?: Comments): string | undefined {
    try {
      return withValue(this.text, path, value, comments);
    } catch (cause) {
      const [index] = cause instanceof YamlError ? shallowLines(this.text) : [];
      if (index === undefined) throw cause;
      throw new InputError(
        `${this.path}:${index + 1}: this line continues a quoted text or a list in brackets, but is not indented further than its key. Helm reads that, but init cannot edit such a file. Indent the line`,
        { cause },
      );
    }
  }

  /** Sets only the parts of `value` that the file lacks. */
  fill(path: Path, value: unknown, comments?: Comments): void {
    const present = this.get(...path);
    if (present === undefined || present === null) this.set(path, value, comments);
    else if (isRecord(value) && !isRecord(present))
      throw new InputError(`${this.path}: ${formatPath(path)} must be a map. Rename or remove it`);
    else if (isRecord(value))
      for (const [key, child] of Object.entries(value)) this.fill([...path, key], child, comments);
  }

  append(path: Path, items: unknown[]): void {
    const list: unknown = this.get(...path) ?? [];
    if (!Array.isArray(list))
      throw new InputError(`${this.path}: ${formatPath(path)} must be a list`);
    if (list.length === 0 && items.length > 0) this.set(path, items);
    // One item at a time, which keeps the comments between the items that are there.
    else
      for (const [index, item] of items.entries()) this.set([...path, list.length + index], item);
  }
}

/** Keeps the byte-order mark and the line ends, so that they can be written back. Undefined if absent. */
function readExactly(path: string): string | undefined {
  if (!existsSync(path)) return undefined;
  // Opening a pipe would wait for ever for someone to write to it.
  if (!statSync(path).isFile()) throw new InputError(`${path} is not a regular file: move it away`);
  readTextFile(path, 'the file', MAX_FILE_BYTES);
  const bytes = readFileSync(path);
  const text = bytes.toString('utf8');
  if (bytes.includes(0) || !bytes.equals(Buffer.from(text)))
    throw new InputError(`${path} is UTF-16 text: save it as UTF-8`);
  if (/\r(?!\n)/.test(text))
    throw new InputError(
      `${path} has a carriage return with no line feed: save it with LF or CRLF line ends`,
    );
  return text;
}
