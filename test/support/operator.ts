import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { IMAGE_ENV } from '../cluster/image-env.ts';
import { eventually } from '../cluster/eventually.ts';
import { bundle } from '../cluster/paths.ts';
import { freePort } from '../cluster/ports.ts';
import { run, scratchDirectory, startDaemon } from '../cluster/processes.ts';

let directory: Promise<string> | undefined;
let files = 0;

/** A file that goes when the tests end. */
export async function scratchFile(name: string, content: string | Uint8Array = '') {
  const path = join(await (directory ??= scratchDirectory('test')), `${++files}-${name}`);
  writeFileSync(path, content);
  return path;
}

/** Runs the built program to its end. */
export function licenselock(args: string[], options = {}) {
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  return run(process.execPath, [bundle, ...args], { allowFailure: true, env, ...options });
}

/** Starts the built operator, and resolves once it is ready. */
export async function startOperator(args: string[], env = {}, program = bundle) {
  const [metricsPort, healthPort] = [await freePort(), await freePort()];
  const logFile = await scratchFile('operator.log');
  const addresses = [
    `--metrics-bind-address=127.0.0.1:${metricsPort}`,
    `--health-probe-bind-address=127.0.0.1:${healthPort}`,
  ];
  const daemon = startDaemon(process.execPath, [program, 'run', ...addresses, ...args], {
    logFile,
    env: { ...process.env, ...IMAGE_ENV, ...env },
  });
  const operator = {
    ...daemon,
    metricsAddress: `127.0.0.1:${metricsPort}`,
    healthUrl: `http://127.0.0.1:${healthPort}`,
    log: () => readFileSync(logFile, 'utf8'),
    metrics: async () => (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text(),
    /** The sum of the series that have this name and contain this text. */
    async metric(name: string, labels = '') {
      const lines = (await operator.metrics()).split('\n');
      const series = lines.filter(
        (line) => line.split(/[{ ]/)[0] === name && line.includes(labels),
      );
      return series.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
  };
  let exited = false;
  void daemon.exited.then(() => (exited = true));
  await eventually(
    async () => {
      if (!exited && !(await fetch(`${operator.healthUrl}/readyz`)).ok)
        throw new Error(`not ready:\n${operator.log()}`);
    },
    { timeout: 60_000 },
  );
  if (exited) throw new Error(`The operator exited:\n${operator.log()}`);
  return operator;
}

export type TestOperator = Awaited<ReturnType<typeof startOperator>>;
