import { toTimestamp } from '../../crds/status.ts';

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
] as const;

/**
 * Formats a time as `in 29d` or `5m ago`. It uses the largest unit that gives at least 2, so 36
 * hours are `36h` and not `1d`.
 */
export function relative(time: string, now = Date.now()): string {
  const ms = Date.parse(time) - now;
  const seconds = Math.abs(ms) / 1000;
  const [unit, size] = UNITS.find(([, size]) => seconds >= 2 * size) ?? ['s', 1];
  const span = `${Math.floor(seconds / size)}${unit}`;
  return ms > 0 ? `in ${span}` : `${span} ago`;
}

export function dated(time: string | undefined): string | undefined {
  return time && `${time} (${relative(time)})`;
}

export function timestampOf(ms: number | undefined): string | undefined {
  return ms === undefined ? undefined : toTimestamp(ms);
}
