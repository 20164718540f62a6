// The chart's hook before an install, an upgrade or a rollback.
import { setTimeout as sleep } from 'node:timers/promises';
import { applyCrd } from '../cluster/apply-crd.ts';
import { GROUP } from '../crds/names.ts';
import { hasStatus, ignoring } from '../kube/api-error.ts';
import { APPLY_PATCH, type KubeClient } from '../kube/client.ts';
import { pathOf, type KubeObject } from '../kube/resources.ts';
import { BINDINGS } from '../model/objects/binding.ts';
import { isLive } from '../reconcilers/removal/chart-objects.ts';
import { describeHoldup, RemovalReconciler } from '../reconcilers/removal/reconciler.ts';
import { createLogger } from '../telemetry/log.ts';
import { waitOut } from './preflight.ts';

/** Marks a binding that is not in Helm's manifest, since the cluster had no CRD at the time. */
const BY_HOOK_ANNOTATION = `${GROUP}/applied-by-hook`;
const POLL_MS = 250;

export interface Manifest {
  metadata: { name: string; annotations?: Record<string, string> };
}

export interface Preparation {
  client: KubeClient;
  namespace: string;
  className: string;
  deployment: string;
  /** The release's. */
  bindings: Manifest[];
  appliesCrd: boolean;
  deadline: AbortSignal;
  report: (sentence: string) => void;
}

interface LiveBinding extends KubeObject {
  spec?: { className?: string };
}

export async function prepare(preparation: Preparation): Promise<void> {
  const { client, appliesCrd, deadline, report } = preparation;
  if (appliesCrd) report(await patiently(() => applyCrd(client), deadline));
  await awaitRemoval(preparation);
  await applyBindings(preparation);
}

/** A new pod may have no network yet, and a new role no effect. */
async function patiently<T>(attempt: () => Promise<T>, deadline: AbortSignal): Promise<T> {
  return (await waitOut(attempt, createLogger('warn'), deadline)) ?? attempt();
}

/** Helm would patch an object that is being deleted, and report success just before it vanished. */
async function awaitRemoval(preparation: Preparation): Promise<void> {
  const { client, namespace, className, deployment, bindings, deadline } = preparation;
  const operator = { namespace, deployment, className };
  const removal = new RemovalReconciler({ ...operator, client, actor: 'bystander' });
  const outcome = await removal.finish(deadline);
  if (outcome.state === 'failed' && hasStatus(outcome.error, 403)) {
    throw new Error(
      `${outcome.error.message}. The chart of each version gives its hook other rights: if image.tag or image.digest is set, make it match the chart's version.`,
    );
  }
  if (outcome.state === 'removing' || outcome.state === 'failed') {
    throw new Error(`${describeHoldup(outcome, operator)} Then try again.`);
  }
  for (;;) {
    const terminating = (await patiently(() => liveBindings(preparation), deadline))
      .filter(({ metadata }) => !isLive(metadata))
      .find(({ metadata }) => bindings.some((it) => it.metadata.name === metadata.name));
    if (!terminating) return;
    if (deadline.aborted) {
      const waitsFor = [{ ...terminating.metadata, terminating: true }];
      const holdup = describeHoldup({ state: 'removing', steps: [], waitsFor }, operator);
      throw new Error(`${holdup} Then try again.`);
    }
    await sleep(POLL_MS);
  }
}

/**
 * Helm cannot upgrade to a manifest with a kind that the cluster lacks, so that one revision gives its
 * bindings to this hook, marked. The next has them in its manifest and unmarked, and they are applied
 * here once more, because Helm 3 takes an object over without bringing its spec up to date.
 */
async function applyBindings(preparation: Preparation): Promise<void> {
  const { client, namespace, bindings, report } = preparation;
  const isByHook = ({ metadata }: Manifest): boolean =>
    metadata.annotations?.[BY_HOOK_ANNOTATION] === 'true';
  const earlier = new Set(
    (await liveBindings(preparation)).filter(isByHook).map(({ metadata }) => metadata.name),
  );

  for (const body of bindings) {
    const { name } = body.metadata;
    if (!earlier.delete(name) && !isByHook(body)) continue;
    // As `helm`, or Helm 4 would find each field owned by another manager.
    const query = { fieldManager: 'helm', force: 'true' };
    const path = pathOf(BINDINGS, { namespace, name });
    await client.request('PATCH', path, { body, query, contentType: APPLY_PATCH });
    report(`Applied the binding ${namespace}/${name}.`);
  }
  for (const name of earlier) {
    await client.request('DELETE', pathOf(BINDINGS, { namespace, name })).catch(ignoring(404));
    report(`Deleted the binding ${namespace}/${name}, which the release no longer has.`);
  }
}

async function liveBindings({ client, namespace, className }: Preparation): Promise<LiveBinding[]> {
  const all = await client.list<LiveBinding>(pathOf(BINDINGS, { namespace }));
  return all.filter(({ spec }) => spec?.className === className);
}
