import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { constants, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { text } from 'node:stream/consumers';

export interface Result {
  stdout: string;
  stderr: string;
  code: number;
}

export interface RunOptions {
  input?: string;
  allowFailure?: boolean;
  cwd?: string;
  env?: NodeJS.ProcessEnv;
}

export interface Daemon {
  pid: number;
  /** The exit code, or 128 plus the signal's number. */
  exited: Promise<number>;
  stop(signal?: NodeJS.Signals): Promise<number>;
}

// Descriptor 3 is a pipe that only we hold open, so it closes however we end, SIGKILL included.
// The program replaces the shell, and so keeps its process ID and gets its signals directly.
const TETHER = '(read -r _ <&3; kill -s KILL 0) <&- >&- 2>&- & exec "$@" 3<&-';

function spawnTethered(
  command: string,
  args: string[],
  stdio: ('pipe' | 'ignore' | number)[],
  { cwd, env = process.env }: RunOptions,
): { child: ChildProcess; exited: Promise<number> } {
  const child = spawn('/bin/sh', ['-c', TETHER, 'sh', command, ...args], {
    stdio: [...stdio, 'pipe'] as StdioOptions,
    detached: true,
    cwd,
    env,
  });
  const exited = new Promise<number>((resolve, reject) => {
    child.once('error', reject).once('exit', (code, signal) => {
      child.stdio[3]?.destroy();
      resolve(signal ? 128 + constants.signals[signal] : Number(code));
    });
  });
  return { child, exited };
}

/** Runs a program to its end. A failure throws, with the program's output, unless it is allowed. */
export async function run(
  command: string,
  args: string[],
  options: RunOptions = {},
): Promise<Result> {
  const { child, exited } = spawnTethered(command, args, ['pipe', 'pipe', 'pipe'], options);
  // A program may exit without reading its input; its exit code tells the story.
  child.stdin!.on('error', () => {}).end(options.input);
  const [stdout, stderr, code] = await Promise.all([
    text(child.stdout!),
    text(child.stderr!),
    exited,
  ]);
  if (code !== 0 && !options.allowFailure) {
    throw new Error(`${basename(command)} ${args.join(' ')} exited ${code}\n${stderr}${stdout}`);
  }
  return { stdout, stderr, code };
}

/** Starts a program that cannot outlive this process, and appends its output to `logFile`. */
export function startDaemon(
  command: string,
  args: string[],
  options: { logFile: string; cwd?: string; env?: NodeJS.ProcessEnv },
): Daemon {
  const log = openSync(options.logFile, 'a');
  const { child, exited } = spawnTethered(command, args, ['ignore', log, log], options);
  closeSync(log);
  return {
    pid: child.pid!,
    exited,
    stop(signal = 'SIGKILL') {
      child.kill(signal);
      return exited;
    },
  };
}

/** A new directory that is removed when this process ends, however it ends. */
export async function scratchDirectory(name: string): Promise<string> {
  const directory = await mkdtemp(join(tmpdir(), `licenselock-${name}-`));
  // The second try is for files that dying daemons wrote during the first.
  const script = 'read -r _; rm -rf "$0" || { sleep 1; rm -rf "$0"; }';
  const janitor = spawn('/bin/sh', ['-c', script, directory], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  janitor.unref();
  (janitor.stdin as Socket).unref();
  return directory;
}
