import * as z from 'zod';

/**
 * Yandex does not document how the real service behaves in these cases, so each switch chooses
 * among the plausible behaviours. The first value is the default.
 */
export const SWITCHES = {
  /** What happens to a call that locks a subscription which another resource has locked. */
  conflict: ['failed-precondition', 'already-exists', 'invalid-argument', 'takeover'],
  /**
   * Whether a refused write fails the call itself, or returns an Operation that carries the error.
   */
  refusalIn: ['status', 'operation'],
  /** Whether a subscription that is not active can be locked. */
  inactiveEnsure: ['error', 'lock'],
  /** What `Lock.Get` answers for a lock that has been deleted. */
  deletedLock: ['unlocked', 'deleted', 'not-found'],
  secondDelete: ['fails', 'succeeds'],
  /** Whether a subscription's next lock gets the ID of its last one. */
  lockIds: ['new', 'reused'],
  /** Which locks a subscription lists in `Instance.locks`. */
  instanceLocks: ['live', 'history', 'empty-in-list'],
  lockEndTime: ['follows', 'lags', 'lease', 'absent'],
  operations: ['done', 'later'],
  /** What Marketplace locks a subscription to when it installs a product into a cluster. */
  installLock: ['none', 'cluster'],
  /** Where `Instance.license_template`, which names the product, is sent. */
  licenseTemplate: ['always', 'missing-in-list'],
  repeatedClaim: ['same', 'error'],
  /** Whether a claim locks, and whether it gives the lock's ID. */
  claimLock: ['reported', 'unreported', 'none'],
  /** The product instance that the token names after a SaaS buyer swaps subscriptions. */
  swapInstance: ['new', 'same'],
  /**
   * Which call locks the new subscription after a swap: the claim of its token, or the SaaS
   * `Ensure`.
   */
  swapLock: ['claim', 'ensure'],
  resourceIds: ['any', 'strict'],
  rateLimit: ['none', '100-per-second'],
} as const;

export type SwitchName = keyof typeof SWITCHES;
export type Switches = { -readonly [Name in SwitchName]: (typeof SWITCHES)[Name][number] };

const ENTRIES = Object.entries(SWITCHES) as [SwitchName, readonly string[]][];

export const DEFAULT_SWITCHES = Object.fromEntries(
  ENTRIES.map(([name, values]) => [name, values[0]]),
) as Readonly<Switches>;

/** For table tests: one entry for each value of each switch. */
export const SWITCH_SETTINGS: { name: SwitchName; value: string; switches: Partial<Switches> }[] =
  ENTRIES.flatMap(([name, values]) =>
    values.map((value) => ({ name, value, switches: { [name]: value } })),
  );

export const switchesSchema = z.strictObject(
  Object.fromEntries(ENTRIES.map(([name, values]) => [name, z.enum(values).exactOptional()])),
) as z.ZodType<Partial<Switches>>;
