// Runs the vendor's own Helm program, for `init` and `verify`.
import { execFile, type ExecFileException } from 'node:child_process';
import { InputError } from '../text/decode.ts';
import { printable } from '../text/printable.ts';

const MAX_OUTPUT_MIB = 64;
/** Helm marks a release as failed when it gets SIGTERM. This is how long it may take over that. */
const KILL_AFTER_MS = 5000;

/** Helm ran, and failed. The message is Helm's own, on one line and with no full stop. */
export class HelmError extends Error {
  override readonly name = 'HelmError';
}

export interface HelmRun {
  /** Stops Helm. The run then fails with a HelmError, once Helm has ended. */
  signal: AbortSignal;
  /**
   * Kills Helm at once when it is to stop. Helm ignores SIGTERM while it renders, and would go on
   * after our own exit. Use this for a command that changes nothing.
   */
  killsAtOnce?: boolean;
  env?: NodeJS.ProcessEnv;
}

/** Resolves to what Helm prints. `program` is Helm's name or its path. */
export function execHelm(
  program: string,
  args: string[],
  { signal, killsAtOnce, env }: HelmRun,
): Promise<string> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const options = { env, maxBuffer: MAX_OUTPUT_MIB * 1024 * 1024 };
    const child = execFile(program, args, options, (error, stdout, stderr) => {
      signal.removeEventListener('abort', stop);
      if (error) reject(explain(program, error, stderr));
      else resolve(stdout.replaceAll('\r\n', '\n'));
    });
    const stop = (): void => {
      child.kill(killsAtOnce ? 'SIGKILL' : 'SIGTERM');
      setTimeout(() => child.kill('SIGKILL'), KILL_AFTER_MS).unref();
    };
    signal.addEventListener('abort', stop);
    child.stdin?.end();
  });
}

function explain(program: string, { code, signal }: ExecFileException, stderr: string): Error {
  if (code === 'ENOENT') return new InputError(`${program} is not on PATH: install Helm 3 or 4`);
  if (code === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER')
    return new InputError(
      `the chart renders more than the limit of ${MAX_OUTPUT_MIB} MiB. Turn parts of it off with --set`,
    );
  // A chart's `fail` can put any text here, also the escape codes that would command a terminal.
  const said = /^Error: ([^]*)/m.exec(stderr)?.[1] ?? stderr;
  const line = printable(said.replace(/Use --debug.*/, '').replace(/\s+/g, ' '), 700);
  return new HelmError(line.replace(/\.$/, '') || `it ended with ${signal ?? String(code)}`);
}
