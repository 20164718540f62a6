/** Makes foreign text safe for one line of a terminal, a status message or an event. */
export function printable(text: string, maxLength = 1000): string {
  const line = text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]+/gu, ' ').trim();
  return line.length > maxLength ? `${line.slice(0, maxLength - 1)}…` : line;
}

export function messageOf(error: unknown): string {
  const message = (error as Partial<Error> | undefined)?.message;
  return printable(typeof message === 'string' ? message : String(error));
}
