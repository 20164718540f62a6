// How to declare a flag, and the parsers for the kinds of value that flags take.
import { InvalidArgumentError, Option } from 'commander';
import { DURATION_HINT, parseDuration } from '../crds/duration.ts';
import { DNS_LABEL } from '../crds/names.ts';
import type { BindAddress } from '../telemetry/endpoints.ts';

/** An option that can also be set by its variable: `--cluster-id` by `LICENSELOCK_CLUSTER_ID`. */
export function flag(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`LICENSELOCK_${option.name().replaceAll('-', '_').toUpperCase()}`);
}

/**
 * A switch that also accepts a value. A plain commander switch is on whenever its variable is set, so
 * `LICENSELOCK_LEADER_ELECT=false` would turn it on.
 */
export function booleanFlag(name: string, description: string): Option {
  return flag(`${name} [true|false]`, description)
    .preset('true')
    .argParser(toBoolean)
    .default(false);
}

export function parseBoolean(text: string): boolean | undefined {
  const word = text.trim().toLowerCase();
  if (['true', 't', '1', 'yes', 'on'].includes(word)) return true;
  return ['false', 'f', '0', 'no', 'off', ''].includes(word) ? false : undefined;
}

export function toBoolean(text: string): boolean {
  const value = parseBoolean(text);
  if (value === undefined) throw new InvalidArgumentError('It must be true or false.');
  return value;
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

/** Parses a duration of at least one second into milliseconds. */
export function duration(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new InvalidArgumentError(`It ${DURATION_HINT}.`);
  if (ms < 1000) throw new InvalidArgumentError('It must be at least 1s.');
  return ms;
}

const ADDRESS_HINT = 'HOST:PORT, like :8080 or 127.0.0.1:8080';

export function bindAddress(text: string): BindAddress {
  return parseAddress(text, ADDRESS_HINT);
}

export function bindAddressOrOff(text: string): BindAddress | false {
  return text.trim() !== '0' && parseAddress(text, `${ADDRESS_HINT}, or 0 for off`);
}

function parseAddress(text: string, hint: string): BindAddress {
  const [, ipv6, host, port] = /^(?:\[([\w:.%]+)\]|([\w.-]*)):(\d+)$/.exec(text.trim()) ?? [];
  if (Number(port) <= 65_535) return { host: ipv6 ?? (host || undefined), port: Number(port) };
  throw new InvalidArgumentError(`It must be ${hint}.`);
}

export function matching(pattern: RegExp, expectation: string): (text: string) => string {
  return (text) => {
    if (pattern.test(text.trim())) return text.trim();
    throw new InvalidArgumentError(`It must be ${expectation}.`);
  };
}

export const dnsLabel = matching(DNS_LABEL, 'up to 63 lower-case letters, digits and "-"');
