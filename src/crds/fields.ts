// The kinds of field that several parts of the spec use.
import * as z from 'zod';
import { DURATION_HINT, DURATION_PATTERN } from './duration.ts';
import { withRules, type Rule } from './rules.ts';

/** JavaScript's `\s` matches Unicode spaces and RE2's does not, so the API server gets them spelt out. */
const JAVASCRIPT_SPACES = String.raw`\s\v\pZ\x{feff}`;

/** A CEL test of `subject` against a pattern. The pattern may use `\s` only inside brackets. */
export function celMatches(subject: string, pattern: RegExp): string {
  return `${subject}.matches(r'${pattern.source.replaceAll('\\s', JAVASCRIPT_SPACES)}')`;
}

/** A string of a given form. A CEL rule checks the form, so that users read `message` and not a regex. */
export function text(pattern: RegExp, maxLength: number, message: string): z.ZodString {
  return withRules(z.string().max(maxLength), {
    message,
    cel: celMatches('self', pattern),
    accepts: (value) => pattern.test(value),
  });
}

export const SECRET_KEY = /^[-._a-zA-Z0-9]+$/;
export const DNS_SUBDOMAIN = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;

export const objectName = text(DNS_SUBDOMAIN, 253, 'must be the name of a Kubernetes object');
export const secretKey = text(SECRET_KEY, 253, 'must be a key of a Secret');

const ID_HINT = 'must be an ID as the cloud console shows it: letters, digits, "-", "_" and "."';

// People paste IDs from the console, with whatever white space was around them.
export const cloudId = text(/^[\s]*[a-zA-Z0-9][-_.a-zA-Z0-9]*[\s]*$/, 100, ID_HINT).trim();
export const cloudIdOrEmpty = text(
  /^[\s]*([a-zA-Z0-9][-_.a-zA-Z0-9]*[\s]*)?$/,
  100,
  ID_HINT,
).trim();
export const cloudIds = z.array(cloudId).min(1).max(64);

export const duration = text(DURATION_PATTERN, 32, DURATION_HINT);

export const isNotZero: Rule<string> = {
  message: 'must be at least 1s',
  cel: "self.matches('[1-9]')",
  accepts: (value) => /[1-9]/.test(value),
};

/** For a list of objects that each have a `name`. */
export function hasUniqueNames(message: string): Rule<{ name: string }[]> {
  return {
    message,
    cel: 'self.all(a, self.exists_one(b, a.name == b.name))',
    accepts: (list) => new Set(list.map(({ name }) => name)).size === list.length,
  };
}
