import type { Switches } from './switches.ts';

/** What every part of the emulator shares. */
export interface World {
  now(): number;
  switches: Switches;
  newId(prefix: string): string;
}

export const DAY_MS = 86_400_000;
