// The two operators, started as a user would start them, and ours with its image's variables.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { IMAGE_ENV } from '../test/cluster/image-env.ts';
import { bundle, cacheDirectory, root } from '../test/cluster/paths.ts';
import { freePort } from '../test/cluster/ports.ts';
import { run, startDaemon } from '../test/cluster/processes.ts';

export const CONTENDERS = ['baseline', 'licenselock'];

const baseline = join(cacheDirectory, 'baseline');

export async function build(contenders) {
  await run(process.execPath, [join(root, 'scripts/build.js')]);
  if (!contenders.includes('baseline')) return;
  console.error('Building the baseline. The first time takes a few minutes.');
  await run('go', ['build', '-trimpath', '-gcflags=all=-dwarf=false', '-o', baseline, '.'], {
    cwd: join(root, 'bench/baseline'),
    env: { ...process.env, CGO_ENABLED: '0' },
  });
}

export function startContender(
  name,
  { cluster, emulator, directory },
  flags = ['--max-calls-per-second=0'],
) {
  const tokenFile = join(directory, 'token');
  writeFileSync(tokenFile, 'bench');
  return Promise.all([freePort(), freePort()]).then(([health, metrics]) => {
    const shared = [
      `--kubeconfig=${cluster.kubeconfig}`,
      `--endpoint=${emulator.grpcUrl}`,
      '--cluster-id=bench',
      `--health-probe-bind-address=127.0.0.1:${health}`,
      `--metrics-bind-address=127.0.0.1:${metrics}`,
    ];
    const [command, args] =
      name === 'baseline'
        ? [baseline, shared]
        : [process.execPath, [bundle, 'run', ...shared, `--iam-token-file=${tokenFile}`, ...flags]];
    const startedAt = performance.now();
    const daemon = startDaemon(command, args, {
      logFile: join(directory, `${name}.log`),
      cwd: directory,
      env: { ...process.env, ...IMAGE_ENV },
    });
    return {
      startedAt,
      stop: () => daemon.stop('SIGTERM'),
      ready: () => untilOk(`http://127.0.0.1:${health}/readyz`),
      scrape: async () => (await fetch(`http://127.0.0.1:${metrics}/metrics`)).text(),
      memory: () => memoryOf(daemon.pid),
      cpuSeconds: () => cpuSecondsOf(daemon.pid),
    };
  });
}

export async function untilOk(url) {
  const deadline = performance.now() + 120_000;
  while (!(await fetch(url).catch(() => undefined))?.ok) {
    if (performance.now() > deadline) throw new Error(`${url} did not come up`);
    await sleep(10);
  }
}

/** Resident memory in MB: now, at its highest, and its own, which leaves out the program's files. */
export const memoryOf = (pid) => ({
  now: statusField(pid, 'VmRSS'),
  peak: statusField(pid, 'VmHWM'),
  own: statusField(pid, 'RssAnon'),
});

function statusField(pid, field) {
  const [, kilobytes] = new RegExp(`${field}:\\s+(\\d+)`).exec(
    readFileSync(`/proc/${pid}/status`, 'utf8'),
  );
  return Number(kilobytes) / 1024;
}

function cpuSecondsOf(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .split(') ')[1]
    .split(' ')
    .slice(11, 13);
  return (Number(user) + Number(system)) / 100;
}
