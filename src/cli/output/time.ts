import { toTimestamp } from '../../crds/status.ts';

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
] as const;

/** `in 29d` or `5m ago`: the largest unit that fits twice. */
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
