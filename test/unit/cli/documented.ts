import { readFileSync } from 'node:fs';

/** The code spans in the first column of the tables under a heading. */
export function documented(page: string, heading: string): string[] {
  const text = readFileSync(`docs/${page}.md`, 'utf8');
  const start = new RegExp(`^(#+) ${heading}\n`, 'm').exec(text);
  if (!start) throw new Error(`docs/${page}.md has no heading "${heading}".`);
  // The section includes its subsections, and ends at the next heading of its own level or above.
  const end = new RegExp(`^#{2,${Math.max(start[1].length, 2)}} `, 'm');
  const [section] = text.slice(start.index + start[0].length).split(end);
  const cells = section.match(/^\| [^|]*/gm) ?? [];
  return cells.flatMap((cell) => [...cell.matchAll(/`(.+?)`/g)].map(([, code]) => code)).sort();
}
