// The YAML standard wants the later lines of a quoted text, or of a list in brackets, to be indented
// further than their key. Helm and Kubernetes do not, and templates often produce such lines:
//
//   motd: "first line
//   second line"
import { FAILSAFE_SCHEMA, loadAll, Type, type YAMLException } from 'js-yaml';

/** Bounds how much the text can grow. No real manifest is indented this far. */
const MAX_INDENT = 200;
/** For each warning, js-yaml scans the whole text. This bounds the characters that it scans in all. */
const MAX_SCANNED = 200_000_000;

/** Accepts any tag, such as `!!int`. The values do not matter here. */
const schema = FAILSAFE_SCHEMA.extend(
  (['scalar', 'sequence', 'mapping'] as const).map((kind) => new Type('', { kind, multi: true })),
);

/** Indents such lines. That changes no value and no line number. */
export function indentContinuations(text: string): string {
  const shallow = new Set(shallowLines(text));
  if (shallow.size === 0) return text;
  let indent = 0;
  const lines = text.split('\n').map((line, index) => {
    if (shallow.has(index)) return ' '.repeat(indent) + line;
    if (/^\s*[^\s#]/.test(line)) indent = Math.min(line.search(/[^ -]|$/) + 1, MAX_INDENT);
    return line;
  });
  return lines.join('\n');
}

/** The indexes of such lines. js-yaml reads them as Helm does, and warns of each. */
export function shallowLines(text: string): number[] {
  const lines: number[] = [];
  const onWarning = ({ reason, mark }: YAMLException): void => {
    if (reason === 'deficient indentation') lines.push(mark.line);
    if (lines.length * text.length > MAX_SCANNED) throw new Error('too many such lines');
  };
  // js-yaml counts a lone carriage return as a line break, so its indexes would not be ours.
  if (/\r(?!\n)/.test(text)) return [];
  try {
    loadAll(text, null, { schema, json: true, onWarning });
    return lines;
  } catch {
    // The text stays as it is, and its reader will report the first fault.
    return [];
  }
}
