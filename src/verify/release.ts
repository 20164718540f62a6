// Runs Helm's commands on the release, and watches the cluster meanwhile. When a hook hangs, Helm says
// only "timed out waiting for the condition", and it may delete the hook that would have told why.
import type { V1JobStatus } from '@kubernetes/client-node';
import { pause } from '../async/pause.ts';
import { HelmError } from '../helm/run.ts';
import { pathOf, PODS, type KubeObject } from '../kube/resources.ts';
import { carriesGate, type RawPod } from '../model/objects/pod.ts';
import { runHelm } from './helm.ts';
import { HOOK_ANNOTATION } from './objects.ts';
import { lastWordsOf, missingImage, troubledPod } from './obstacles.ts';
import { controllerOf, PodReader, type LivePod } from './pods.ts';
import { StepFailure, type Obstacle } from './report.ts';
import { asPassingObstacle, POLL_MS, secondsLeft, type Run } from './run.ts';

/** The kubelet tries a failed pull again after 10 s, and then after 20 s more. */
const PULL_PATIENCE_MS = 40_000;

const JOBS = { apiVersion: 'batch/v1', plural: 'jobs' };

export interface UnfinishedHook {
  /** Such as "the pre-upgrade hook Job/shop-migrate". */
  name: string;
  /** What it was doing, as a sentence to append. May be empty. */
  state: string;
  isGated: boolean;
}

export interface HelmFailure {
  /** Helm's own words. */
  said: string;
  hook?: UnfinishedHook;
  pod?: Obstacle;
}

/** Fails the step once an image has been missing for a while, so that nobody waits out the timeout. */
export function imageWatch(): (pods: LivePod[]) => void {
  let since: number | undefined;
  return (pods) => {
    const obstacle = missingImage(pods);
    since = obstacle && (since ?? performance.now());
    if (obstacle && performance.now() - (since ?? 0) > PULL_PATIENCE_MS)
      throw new StepFailure(obstacle);
  };
}

/** Resolves to `undefined` if Helm succeeds. */
export async function changeRelease(
  run: Run,
  verb: 'install' | 'upgrade' | 'uninstall',
  moreArgs: string[] = [],
): Promise<HelmFailure | undefined> {
  const chartArgs = verb === 'uninstall' ? [] : [run.chart, ...run.valueArgs];
  const args = [verb, run.name, ...chartArgs, ...moreArgs, `--timeout=${secondsLeft(run)}s`];
  const ending = new AbortController();
  const end = (): void => ending.abort();
  run.signal.addEventListener('abort', end);
  // Helm gives each hook the whole timeout, so several slow hooks would outlast the step.
  const limitMs = (secondsLeft(run) + 10) * 1000;
  const overtime = setTimeout(end, limitMs);
  const start = performance.now();
  if (run.signal.aborted) end();

  const helm = runHelm(run.helm, args, ending.signal).finally(end);
  const watching = watch(run, verb === 'uninstall' ? 'delete' : verb, ending.signal).finally(end);
  const [result, seen] = await Promise.allSettled([helm, watching]);
  clearTimeout(overtime);
  run.signal.removeEventListener('abort', end);

  run.signal.throwIfAborted();
  if (seen.status === 'rejected') throw seen.reason;
  if (result.status === 'fulfilled') return undefined;
  if (!(result.reason instanceof HelmError)) throw result.reason;
  const wasStopped = performance.now() - start >= limitMs;
  const said = wasStopped ? 'it did not end within --timeout' : result.reason.message;
  return { said, ...seen.value };
}

async function watch(
  run: Run,
  event: string,
  signal: AbortSignal,
): Promise<Pick<HelmFailure, 'hook' | 'pod'>> {
  const reader = new PodReader(run);
  const checkImages = imageWatch();
  let seen: Pick<HelmFailure, 'hook' | 'pod'> = {};
  const hasHelmEnded = (): boolean => signal.aborted;
  while (!hasHelmEnded()) {
    await pause(POLL_MS, signal);
    try {
      const pods = await reader.ofProduct();
      checkImages(pods);
      const hook = await unfinishedHook(run, event);
      // After Helm has ended, a hook that is gone may be the failed hook that Helm has just deleted.
      const hasEnded = hasHelmEnded();
      seen = {
        hook: hook ?? (hasEnded ? seen.hook : undefined),
        pod: (await troubledPod(run, pods)) ?? (hasEnded ? seen.pod : undefined),
      };
    } catch (error) {
      asPassingObstacle(error);
    }
  }
  return seen;
}

async function unfinishedHook(run: Run, event: string): Promise<UnfinishedHook | undefined> {
  const { client, name: namespace } = run;
  const [jobs, pods] = await Promise.all([
    client.list<KubeObject & { status?: V1JobStatus }>(pathOf(JOBS, { namespace })),
    client.list<RawPod>(pathOf(PODS, { namespace })),
  ]);
  const unfinished = [
    ...jobs.filter((it) => !it.status?.completionTime).map((it) => ({ kind: 'Job', ...it })),
    ...pods
      .filter((it) => it.status?.phase !== 'Succeeded' && !controllerOf(it.metadata))
      .map((it) => ({ kind: 'Pod', ...it })),
  ];
  for (const { kind, metadata } of unfinished) {
    const moments = metadata.annotations?.[HOOK_ANNOTATION]?.match(
      new RegExp(`\\w+-${event}`, 'g'),
    );
    if (!moments) continue;
    const pod = pods.findLast(
      (it) => (controllerOf(it.metadata) ?? it.metadata).uid === metadata.uid,
    );
    const isGated = carriesGate(pod?.spec);
    let state = ' It has no pod.';
    if (pod)
      state = isGated ? " Its pod waits at licenselock's gate." : await lastWordsOf(run, pod);
    return { name: `the ${moments.join(' and ')} hook ${kind}/${metadata.name}`, state, isGated };
  }
  return undefined;
}

/** Helm's words, with the hook that it was waiting for. */
export function describeFailure(command: string, { said, hook }: HelmFailure): string {
  const blame = hook && ` It was waiting for ${hook.name}, which did not succeed.${hook.state}`;
  return `\`helm ${command}\` failed: ${said}.${blame ?? ''}`;
}
