import { describe } from '@jest/globals';
import { run } from '../cluster/processes.ts';

/** `describe`, for tests that need a system package. CI must have it; elsewhere its absence is announced. */
export async function describeWith(program: string, debianPackage = program) {
  const { code } = await run(program, ['--version'], { allowFailure: true });
  if (code === 0) return describe;
  const advice = `install it, as with \`apt-get install ${debianPackage}\``;
  if (process.env.CI) throw new Error(`These tests need ${program}: ${advice}.`);
  console.warn(`Tests that need ${program} are SKIPPED: ${advice}.`);
  return describe.skip;
}
