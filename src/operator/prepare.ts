// The chart's hook before an install, an upgrade or a rollback.
import { setTimeout as sleep } from 'node:timers/promises';
import { applyCrd } from '../cluster/apply-crd.ts';
import { hasStatus, ignoring } from '../kube/api-error.ts';
import { APPLY_PATCH, type KubeClient } from '../kube/client.ts';
import { pathOf, type KubeObject } from '../kube/resources.ts';
import { BINDINGS } from '../model/objects/binding.ts';
import { BY_HOOK_ANNOTATION, isLive } from '../reconcilers/removal/chart-objects.ts';
import { describeObstacle, RemovalReconciler } from '../reconcilers/removal/reconciler.ts';
import { createLogger } from '../telemetry/log.ts';
import { waitOut } from './preflight.ts';

const POLL_MS = 250;

export interface Manifest {
  metadata: { name: string; annotations?: Record<string, string> };
}

export interface Preparation {
  client: KubeClient;
  namespace: string;
  className: string;
  deployment: string;
  /** The LicenseBindings of the revision that Helm is about to apply. */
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

/**
 * Repeats `attempt` until the deadline. A pod that has just started may have no network yet, and
 * its Role may not be in effect yet.
 */
async function patiently<T>(attempt: () => Promise<T>, deadline: AbortSignal): Promise<T> {
  return (await waitOut(attempt, createLogger('warn'), deadline)) ?? attempt();
}

/**
 * Waits until an earlier uninstall of this release has finished. Otherwise Helm would patch objects
 * that are being deleted, and report success just before they disappear.
 */
async function awaitRemoval(preparation: Preparation): Promise<void> {
  const { client, namespace, className, deployment, bindings, deadline } = preparation;
  const operator = { namespace, deployment, className };
  const removal = new RemovalReconciler({ ...operator, client, actor: 'bystander' });
  const progress = await removal.finish(deadline);
  if (progress.state === 'failed' && hasStatus(progress.error, 403)) {
    throw new Error(
      `${progress.error.message}. The chart of each version gives its hook other rights: if image.tag or image.digest is set, make it match the chart's version.`,
    );
  }
  if (progress.state === 'removing' || progress.state === 'failed') {
    throw new Error(`${describeObstacle(progress, operator)} Then try again.`);
  }
  for (;;) {
    const terminating = (await patiently(() => liveBindings(preparation), deadline))
      .filter(({ metadata }) => !isLive(metadata))
      .find(({ metadata }) => bindings.some((it) => it.metadata.name === metadata.name));
    if (!terminating) return;
    if (deadline.aborted) {
      const waitsFor = [{ ...terminating.metadata, terminating: true }];
      const obstacle = describeObstacle({ state: 'removing', steps: [], waitsFor }, operator);
      throw new Error(`${obstacle} Then try again.`);
    }
    await sleep(POLL_MS);
  }
}

/**
 * Helm cannot upgrade to a manifest that has a kind which the cluster lacks. So the upgrade that
 * first brings our CRD leaves the bindings out of its manifest, and this hook applies them with
 * BY_HOOK_ANNOTATION. The next revision has the bindings in its manifest. The hook then applies
 * them one last time, without the annotation, because Helm 3 takes an existing object over without
 * updating its spec.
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
    // The field manager must be `helm`. Under any other, Helm 4's next upgrade would fail with a
    // conflict on each field.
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
