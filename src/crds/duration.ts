const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/**
 * `90s`, `1h30m`, `1.5d`, `1H` or `0`. A capital M is left out, as it could mean months.
 * Both JavaScript and the API server's RE2 run this pattern.
 */
export const DURATION_PATTERN = /^ *(0|([0-9]{1,6} ?[sS] *|[0-9]{1,5}(\.[0-9])? ?[mhHdD] *)+) *$/;

export const DURATION_HINT = 'must be a duration such as 90s, 5m, 1h30m or 3d (m means minutes)';

/** Returns milliseconds, or `undefined` for text that is not a duration. */
export function parseDuration(text: string): number | undefined {
  if (text.length > 32 || !DURATION_PATTERN.test(text)) return undefined;
  let total = 0;
  for (const [, amount, unit = ''] of text.toLowerCase().matchAll(/([\d.]+) ?([smhd])/g)) {
    total += Number(amount) * (UNIT_MS[unit] ?? 0);
  }
  return Math.round(total);
}
