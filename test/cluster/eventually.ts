import { setTimeout as sleep } from 'node:timers/promises';

/** Calls `attempt` until it stops throwing. Past `timeout` (ms), throws its last error. */
export async function eventually<T>(
  attempt: () => T | Promise<T>,
  { timeout = 60_000 }: { timeout?: number } = {},
): Promise<T> {
  const deadline = performance.now() + timeout;
  for (let pause = 20; ; pause = Math.min(pause * 1.5, 250)) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(pause);
  }
}
