import { execFile } from 'node:child_process';
import { devNull } from 'node:os';
import { InputError } from '../text/decode.ts';
import { printable } from '../text/printable.ts';

const MAX_OUTPUT = 64 * 1024 * 1024;
/** Helm marks a release as failed when it gets SIGTERM. This is how long it may take over that. */
const KILL_AFTER_MS = 5000;

/** Helm ran, and failed. The message is Helm's own. */
export class HelmError extends Error {
  override readonly name = 'HelmError';
}

export interface HelmTarget {
  program: string;
  kubeconfig: string | undefined;
  /** Absent when we run inside a pod, with no kubeconfig. */
  context: string | undefined;
  namespace: string;
}

/**
 * Runs Helm against the cluster that the user has confirmed, and resolves to its output. The context
 * is named in every call, so a `kubectl config use-context` in another terminal cannot redirect it.
 */
export function runHelm(target: HelmTarget, args: string[], signal: AbortSignal): Promise<string> {
  const { program, kubeconfig, context, namespace } = target;
  const flags = [
    `--namespace=${namespace}`,
    ...(kubeconfig ? [`--kubeconfig=${kubeconfig}`] : []),
    ...(context ? [`--kube-context=${context}`] : []),
  ];
  // Variables such as HELM_KUBEAPISERVER would send Helm to another cluster than the one that we watch.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !name.startsWith('HELM_KUBE')),
  );
  if (context === undefined) env.KUBECONFIG = devNull;

  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const options = { env, maxBuffer: MAX_OUTPUT };
    const child = execFile(program, [...args, ...flags], options, (error, stdout, stderr) => {
      signal.removeEventListener('abort', stop);
      if (!error) resolve(stdout);
      else if (error.code === 'ENOENT')
        reject(new InputError(`${program} is not on PATH: install Helm 3 or 4`));
      else
        reject(
          new HelmError(errorIn(stderr) ?? `it ended with ${error.signal ?? String(error.code)}`),
        );
    });
    const stop = (): void => {
      child.kill('SIGTERM');
      setTimeout(() => child.kill('SIGKILL'), KILL_AFTER_MS).unref();
    };
    signal.addEventListener('abort', stop);
    child.stdin?.end();
  });
}

function errorIn(stderr: string): string | undefined {
  const said = /^Error: ([^]*)/m.exec(stderr)?.[1] ?? stderr;
  const line = said.replace(/Use --debug.*/, '').replace(/\s+/g, ' ');
  return printable(line, 700).replace(/\.$/, '') || undefined;
}
