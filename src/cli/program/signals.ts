import { constants } from 'node:os';

/**
 * In a container the program is process 1, and Linux does not end process 1 on a signal that it has
 * no handler for. Deleting a hook's pod would then take its whole grace period of 30 s.
 *
 * A command that listens for the signal itself, as `run` does, is left to stop in its own way.
 */
export function endOnSignalsInContainer(): void {
  if (process.pid !== 1) return;
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    process.on(signal, () => {
      // 128 plus the signal's number is what a shell reports for a process that the signal ended.
      if (process.listenerCount(signal) === 1) process.exit(128 + constants.signals[signal]);
    });
  }
}
