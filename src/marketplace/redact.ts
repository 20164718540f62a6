import { printable } from '../text/printable.ts';

const CREDENTIAL = /\beyJ[\w-]{8,}[\w.-]*|\bt1\.[\w.~+/=-]{8,}|\bBearer\s+[\w.~+/=-]{8,}/gi;
const SECRET_FIELDS = ['jwt', 'token', 'instanceToken'];
/**
 * No real token is shorter than this. Redacting a placeholder such as "x" would blank out parts of
 * ordinary words.
 */
const MIN_SECRET_LENGTH = 6;

/** The credentials that a server saw in one attempt, and so could echo. */
export function secretsOf(request: unknown, bearerToken: string | undefined): string[] {
  const fields = request as Record<string, unknown>;
  return [bearerToken, ...SECRET_FIELDS.map((name) => fields[name])].filter(
    (value): value is string => typeof value === 'string' && value.length >= MIN_SECRET_LENGTH,
  );
}

/**
 * Makes a server's error text safe for a log or a status: removes credentials and control
 * characters, and shortens it.
 */
export function redact(text: string, secrets: string[], maxLength = 400): string {
  const known = secrets.reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text);
  return printable(known.replace(CREDENTIAL, '[redacted]'), maxLength);
}
