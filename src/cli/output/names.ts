const SHOWN = 5;

/** The first few of what may be thousands. */
export function someOf(names: string[]): string {
  const more = names.length > SHOWN ? ` and ${names.length - SHOWN} more` : '';
  return names.slice(0, SHOWN).join(', ') + more;
}
