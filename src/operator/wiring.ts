import { BlockedWrites } from '../cluster/blocked-writes.ts';
import type { Reconcile } from '../controller/controller.ts';
import type { Priority } from '../controller/queue.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf } from '../kube/resources.ts';
import { isTerminating } from '../model/objects/binding.ts';
import { podCountOf } from '../model/targets/pods.ts';
import type { Accounts } from '../reconcilers/bindings/accounts.ts';
import { BindingReconciler } from '../reconcilers/bindings/reconciler.ts';
import { GateReconciler } from '../reconcilers/enforcement/reconciler.ts';
import { RefusedReconciler } from '../reconcilers/enforcement/refused.ts';
import type { Environment, Reconciler } from '../reconcilers/environment.ts';
import { connectTriggers, gatheringMs } from './triggers.ts';

/** With `withinMs`, the key may wait that long, so that further changes share its reconcile. */
type Wake = (key: string, priority?: Priority, withinMs?: number) => void;
type LaneOf = (key: string) => string;

export interface WiringOptions extends Omit<Environment, 'wake' | 'blocked'> {
  /** Enforcement has connections of its own, so that it never waits behind other work. */
  enforcementClient: KubeClient;
  accounts: Accounts;
  /** Makes a controller, and returns the way to put a key into its queue. */
  addController: (name: string, reconcile: Reconcile, laneOf?: LaneOf) => Wake;
  /** How long a reconcile waits for a write. */
  patienceMs: number;
  /**
   * Only release the locks of bindings that are being deleted. `drain` uses this, and it is safe
   * beside a running leader.
   */
  deletionsOnly?: boolean;
}

/**
 * Connects the reconcilers to one another and to their queues. The clients and clocks come from
 * `options`, so the simulations can supply their own.
 */
export function wire(options: WiringOptions): { bindings: BindingReconciler; connect: () => void } {
  const { enforcementClient, accounts, addController, patienceMs, deletionsOnly, ...shared } =
    options;
  const { view, isLeader, elapsed, log } = shared;
  const wakeBinding: Wake = (key, priority, withinMs) => {
    const binding = view.bindings.get(key);
    if (!deletionsOnly || !binding || isTerminating(binding))
      queues.bindings(key, priority, withinMs);
  };
  const wakeGroup: Wake = (key, priority, withinMs) => {
    if (!deletionsOnly) queues.groups(key, priority, withinMs);
  };
  const wakeRefused: Wake = (key) => queues.refused(key);
  const wakeFolder: Wake = (key) => queues.folders(key);
  const blocked = new BlockedWrites({
    now: elapsed,
    patienceMs,
    // A disruption budget can block one eviction in each of thousands of workloads.
    wakeBinding: (key) => {
      const binding = view.bindings.get(key);
      wakeBinding(key, 'change', binding && gatheringMs(podCountOf(view, binding)));
    },
    log,
  });
  const env = { ...shared, blocked, wake: wakeBinding };

  const bindings = new BindingReconciler(env, accounts, wakeFolder);
  const enforcement = new GateReconciler(
    { ...env, client: enforcementClient, wake: wakeGroup },
    bindings,
  );
  const refused = new RefusedReconciler({ ...env, client: enforcementClient, wake: wakeRefused });

  const control = (name: string, reconciler: Reconciler, wake: Wake, laneOf?: LaneOf): Wake => {
    const reconcile: Reconcile = async (key, logger) => {
      if (!isLeader()) return { next: 'retry' };
      const writes = blocked.begin(`${name} ${key}`, () => wake(key));
      const at = Math.min(await reconciler(key, writes, logger), writes.settle());
      return at === Infinity ? { next: 'on-change' } : { next: 'after', ms: at - elapsed() };
    };
    return addController(name, reconcile, laneOf);
  };
  // Bindings that bring their own credentials are queued by namespace. Calls that hang for one
  // tenant then cannot use up the workers of the others.
  const tenantOf: LaneOf = (key) => key.slice(0, Math.max(0, key.indexOf('/')));
  const queues: Record<'bindings' | 'groups' | 'refused' | 'folders', Wake> = {
    bindings: control('licensebinding', bindings.reconcile, wakeBinding, (key) =>
      view.bindings.get(key)?.spec.credentialsRef ? tenantOf(key) : '',
    ),
    groups: control('gate', enforcement.reconcile, wakeGroup),
    refused: control('refused', refused.reconcile, wakeRefused),
    folders: control('folder', bindings.poller.reconcile, wakeFolder, tenantOf),
  };
  const connect = (): void =>
    connectTriggers(view, bindings, refused, {
      binding: (binding, priority, withinMs) => wakeBinding(keyOf(binding), priority, withinMs),
      gates: (key, withinMs) => wakeGroup(key, 'change', withinMs),
    });
  return { bindings, connect };
}
