import { pause } from '../async/pause.ts';
import { ApiError, hasStatus, ignoring } from '../kube/api-error.ts';
import { backoffDelay, type Backoff } from '../async/backoff.ts';
import type { KubeClient } from '../kube/client.ts';
import { pathOf } from '../kube/resources.ts';
import { CRD_REVISION } from '../crds/names.ts';
import { BINDINGS } from '../model/objects/binding.ts';
import type { Logger } from '../telemetry/log.ts';
import { InputError } from '../text/decode.ts';
import { commandToApplyCrd, MISSING_CRD, readCrd, revisionOf } from '../cluster/crd.ts';

const RETRY: Backoff = { firstMs: 200, maxMs: 10_000 };
/** Long enough for an API server to restart. */
const NO_ANSWER_MS = 15_000;
/** A CRD or a Role that was applied a moment ago is not in effect yet. */
const REFUSAL_MS = 2000;

/** The kubelet sets this variable in every container. */
export const runsInPod = (): boolean => Boolean(process.env.KUBERNETES_SERVICE_HOST);

/**
 * For how many milliseconds the operator tries again after `error` at its start. In a pod it never
 * gives up, because the kubelet would only restart it, with pauses that grow to five minutes. At a
 * terminal, a wrong address or login has to end in an error message.
 */
export function patienceFor(error: unknown, inPod: boolean): number {
  if (!(error instanceof ApiError || error instanceof InputError)) return 0;
  if (inPod) return Infinity;
  if (error instanceof InputError) return REFUSAL_MS;
  if (error.status === undefined) return NO_ANSWER_MS;
  return error.status >= 500 || hasStatus(error, 408, 410, 429) ? Infinity : REFUSAL_MS;
}

/** Repeats `attempt` while a retry could mend its failure. Resolves to `undefined` if stopped. */
export async function waitOut<T>(
  attempt: () => Promise<T>,
  log: Logger,
  stopping: AbortSignal,
): Promise<T | undefined> {
  const inPod = runsInPod();
  let streak = { patience: 0, since: 0, failures: 0 };
  while (!stopping.aborted) {
    try {
      return await attempt();
    } catch (err) {
      // An API server that is starting first gives no answer, then 403, then 404. The clock starts
      // again whenever the patience changes, so the silence does not use up the time for the 403.
      const patience = patienceFor(err, inPod);
      if (patience !== streak.patience)
        streak = { patience, since: performance.now(), failures: 0 };
      const left = patience - (performance.now() - streak.since);
      if (left <= 0) throw err;
      log[patience === Infinity ? 'warn' : 'debug']({ err }, 'cannot start yet');
      await pause(Math.min(left, backoffDelay(RETRY, ++streak.failures)), stopping);
    }
  }
  return undefined;
}

/** Throws if the CRD is missing or too old. The error names the fix, which a failed watch would not. */
export async function checkCrd(client: KubeClient, namespace: string | undefined): Promise<void> {
  // Most operators have no right to read CRDs. They notice an old CRD later, when the API server
  // drops a field from the first status that they write.
  const [crd] = await Promise.all([
    readCrd(client).catch(ignoring(403)),
    awaitServed(client, namespace),
  ]);
  const revision = revisionOf(crd);
  if (revision !== undefined && revision < CRD_REVISION) {
    throw new InputError(
      `the installed CRD has revision ${revision}, and this version needs ${CRD_REVISION}: run ${commandToApplyCrd()}`,
    );
  }
}

async function awaitServed(client: KubeClient, namespace: string | undefined): Promise<void> {
  try {
    await client.request('GET', pathOf(BINDINGS, { namespace }), { query: { limit: '1' } });
  } catch (error) {
    throw hasStatus(error, 404) ? new InputError(MISSING_CRD) : error;
  }
}
