// Decides whether a first install has its licences. The operator takes the locks, and this check only
// reads the status that the operator writes.
import { setTimeout as sleep } from 'node:timers/promises';
import { DEGRADED, READY, rowOf, VERIFIED } from '../crds/reasons.ts';
import { conditionOf } from '../crds/status.ts';
import type { KubeClient } from '../kube/client.ts';
import { pathOf } from '../kube/resources.ts';
import { BINDINGS, type RawBinding } from '../model/objects/binding.ts';
import { messageOf } from '../text/printable.ts';
import { findPodFault } from './pod-faults.ts';

const POLL_MS = 500;
const OPERATOR_PODS = 'app.kubernetes.io/component=operator,licenselock.dev/exempt';
const NO_OPERATOR = 'NoOperator';

const STATES = { passes: 'passed', waits: 'waiting', fails: 'failed' } as const;

export interface Verdict {
  state: 'passed' | 'waiting' | 'failed';
  reason: string;
  message: string;
}

export function verdictOf(binding: RawBinding | undefined): Verdict {
  if (!binding) return { state: 'waiting', reason: 'NotFound', message: 'It does not exist.' };
  const { metadata, status = { observedGeneration: -1 } } = binding;
  const ready = conditionOf(status, 'Ready');
  if (!ready || status.observedGeneration !== metadata.generation) {
    const logs = `kubectl logs -n ${metadata.namespace} -l ${OPERATOR_PODS}`;
    const message = `The operator has not looked at it. See whether it runs, and what \`${logs}\` says.`;
    return { state: 'waiting', reason: NO_OPERATOR, message };
  }
  const degraded = conditionOf(status, 'Degraded');
  if (ready.status === 'True' && degraded && rowOf(DEGRADED, degraded.reason)?.install === 'waits')
    return { state: 'waiting', reason: degraded.reason, message: degraded.message };
  if (ready.status === 'True')
    return { state: 'passed', reason: ready.reason, message: ready.message };
  const verified = conditionOf(status, 'Verified');
  const [{ reason, message }, row] =
    ready.reason === 'Unverified' && verified?.status === 'False'
      ? [verified, rowOf(VERIFIED, verified.reason)]
      : [ready, rowOf(READY, ready.reason)];
  return { state: STATES[row?.install ?? 'waits'], reason, message };
}

/** Resolves to each binding's verdict, once one has failed, all have passed or the time is up. */
export async function awaitVerdicts(
  client: KubeClient,
  namespace: string,
  names: string[],
  timeoutMs: number,
): Promise<Map<string, Verdict>> {
  const deadline = performance.now() + timeoutMs;
  const verdicts = new Map<string, Verdict>();
  for (;;) {
    for (const name of names.filter((it) => verdicts.get(it)?.state !== 'passed')) {
      const path = pathOf(BINDINGS, { namespace, name });
      // A new pod may have no network for some seconds, so a failed read is waited out too.
      verdicts.set(name, await client.get<RawBinding>(path).then(verdictOf, unreadable));
    }
    const states = new Set([...verdicts.values()].map(({ state }) => state));
    if (states.has('failed') || !states.has('waiting') || performance.now() > deadline)
      return withOperatorFault(verdicts, client, namespace);
    await sleep(POLL_MS);
  }
}

/** If the operator's pod cannot start, the kubelet's reason replaces the advice to read its log. */
async function withOperatorFault(
  verdicts: Map<string, Verdict>,
  client: KubeClient,
  namespace: string,
): Promise<Map<string, Verdict>> {
  const unseen = [...verdicts].filter(([, { reason }]) => reason === NO_OPERATOR);
  if (unseen.length === 0) return verdicts;
  const fault = await findPodFault(client, namespace, OPERATOR_PODS).catch(() => undefined);
  if (!fault) return verdicts;
  const message = `The operator has not looked at it. ${fault}`;
  for (const [name, verdict] of unseen) verdicts.set(name, { ...verdict, message });
  return verdicts;
}

function unreadable(error: unknown): Verdict {
  return { state: 'waiting', reason: 'Unreadable', message: `${messageOf(error)}.` };
}
