/** Control characters, direction marks, line separators, and halves of a surrogate pair. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]+/gu;

/** Longer than any ID that Yandex Cloud makes, or that spec.resourceId allows. */
const MAX_ID_LENGTH = 256;

/**
 * Makes text from another system safe to show on one line of a terminal, a status message or an
 * event.
 */
export function printable(text: string, maxLength = 1000): string {
  return shortened(text.replace(UNPRINTABLE, ' ').trim(), maxLength);
}

/**
 * Like `printable`, but for an ID that will be compared with other IDs. An unsafe character is
 * replaced and not dropped, so that a stranger's resource ID "acme\0" does not turn into our
 * "acme".
 */
export function printableId(id: string): string {
  return shortened(id.replace(UNPRINTABLE, '\uFFFD'), MAX_ID_LENGTH);
}

/**
 * Shortens text without cutting a surrogate pair, such as an emoji, in half. The API server would
 * replace the half, so the stored status would never equal ours and we would write it again and
 * again.
 */
function shortened(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  return `${text.slice(0, maxLength - 1).replace(/\p{Cs}$/u, '')}…`;
}

export function messageOf(error: unknown): string {
  const message = (error as Partial<Error> | undefined)?.message;
  return printable(typeof message === 'string' ? message : String(error));
}
