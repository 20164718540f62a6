import { pause } from '../async/pause.ts';
import { ApiError, hasStatus, ignoring } from '../kube/api-error.ts';
import { backoffDelay, type Backoff } from '../async/backoff.ts';
import type { KubeClient } from '../kube/client.ts';
import { pathOf } from '../kube/resources.ts';
import { CRD_REVISION } from '../crds/names.ts';
import { BINDINGS } from '../model/objects/binding.ts';
import type { Logger } from '../telemetry/log.ts';
import { InputError } from '../text/decode.ts';
import { MISSING_CRD, readCrd, revisionOf } from '../cluster/crd.ts';

const RETRY: Backoff = { firstMs: 200, maxMs: 10_000 };
/** Long enough for an API server to restart. */
const NO_ANSWER_MS = 15_000;
/** A CRD or a Role that was applied a moment ago is not in effect yet. */
const REFUSAL_MS = 2000;

/**
 * How long a failure at start is waited out. A pod that exited would only be started again, later
 * each time, so it waits for anything. At a terminal, a wrong address or login has to end in an error.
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
  const inPod = Boolean(process.env.KUBERNETES_SERVICE_HOST);
  let streak = { patience: 0, since: 0, failures: 0 };
  while (!stopping.aborted) {
    try {
      return await attempt();
    } catch (err) {
      // An API server that is starting gives no answer, then 403, then 404: each kind is timed anew.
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

/** Names the fix, where a failed watch would only give the API server's answer. */
export async function checkCrd(client: KubeClient, namespace: string | undefined): Promise<void> {
  // Most operators may not read CRDs. For them, a field that is pruned shows at the first write.
  const [crd] = await Promise.all([
    readCrd(client).catch(ignoring(403)),
    awaitServed(client, namespace),
  ]);
  const revision = revisionOf(crd);
  if (revision !== undefined && revision < CRD_REVISION) {
    throw new InputError(
      `the installed CRD has revision ${revision}, and this version needs ${CRD_REVISION}: run \`licenselock crds apply\``,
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
