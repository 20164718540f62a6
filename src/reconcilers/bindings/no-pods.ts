import { selectorFindsNothing } from '../../cluster/selected.ts';
import { formatSelector } from '../../crds/selector.ts';
import type { BindingStatus } from '../../crds/status.ts';
import type { Desired } from '../../model/desired.ts';
import { isTerminating, type Binding } from '../../model/objects/binding.ts';
import { selects } from '../../model/objects/labels.ts';
import type { Environment } from '../environment.ts';

/** Long enough for a product to make its first pods, or to replace all of them. */
export const NO_PODS_AFTER_MS = 600_000;
const LOOK_AGAIN_MS = 60_000;

export const warnsOfNoPods = ({ warning }: Pick<BindingStatus, 'warning'>): boolean =>
  warning?.split(',').includes('NoPods') ?? false;

export function explainNoPods({ namespace, spec, reachesOut }: Binding): string {
  const where = `the namespace ${namespace}${reachesOut ? ' or in those of spec.namespaceSelector' : ''}`;
  return `The selector ${formatSelector(spec.podSelector ?? {})} has matched no pod in ${where} for ten minutes, so the binding covers no pod by it. Correct spec.podSelector, or add a namespaceSelector if the product runs elsewhere.`;
}

/**
 * Decides the warning NoPods for one binding. The ten minutes are counted in memory: to store their
 * start would cost two status writes each time that a product's only pod is replaced.
 */
export class PodSearch {
  readonly #env: Pick<Environment, 'client' | 'view' | 'elapsed'>;
  /** The selectors that the fields below are about. */
  #selectors: string | undefined;
  #isEmpty = false;
  /** When to ask the API server next, by `elapsed`. */
  dueAt = Infinity;
  /** The start of the hold during which pods were last seen. */
  #seenInHold: string | undefined;

  constructor(env: Pick<Environment, 'client' | 'view' | 'elapsed'>) {
    this.#env = env;
  }

  async findsNoPods({ binding, pods }: Pick<Desired, 'binding' | 'pods'>): Promise<boolean> {
    const { client, view, elapsed } = this.#env;
    const { podSelector, namespaceSelector, suspend } = binding.spec;
    const hold = binding.status.enforcement?.heldSince;
    const selectors = JSON.stringify([podSelector, namespaceSelector]);
    if (selectors !== this.#selectors) this.#startOver(binding, selectors);

    const isSeen = podSelector && pods.some(({ labels }) => selects(podSelector, labels));
    if (isSeen) this.#seenInHold = hold;
    // Pods that we have evicted, and now refuse, are no sign of a wrong selector.
    const isRefused = hold !== undefined && hold === this.#seenInHold;
    if (!podSelector || suspend || isTerminating(binding) || isSeen || isRefused) {
      this.dueAt = Infinity;
      return (this.#isEmpty = false);
    }

    if (this.dueAt === Infinity) this.dueAt = elapsed() + NO_PODS_AFTER_MS;
    if (elapsed() >= this.dueAt) {
      // A failed read shows nothing, and must not keep the rest of the status from being written.
      this.#isEmpty = await selectorFindsNothing(client, view, binding).catch(() => this.#isEmpty);
      this.dueAt = elapsed() + (this.#isEmpty ? LOOK_AGAIN_MS : NO_PODS_AFTER_MS);
    }
    return this.#isEmpty;
  }

  /** A restarted operator keeps the stored warning, unless the spec has changed since. */
  #startOver({ status, generation }: Binding, selectors: string): void {
    const isRestart = this.#selectors === undefined && status.observedGeneration === generation;
    this.#selectors = selectors;
    this.#seenInHold = undefined;
    this.#isEmpty = isRestart && warnsOfNoPods(status);
    this.dueAt = this.#isEmpty ? this.#env.elapsed() : Infinity;
  }
}
