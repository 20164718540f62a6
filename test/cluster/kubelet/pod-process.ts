import type { V1Pod } from '@kubernetes/client-node';
import { appendFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../eventually.ts';
import { bundle } from '../paths.ts';
import { startDaemon, type Daemon } from '../processes.ts';
import { logFileOf } from './log-server.ts';
import { reportProcess, restartsAfter, type ProcessState } from './pod-status.ts';
import { passes } from './probe.ts';
import { prepareSandbox, type Host, type Sandbox } from './sandbox.ts';
import { StartFault } from './start-fault.ts';

export const RETRY_MS = 1000;

const pause = (ms: number, signal: AbortSignal) => sleep(ms, null, { signal }).catch(() => {});

export function usesOurImage(pod: V1Pod): boolean {
  return /(^|\/)licenselock[:@]/.test(pod.spec!.containers[0]!.image!);
}

/** A pod of our own image, run as a local process of the built bundle. */
export class PodProcess {
  readonly #host: Host;
  readonly #pod: V1Pod;
  readonly #logFile: string;
  readonly #stopping = new AbortController();
  readonly #ended: Promise<void>;
  #daemon: Daemon | undefined;
  #lastFault: string | undefined;

  constructor(host: Host, pod: V1Pod) {
    this.#host = host;
    this.#pod = pod;
    this.#logFile = logFileOf(host.directory, pod.metadata!.namespace!, pod.metadata!.name!);
    this.#ended = this.#live().catch((error) => this.#note(error));
  }

  /** The pre-stop sleep, then SIGTERM, then SIGKILL when the grace period is over. */
  async terminate(graceSeconds: number): Promise<void> {
    if (this.#stopping.signal.aborted) return this.#ended;
    this.#stopping.abort();
    const delay = this.#pod.spec!.containers[0]!.lifecycle?.preStop?.sleep?.seconds ?? 0;
    const timers = [
      setTimeout(() => this.#daemon?.stop('SIGTERM'), delay * 1000),
      setTimeout(() => this.#daemon?.stop('SIGKILL'), graceSeconds * 1000),
    ];
    await this.#ended;
    timers.forEach(clearTimeout);
  }

  async kill(): Promise<void> {
    this.#stopping.abort();
    await this.#daemon?.stop('SIGKILL');
    await this.#ended;
  }

  async #live(): Promise<void> {
    const { signal } = this.#stopping;
    let sandbox: Sandbox | void = undefined;
    for (let restartCount = 0; !signal.aborted; await pause(RETRY_MS, signal)) {
      sandbox ??= await prepareSandbox(this.#host, this.#pod).catch((error) => this.#note(error));
      if (!sandbox || signal.aborted) continue;
      const exitCode = await this.#runOnce(sandbox, restartCount++);
      if (!restartsAfter(this.#pod, exitCode)) return;
    }
  }

  async #runOnce({ args, env, ports }: Sandbox, restartCount: number): Promise<number> {
    const options = { logFile: this.#logFile, env, cwd: env.HOME };
    const tag = this.#pod.spec!.containers[0]!.image!.split(':').at(-1)!;
    const script = this.#host.bundles[tag] ?? bundle;
    const daemon = (this.#daemon = startDaemon(process.execPath, [script, ...args], options));
    const running = new AbortController();
    void daemon.exited.then(() => running.abort());
    const state = { pid: daemon.pid, restartCount, ports, ready: false };

    await this.#report(state);
    const probe = this.#pod.spec!.containers[0]!.readinessProbe;
    while (!running.signal.aborted) {
      const ready = await passes(probe, ports);
      if (ready !== state.ready) await this.#report(Object.assign(state, { ready }));
      await pause(ready ? (probe?.periodSeconds ?? 10) * 1000 : 200, running.signal);
    }
    const exitCode = await daemon.exited;
    await this.#report({ ...state, ready: false, exitCode });
    return exitCode;
  }

  async #report(state: ProcessState): Promise<void> {
    const { access, signal } = this.#host;
    await eventually(() => (signal.aborted ? undefined : reportProcess(access, this.#pod, state)));
  }

  async #note(error: unknown): Promise<void> {
    if (error instanceof StartFault && error.message !== this.#lastFault) {
      this.#lastFault = error.message;
      await error.report(this.#host.access, this.#pod).catch(() => undefined);
    }
    await appendFile(this.#logFile, `kubelet: ${String(error)}\n`);
  }
}
