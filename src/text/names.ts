/** Lists the first few names and counts the rest, as in "a, b and 998 more". */
export function someOf(names: string[], shown = 5): string {
  const more = names.length > shown ? ` and ${names.length - shown} more` : '';
  return names.slice(0, shown).join(', ') + more;
}
