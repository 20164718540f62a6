/** Control characters, direction marks, line separators, and halves of a surrogate pair. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]+/gu;

/** Longer than any ID that Yandex Cloud makes, or that spec.resourceId allows. */
const MAX_ID_LENGTH = 256;

/** Makes foreign text safe for one line of a terminal, a status message or an event. */
export function printable(text: string, maxLength = 1000): string {
  return shortened(text.replace(UNPRINTABLE, ' ').trim(), maxLength);
}

/**
 * The same for an ID, which is compared with other IDs. What is removed leaves a mark, so that a
 * stranger's resource ID "acme\0" does not turn into our "acme".
 */
export function printableId(id: string): string {
  return shortened(id.replace(UNPRINTABLE, '\uFFFD'), MAX_ID_LENGTH);
}

/** The API server would replace half of an emoji, and the status would then never look up to date. */
function shortened(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  return `${text.slice(0, maxLength - 1).replace(/\p{Cs}$/u, '')}…`;
}

export function messageOf(error: unknown): string {
  const message = (error as Partial<Error> | undefined)?.message;
  return printable(typeof message === 'string' ? message : String(error));
}
