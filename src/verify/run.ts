import { pause } from '../async/pause.ts';
import { ApiError } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import type { Connection } from '../kube/connection.ts';
import type { HelmTarget } from './helm.ts';
import type { Rendering } from './rendering.ts';
import { StepFailure, type Obstacle } from './report.ts';

export const POLL_MS = 1000;

/** One installation of the product, which all five steps work on. */
export interface Run {
  client: KubeClient;
  connection: Connection;
  helm: HelmTarget;
  chart: string;
  /** The `--values` and `--set` flags of the install. */
  valueArgs: string[];
  rendering: Rendering;
  /** The name of both the namespace and the release. It is random, so nothing older has it. */
  name: string;
  /** When the namespace was created, by the API server's clock. */
  createdAt: number;
  /** Aborts at Ctrl-C. */
  signal: AbortSignal;
  /** When the present step runs out of time, by `performance.now()`. */
  deadline: number;
}

export const secondsLeft = ({ deadline }: Run): number =>
  Math.max(1, Math.ceil((deadline - performance.now()) / 1000));

/**
 * Asks `look` again and again until it finds no obstacle. At the step's deadline, the last obstacle
 * becomes the step's failure. `look` throws a StepFailure for what waiting cannot mend.
 */
export async function waitUntilClear(
  run: Run,
  look: () => Promise<Obstacle | undefined>,
): Promise<void> {
  for (;;) {
    const obstacle = await look().catch(asPassingObstacle);
    run.signal.throwIfAborted();
    if (!obstacle) return;
    if (performance.now() >= run.deadline)
      throw new StepFailure({ ...obstacle, cause: `The step ran out of time. ${obstacle.cause}` });
    await pause(POLL_MS, run.signal);
  }
}

/** An API server that is busy or restarting may answer the next request. One that says 403 will not. */
export function asPassingObstacle(error: unknown): Obstacle {
  const status = error instanceof ApiError ? (error.status ?? 503) : undefined;
  if (status === undefined || (status < 500 && status !== 429)) throw error;
  const cause = `The cluster did not answer: ${(error as Error).message}.`;
  return { cause, fix: 'Check the cluster, and run verify again.' };
}
