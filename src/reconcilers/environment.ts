import type { KubeClient } from '../kube/client.ts';
import type { Priority } from '../controller/queue.ts';
import type { Recorder } from '../controller/events.ts';
import type { ClusterView } from '../model/objects/view.ts';
import type { BlockedWrites } from '../cluster/blocked-writes.ts';
import type { Writes } from '../cluster/writes.ts';
import type { Logger } from '../telemetry/log.ts';
import type { Tenancy } from '../model/license/tenancy.ts';
import { millisecondsOf, type Binding } from '../model/objects/binding.ts';

/** Runs only on the leader. Resolves to when the key is next due, by `Environment.elapsed`. */
export type Reconciler = (key: string, writes: Writes, log: () => Logger) => Promise<number>;

/** Everything through which the reconcilers reach the cluster and the clock. */
export interface Environment {
  policy: Policy;
  view: ClusterView;
  client: KubeClient;
  recorder: Recorder;
  log: Logger;
  blocked: BlockedWrites;
  /** Puts a key back into this controller's queue. */
  wake: (key: string, priority?: Priority) => void;
  /** Follows a licence Secret by its name, where the operator may not follow them all by label. */
  watchSecret: (binding: Binding) => void;
  /** Resolves once the view has every pod of the binding's target that the binding depends on. */
  loadPods: (binding: Binding) => Promise<void>;
  /** False once another replica may have taken over, or this one is shutting down. */
  isLeader: () => boolean;
  /** The time of day, for deadlines that are stored. */
  now: () => number;
  /** For intervals. It starts at the time of day, and is never set after that. */
  elapsed: () => number;
}

export interface Policy extends Tenancy {
  checkIntervalMs: number;
  /** 0 is no limit. */
  maxCallsPerSecond: number;
}

export function intervalOf({ spec: { checkInterval } }: Binding, policy: Policy): number {
  return checkInterval ? Math.max(1000, millisecondsOf(checkInterval)) : policy.checkIntervalMs;
}
