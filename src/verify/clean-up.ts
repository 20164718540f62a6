// Removes what a run has put into the cluster, from whatever state the run has stopped in.
import { setTimeout as sleep } from 'node:timers/promises';
import { CRD_NAME, GROUP } from '../crds/names.ts';
import { ignoring } from '../kube/api-error.ts';
import {
  describeObject,
  objectsOfRun,
  pathOfObject,
  resourcesToSearch,
  type LiveObject,
} from './objects.ts';
import { asPassingObstacle, POLL_MS, type Run } from './run.ts';

const PATIENCE_MS = 120_000;

/**
 * Resolves to the objects that would not go. It does not use `helm uninstall`, whose hooks may be what
 * failed. No lock can leak, since the only locks are in the memory of the emulator that goes too.
 */
export async function cleanUp(run: Run): Promise<string[]> {
  const deadline = performance.now() + PATIENCE_MS;
  const all = await resourcesToSearch(run.client);
  let left = await objectsOfRun(run, all);
  while (left.length > 0 && performance.now() < deadline) {
    try {
      // A namespace that is deleted while it has pods waits for much of their grace period, even if they go sooner.
      const hasPods = left.some(({ resource }) => resource.kind === 'Pod');
      const due = left.filter(({ resource }) => !hasPods || resource.kind !== 'Namespace');
      await Promise.all(due.map((it) => remove(run, it).catch(asPassingObstacle)));
      await sleep(POLL_MS);
      const kinds = [...new Set(left.map(({ resource }) => resource))];
      left = await objectsOfRun(run, kinds);
      // A controller that was still running may have created something of another kind.
      if (left.length === 0) left = await objectsOfRun(run, all);
    } catch (error) {
      asPassingObstacle(error);
    }
    left = left.filter(({ metadata }) => metadata.name !== CRD_NAME);
  }
  return left.map((it) => describeObject(it, run));
}

async function remove({ client }: Run, object: LiveObject): Promise<void> {
  const { uid, name, resourceVersion, finalizers = [], deletionTimestamp } = object.metadata;
  // Other releases may have bindings, which would be deleted with the CRD.
  if (name === CRD_NAME) return;
  const path = pathOfObject(object);
  // Only our own finalizers are removed. Another may stand for a cloud disk or a load balancer.
  const foreign = finalizers.filter((it) => !it.startsWith(`${GROUP}/`));
  if (deletionTimestamp && foreign.length < finalizers.length)
    await client
      .patch(path, { metadata: { resourceVersion, finalizers: foreign } })
      .catch(ignoring(400, 403, 404, 409, 422));
  const isPod = object.resource.kind === 'Pod';
  if (deletionTimestamp && !isPod) return;
  const body = {
    preconditions: { uid },
    propagationPolicy: 'Background',
    ...(isPod && { gracePeriodSeconds: 1 }),
  };
  await client.request('DELETE', path, { body }).catch(ignoring(400, 403, 404, 405, 409, 422));
}
