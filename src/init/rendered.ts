// The output of `helm template`, cut into documents without parsing it. A large chart is rendered
// several times, and parsing all of the output each time would take most of init's time.
import { parseDocuments } from '../lint/documents.ts';
import type { Finding } from '../lint/finding.ts';
import { manifestsIn, type Manifest } from '../lint/manifests.ts';

export interface RenderedDocument {
  /** The file that Helm rendered it from, such as `shop/templates/web.yaml`. */
  template: string;
  text: string;
}

export function splitRendered(output: string): RenderedDocument[] {
  let template = '';
  return output.split(/^(?=---[ \t]*$)/m).map((text) => {
    // In a file under crds/ that has several documents, Helm names the source only in the first.
    template = /^---\n# Source: (.+)/.exec(text)?.[1] ?? template;
    return { template, text };
  });
}

export function manifestsOf(documents: RenderedDocument[]): Manifest[] {
  const text = documents.map((it) => it.text).join('');
  return parseDocuments(text, '', []).flatMap((it) => manifestsIn(it, []));
}

/** Like `manifestsOf`, but saves time by not parsing what is under the given keys. */
export function manifestsWithout(keys: string[], documents: RenderedDocument[]): Manifest[] {
  const findings: Finding[] = [];
  const text = documents.map((it) => without(keys, it).text).join('');
  const manifests = parseDocuments(text, '', findings).flatMap((it) => manifestsIn(it, []));
  // `without` goes by indentation, so it may cut in the middle of a quoted text of several lines.
  return findings.length > 0 ? manifestsOf(documents) : manifests;
}

export function isCrd({ text }: RenderedDocument): boolean {
  return /^kind: ["']?CustomResourceDefinition\b/m.test(text);
}

/** Drops each of the keys, and all the lines that are nested under it, wherever it stands. */
export function without(keys: string[], { template, text }: RenderedDocument): RenderedDocument {
  // An alias elsewhere in the document may need an anchor that would be dropped.
  if (/[:-] +\*\S+$/m.test(text)) return { template, text };
  const headings = new Set(keys.map((key) => `${key}:`));
  let droppedAt = Infinity;
  const lines = text.split('\n').filter((line) => {
    const column = line.search(/\S/);
    if (column < 0 || line[column] === '#') return droppedAt === Infinity;
    // The items of a list may stand in the same column as its key.
    if (column > droppedAt || (column === droppedAt && line.startsWith('- ', column))) return false;
    droppedAt = column > 0 && headings.has(line.trim()) ? column : Infinity;
    return droppedAt === Infinity;
  });
  return { template, text: `${lines.join('\n')}\n` };
}
