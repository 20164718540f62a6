import { setTimeout as sleep } from 'node:timers/promises';

/** Waits for `ms`, or less if the signal aborts. For 0 it sets no timer. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  if (ms > 0) await sleep(ms, undefined, { signal }).catch(() => undefined);
}
