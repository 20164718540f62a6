import { devNull } from 'node:os';
import { execHelm } from '../helm/run.ts';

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
  return execHelm(program, [...args, ...flags], { signal, env });
}
