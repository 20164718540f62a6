import { Store, type Stored } from '../../controller/store.ts';
import type { Labels } from '../../crds/selector.ts';
import { keyOf, pathOf } from '../../kube/resources.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { targetName } from '../../model/objects/identity.ts';
import { labelKeys, selectorKeys } from '../../model/objects/labels.ts';
import { toOwned } from '../../model/objects/pod.ts';
import { lacksPods, POD_MAKERS, type RawWorkload } from '../../model/objects/workload.ts';
import { isBuiltIn, selectsIn } from '../../model/targets/pods.ts';
import type { Environment } from '../environment.ts';

/** A list of 1,000 workloads is used for 5 s, so listing takes the same share of the time at any size. */
const REUSE_MS_PER_WORKLOAD = 5;

/** A ReplicaSet, StatefulSet or DaemonSet that has fewer pods than it wants. */
export interface Shortfall extends Stored {
  path: string;
  podLabels: Labels;
  /** The workload that a `targetRef` would name. For a Deployment's ReplicaSet, that is the Deployment. */
  target: string;
}

/** The workloads that lacked pods at one moment, in one namespace or in all. */
export class ShortfallList {
  readonly askedAt: number;
  /** Until when other bindings use this list. It does not expire while it is being read. */
  expiresAt = Infinity;
  readonly #items = new Store<Shortfall, 'label' | 'target'>({
    label: (it) => labelKeys(it.namespace, it.podLabels),
    target: (it) => [keyOf({ namespace: it.namespace, name: it.target })],
  });

  constructor(askedAt: number) {
    this.askedAt = askedAt;
  }

  add(kind: string, path: string, raw: RawWorkload): void {
    const { owner, ...stored } = toOwned(raw);
    const self = { kind, name: stored.name };
    this.#items.set({
      ...stored,
      // Workloads of different kinds may have the same name.
      name: targetName(self),
      path,
      podLabels: raw.spec?.template.metadata?.labels ?? {},
      target: targetName(kind === 'ReplicaSet' && owner && isBuiltIn(owner) ? owner : self),
    });
  }

  /** Drops a workload that the API server now shows as complete, or as gone. */
  update(workload: Shortfall, live: RawWorkload | undefined): void {
    if (!live || !lacksPods(live)) this.#items.delete(keyOf(workload));
  }

  /**
   * The labels of namespaces are not consulted. A namespace may have lost the label that brought it
   * under the binding after its pods were refused, and its workloads must still be woken.
   */
  coveredBy(binding: Binding): Shortfall[] {
    const { namespace, spec } = binding;
    const named = spec.targetRef
      ? this.#items.find('target', keyOf({ namespace, name: targetName(spec.targetRef) }))
      : [];
    const selected = this.#candidates(binding).filter((it) =>
      selectsIn(binding, it.namespace, it.podLabels),
    );
    return [...new Set([...named, ...selected])];
  }

  #candidates({ namespace, spec: { podSelector }, reachesOut }: Binding): Shortfall[] {
    if (!podSelector) return [];
    if (reachesOut) return [...this.#items.values()];
    return this.#items.findRarest('label', selectorKeys(namespace, podSelector));
  }
}

/**
 * Finds the workloads that lack pods. The view cannot tell, because it keeps only the metadata of
 * ReplicaSets, so they are listed. When many bindings of a namespace get their licences back together,
 * they share one list.
 */
export class Shortfalls {
  readonly #env: Environment;
  /** By namespace. The list of all namespaces is under `undefined`. */
  readonly #lists = new Map<string | undefined, { list: ShortfallList; filled: Promise<void> }>();

  constructor(env: Environment) {
    this.#env = env;
  }

  async listFor(binding: Binding): Promise<ShortfallList> {
    const namespace = binding.reachesOut ? undefined : binding.namespace;
    const now = this.#env.elapsed();
    let entry = this.#lists.get(namespace);
    if (!entry || entry.list.expiresAt <= now) {
      const list = new ShortfallList(now);
      entry = { list, filled: this.#fill(list, namespace) };
      this.#lists.set(namespace, entry);
    }
    await entry.filled;
    return entry.list;
  }

  clear(): void {
    this.#lists.clear();
  }

  async #fill(list: ShortfallList, namespace: string | undefined): Promise<void> {
    const { client, elapsed } = this.#env;
    let read = 0;
    try {
      for (const [kind, resource] of POD_MAKERS) {
        for await (const { items } of client.pages<RawWorkload>(pathOf(resource, { namespace }))) {
          read += items.length;
          for (const raw of items.filter(lacksPods))
            list.add(kind, pathOf(resource, raw.metadata), raw);
        }
      }
      list.expiresAt = elapsed() + read * REUSE_MS_PER_WORKLOAD;
    } catch (error) {
      list.expiresAt = -Infinity;
      throw error;
    }
  }
}
