import { keyOf, type Named } from '../kube/resources.ts';

/** What a cache keeps of an object. */
export interface Stored extends Named {
  uid: string;
  resourceVersion: string;
}

export type Indexers<T, Index extends string> = Record<Index, (item: T) => string[]>;
export type Listener<T> = (before: T | undefined, after: T | undefined) => void;

/** Objects by namespace and name, with secondary indexes and change listeners. */
export class Store<T extends Stored, Index extends string = never> {
  readonly #items = new Map<string, T>();
  readonly #indexes = new Map<Index, SecondaryIndex<T>>();
  readonly #listeners: Listener<T>[] = [];

  constructor(indexers?: Indexers<T, Index>) {
    for (const [name, valuesOf] of Object.entries<(item: T) => string[]>(indexers ?? {})) {
      this.#indexes.set(name as Index, new SecondaryIndex(valuesOf));
    }
  }

  get(key: string): T | undefined {
    return this.#items.get(key);
  }

  get size(): number {
    return this.#items.size;
  }

  values(): Iterable<T> {
    return this.#items.values();
  }

  find(index: Index, value: string): T[] {
    return [...(this.#indexes.get(index)?.get(value) ?? [])];
  }

  count(index: Index, value: string): number {
    const items = this.#indexes.get(index)?.get(value) ?? [];
    return items instanceof Set ? items.size : items.length;
  }

  /**
   * Each list of values is one requirement, which an item meets by having any of them. Returns the items
   * that meet the rarest requirement. The caller checks the other requirements on those few.
   */
  findRarest(index: Index, requirements: string[][]): T[] {
    const fewest = this.countRarest(index, requirements);
    const rarest = requirements.find((values) => this.countRarest(index, [values]) === fewest);
    return rarest?.flatMap((value) => this.find(index, value)) ?? [];
  }

  /** How many items `findRarest` would return. */
  countRarest(index: Index, requirements: string[][]): number {
    const countOf = (values: string[]): number =>
      values.reduce((sum, value) => sum + this.count(index, value), 0);
    return Math.min(...requirements.map(countOf));
  }

  onChange(listener: Listener<T>): void {
    this.#listeners.push(listener);
  }

  set(item: T): void {
    this.#replace(keyOf(item), item);
  }

  delete(key: string): void {
    if (this.#items.has(key)) this.#replace(key, undefined);
  }

  /**
   * Takes in the answer to one of our own requests, so that the next reconcile sees it before the
   * watch does. An object that is not in the store is not added, because the watch may already have
   * reported its deletion.
   */
  advance(item: T): void {
    const known = this.get(keyOf(item));
    if (known?.uid === item.uid && !isNewer(known, item)) this.set(item);
  }

  #replace(key: string, after: T | undefined): void {
    const before = this.#items.get(key);
    if (after) this.#items.set(key, after);
    else this.#items.delete(key);
    for (const index of this.#indexes.values()) {
      if (before) index.remove(before);
      if (after) index.add(after);
    }
    for (const listener of this.#listeners) listener(before, after);
  }
}

/** Versions of one resource are decimal numbers of any length, and may be compared. */
export function isNewer(a: Pick<Stored, 'resourceVersion'>, b: typeof a): boolean {
  const longer = a.resourceVersion.length - b.resourceVersion.length;
  return longer === 0 ? a.resourceVersion > b.resourceVersion : longer > 0;
}

/** Most indexed values belong to one item. That item is stored directly, because a Set would take more memory than it does. */
class SecondaryIndex<T extends object> {
  readonly #entries = new Map<string, T | Set<T>>();
  readonly #valuesOf: (item: T) => string[];

  constructor(valuesOf: (item: T) => string[]) {
    this.#valuesOf = valuesOf;
  }

  get(value: string): T[] | Set<T> {
    const entry = this.#entries.get(value);
    if (entry instanceof Set) return entry;
    return entry ? [entry] : [];
  }

  add(item: T): void {
    for (const value of this.#valuesOf(item)) {
      const entry = this.#entries.get(value);
      if (entry instanceof Set) entry.add(item);
      else this.#entries.set(value, entry && entry !== item ? new Set([entry, item]) : item);
    }
  }

  remove(item: T): void {
    for (const value of this.#valuesOf(item)) {
      const entry = this.#entries.get(value);
      if (entry instanceof Set) entry.delete(item);
      if (entry === item || (entry instanceof Set && entry.size === 0)) this.#entries.delete(value);
    }
  }
}
