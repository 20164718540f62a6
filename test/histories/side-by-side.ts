// What is needed to play several histories side by side, in one namespace and under one operator.
import { CLUSTER_ID } from '../support/manifests.ts';
import { scratchFile } from '../support/operator.ts';

/**
 * `together(act)` has every history take its next stage at the same time. A history that fails gets a
 * report in `failures`, by its seed, and is left out from then on, so that the others can finish.
 */
export function sideBySide(histories) {
  const failures = new Map();
  const together = (act) =>
    Promise.all(
      histories
        .filter(({ script }) => !failures.has(script.seed))
        .map((it) => act(it).catch((error) => failures.set(it.script.seed, it.report(error)))),
    );
  return { failures, together };
}

/** The check interval is long, so that no periodic check can hide an event that the operator missed. */
export async function operatorFlags(cluster, namespace, emulator) {
  return [
    `--kubeconfig=${cluster.kubeconfig}`,
    `--watch-namespace=${namespace.name}`,
    `--cluster-id=${CLUSTER_ID}`,
    `--endpoint=${emulator.grpcUrl}`,
    `--iam-token-file=${await scratchFile('token', 'operator-token')}`,
    '--check-interval=24h',
    '--max-calls-per-second=0',
  ];
}
