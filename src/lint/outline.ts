// Splits a large YAML map or list into its entries by indentation alone, without parsing it. The parser
// needs about 1 kB for each value, so a file of megabytes has to be parsed a few entries at a time.

/** A text of up to this many characters is parsed whole. */
export const PIECE_LENGTH = 16 * 1024;

/** A key with its value, or an item of a list. Its lines run from offset `from` up to offset `to`. */
export interface Entry {
  from: number;
  to: number;
  /** How many lines of the outlined text come before it. */
  line: number;
  /** Undefined for an item of a list. */
  key?: string;
  /** If the key stands alone on its line, the offset of the next line, where its value starts. */
  body?: number;
}

export interface Outline {
  /** How far the keys, or the dashes of a list, are indented. */
  column: number;
  isList: boolean;
  entries: Entry[];
}

const KEY = /^(?:"([^"\\]*)"|'([^']*)'|([\w./][^\s:#]*)):(?=\s|$)/;
const ITEM = /^-(\s|$)/;

/** Returns undefined for anything but a plain indented map or list, such as JSON or a map with `<<`. */
export function outlineOf(text: string, from = 0, to = text.length): Outline | undefined {
  let outline: Outline | undefined;
  for (let start = from, line = 0, end: number; start < to; [start, line] = [end, line + 1]) {
    end = text.indexOf('\n', start) + 1 || text.length;
    const whole = text.slice(start === 0 && text.startsWith('\uFEFF') ? 1 : start, end);
    const column = whole.search(/[^ ]/);
    if (outline && column > outline.column) continue;
    const content = whole.slice(column).trimEnd();
    if (/^\s*(#|$)/.test(content) || (!outline && content === '---')) continue;

    const isItem = ITEM.test(content);
    outline ??= { column, isList: isItem, entries: [] };
    if (column < outline.column || (outline.isList && !isItem)) return undefined;
    // The items of a list may stand in the same column as the key that holds the list.
    if (isItem && !outline.isList) continue;
    const [heading, ...spellings] = KEY.exec(content) ?? [];
    if (!isItem && !heading) return undefined;
    const standsAlone = heading && /^\s*(#|$)/.test(content.slice(heading.length));
    const previous = outline.entries.at(-1);
    if (previous) previous.to = start;
    outline.entries.push({
      from: start,
      to,
      line,
      key: isItem ? undefined : spellings.join(''),
      body: standsAlone ? end : undefined,
    });
  }
  return outline;
}

/**
 * Returns a function that finds the line of a field without parsing the text. Inside a list item, or a
 * value in brackets, it gives the line on which that item or value starts.
 */
export function lineFinder(text: string): (path: readonly PropertyKey[]) => number {
  const levels = new Map<number, Map<PropertyKey, Entry>>();
  return (path) => {
    let [from, to, line] = [0, text.length, 0];
    for (const step of path) {
      const entries =
        levels.get(from) ??
        new Map(outlineOf(text, from, to)?.entries.map((it, index) => [it.key ?? index, it]));
      levels.set(from, entries);
      const entry = entries.get(step);
      if (!entry) break;
      line += entry.line + 1;
      if (entry.body === undefined) break;
      [from, to] = [entry.body, entry.to];
    }
    return Math.max(line, 1);
  };
}
