// Reads one large YAML document as many small ones, and joins their values.
import type { Document } from './documents.ts';
import { outlineOf, PIECE_LENGTH, type Entry } from './outline.ts';

/** Each level scans its lines once more, so text that nests deeper than this is parsed whole. */
const MAX_DEPTH = 32;

/** Parses a text that starts after `linesBefore` lines of the file. Returns undefined if it has a fault. */
export type ParsePiece = (text: string, linesBefore: number) => Document | undefined;

/**
 * Returns undefined if some piece cannot be read by itself, as when an alias refers to an anchor in
 * another piece. The caller then parses the whole document, which also reports any real fault.
 */
export function readInPieces(
  text: string,
  linesBefore: number,
  parse: ParsePiece,
  depth = 0,
): Document | undefined {
  const outline = depth < MAX_DEPTH ? outlineOf(text) : undefined;
  if (!outline) return undefined;
  const readInner: ParsePiece = (inner, before) => readInPieces(inner, before, parse, depth + 1);
  const pieces: Document[] = [];
  for (const run of joinSmall(outline.entries)) {
    const [lines, before] = [text.slice(run.from, run.to), linesBefore + run.line];
    const readLarge = (): Document | undefined =>
      outline.isList
        ? readLargeItem(lines, before, readInner)
        : readLargeValue(lines, before, run, parse, readInner);
    const piece = (lines.length > PIECE_LENGTH ? readLarge() : undefined) ?? parse(lines, before);
    if (typeof piece?.value !== 'object' || Array.isArray(piece.value) !== outline.isList)
      return undefined;
    pieces.push(piece);
  }
  const [first] = pieces;
  if (!first) return undefined;

  // For each key or index of the whole: the piece that has it, and its key or index in that piece.
  const owners = new Map<PropertyKey, { piece: Document; step: PropertyKey; value: unknown }>();
  for (const piece of pieces)
    for (const [key, value] of Object.entries(piece.value as object))
      owners.set(outline.isList ? owners.size : key, {
        piece,
        step: outline.isList ? Number(key) : key,
        value,
      });
  const entries = [...owners].map(([key, { value }]) => [key, value] as const);
  return {
    value: outline.isList ? entries.map(([, value]) => value) : Object.fromEntries(entries),
    locate: (...[step = '', ...rest]) => {
      const owner = owners.get(step);
      return owner ? owner.piece.locate(owner.step, ...rest) : first.locate();
    },
  };
}

/** Joins neighbouring entries into runs of up to PIECE_LENGTH. A longer entry stays by itself. */
function joinSmall(entries: Entry[]): Entry[] {
  const runs: Entry[] = [];
  for (const entry of entries) {
    const last = runs.at(-1);
    if (last && entry.to - last.from <= PIECE_LENGTH) last.to = entry.to;
    else runs.push({ ...entry });
  }
  return runs;
}

function readLargeValue(
  lines: string,
  linesBefore: number,
  { from, body }: Entry,
  parse: ParsePiece,
  readInner: ParsePiece,
): Document | undefined {
  if (body === undefined) return undefined;
  const heading = parse(lines.slice(0, body - from), linesBefore);
  const inner = readInner(lines.slice(body - from), linesBefore + 1);
  const [key] = Object.keys(heading?.value ?? {});
  if (!heading || !inner || key === undefined) return undefined;
  return {
    value: { [key]: inner.value },
    locate: (...path) => (path.length > 1 ? inner.locate(...path.slice(1)) : heading.locate(key)),
  };
}

function readLargeItem(
  lines: string,
  linesBefore: number,
  readInner: ParsePiece,
): Document | undefined {
  // With a space in place of its dash, the item is an indented map or list of its own.
  const inner = readInner(lines.replace('-', ' '), linesBefore);
  return inner && { value: [inner.value], locate: (...path) => inner.locate(...path.slice(1)) };
}
