// The operators, started as a user would start them, and ours with its image's variables. A contender is
// `licenselock` for this checkout, a released version such as `0.3.0`, or `baseline` for the Go operator.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { IMAGE_ENV } from '../test/cluster/image-env.ts';
import { bundle, cacheDirectory, root } from '../test/cluster/paths.ts';
import { freePort } from '../test/cluster/ports.ts';
import { run, startDaemon } from '../test/cluster/processes.ts';
import { RELEASED, released } from '../test/integration/helm/releases.ts';

const STALLS = join(root, 'bench/stalls.cjs');
const baseline = join(cacheDirectory, 'baseline');

export async function build(contenders) {
  await run(process.execPath, [join(root, 'scripts/build.js')]);
  for (const version of RELEASED) if (contenders.includes(version)) await released(version);
  if (!contenders.includes('baseline')) return;
  console.error('Building the baseline. The first time takes a few minutes.');
  await run('go', ['build', '-trimpath', '-gcflags=all=-dwarf=false', '-o', baseline, '.'], {
    cwd: join(root, 'bench/baseline'),
    env: { ...process.env, CGO_ENABLED: '0' },
  });
}

export async function startContender(name, rig, flags = ['--max-calls-per-second=0']) {
  const { cluster, emulator, directory, operators } = rig;
  const tokenFile = join(directory, 'token');
  const stallFile = join(directory, `stall-${operators.length}`);
  writeFileSync(tokenFile, 'bench');
  const [health, metrics] = [await freePort(), await freePort()];
  const shared = [
    `--kubeconfig=${cluster.kubeconfig}`,
    `--endpoint=${emulator.grpcUrl}`,
    '--cluster-id=bench',
    `--health-probe-bind-address=127.0.0.1:${health}`,
    `--metrics-bind-address=127.0.0.1:${metrics}`,
  ];
  const program = RELEASED.includes(name) ? (await released(name)).bundle : bundle;
  const ours = [`--require=${STALLS}`, program, 'run', ...shared, `--iam-token-file=${tokenFile}`];
  const [command, args] =
    name === 'baseline' ? [baseline, shared] : [process.execPath, [...ours, ...flags]];
  const startedAt = performance.now();
  const daemon = startDaemon(command, args, {
    logFile: join(directory, `${name}.log`),
    cwd: directory,
    env: { ...process.env, ...IMAGE_ENV, BENCH_STALL_FILE: stallFile },
  });
  const usage = followUsage(daemon);
  const operator = {
    startedAt,
    exited: daemon.exited,
    stop() {
      usage();
      return daemon.stop('SIGTERM');
    },
    ready: () => untilOk(`http://127.0.0.1:${health}/readyz`),
    scrape: async () => (await fetch(`http://127.0.0.1:${metrics}/metrics`)).text(),
    memory: () => usage().memory,
    cpuSeconds: () => usage().cpuSeconds,
    megabytesRead: () => usage().megabytesRead,
    /** Go has no event loop, so the baseline has no such figure. */
    longestStallMs: () => (existsSync(stallFile) ? +readFileSync(stallFile, 'utf8') : undefined),
  };
  operators.push(operator);
  return operator;
}

/** Returns a reader of what the process has used. After its end, that gives the last figures seen. */
function followUsage({ pid, exited }) {
  let [last, ended] = [undefined, false];
  const read = () => {
    try {
      if (!ended)
        last = {
          memory: memoryOf(pid),
          cpuSeconds: cpuSecondsOf(pid),
          megabytesRead: megabytesReadBy(pid),
        };
    } catch {
      // It has just ended.
    }
    return last;
  };
  const timer = setInterval(read, 500).unref();
  void exited.then(() => {
    ended = true;
    clearInterval(timer);
  });
  return read;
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

/** From sockets and files together. */
function megabytesReadBy(pid) {
  return Number(/rchar: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))[1]) / 2 ** 20;
}
