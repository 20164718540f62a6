// Ways to call the built program as its users do.
import { expect } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { writeKubeconfig } from '../../cluster/kubeconfig.ts';
import { bundle } from '../../cluster/paths.ts';
import { run } from '../../cluster/processes.ts';
import { sharedCluster } from '../../cluster/shared.ts';
import { licenselock, scratchFile } from '../../support/operator.ts';
import type { Scenario } from '../../support/scenario.ts';

/** A command that calls the scenario's emulator. Later flags override the scenario's own. */
export function call(s: Scenario, command: string, ...args: string[]) {
  return licenselock([...command.split(' '), ...s.connection, ...args]);
}

export function status(s: Scenario, ...args: string[]) {
  return licenselock([
    'status',
    `--kubeconfig=${s.cluster.kubeconfig}`,
    '-n',
    s.namespace,
    ...args,
  ]);
}

/** Runs it on a pseudo-terminal, where `typed` is the user's input. */
export function onTerminal(args: string[], typed = '', env = {}) {
  const line = [process.execPath, bundle, ...args].map((word) => `'${word}'`).join(' ');
  // `script` waits for all its children, and started directly it would inherit our tether.
  return run('timeout', ['60', 'script', '--quiet', '--return', '--command', line, '/dev/null'], {
    input: typed,
    allowFailure: true,
    env: { PATH: process.env.PATH, TERM: 'xterm', ...env },
  });
}

/** A table's cells, row by row. */
export function cellsOf(table: string): string[][] {
  return table
    .trimEnd()
    .split('\n')
    .map((line) => line.split(/ {2,}/));
}

/** The flag for a ServiceAccount `reader`, which may read bindings in this namespace alone. */
export async function asReader(s: Scenario): Promise<string> {
  await s.kubectl(['create', 'serviceaccount', 'reader']);
  await s.kubectl(['create', 'role', 'reader', '--verb=get,list', '--resource=licensebindings']);
  const subject = `--serviceaccount=${s.namespace}:reader`;
  await s.kubectl(['create', 'rolebinding', 'reader', '--role=reader', subject]);
  const { stdout: token } = await s.kubectl(['create', 'token', 'reader']);
  const path = await scratchFile('kubeconfig');
  await writeKubeconfig(path, { ...sharedCluster(), token: token.trim() }, s.namespace);
  const as = `--as=system:serviceaccount:${s.namespace}:reader`;
  await eventually(() => s.kubectl(['auth', 'can-i', 'list', 'licensebindings', as]));
  return `--kubeconfig=${path}`;
}

/** Holds the command at its `nth` call of a method while `meanwhile` runs. */
export async function interrupted<T>(
  s: Scenario,
  { method, nth = 1 }: { method: string; nth?: number },
  command: () => Promise<T>,
  meanwhile: () => unknown,
): Promise<T> {
  s.cloud.resetCalls();
  s.cloud.addFault({ method, skip: nth - 1, count: 1, delayMs: 60_000 });
  const result = command();
  await eventually(() => expect(s.cloud.callCount(method)).toBe(nth));
  await meanwhile();
  s.cloud.releaseCalls();
  return result;
}
