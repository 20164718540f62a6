// Guesses which values an image's name was built from, by looking for values that equal its parts.
import { formatPath, isRecord, valueAt, type Path } from '../lint/documents.ts';
import { distinctImages, imageAt, leavesOf, splitImage, type Leaf } from '../lint/images.ts';
import type { Image } from '../lint/specification.ts';
import { groupBy } from '../text/group-by.ts';

export interface Guesses {
  guesses: Image[];
  /** The images for which no value was found. */
  unexplained: string[];
}

export function guessImages(references: string[], values: unknown): Guesses {
  const parts = new Set(references.flatMap(partsOf));
  const leaves = leavesOf(values, (value) => parts.has(String(value)));
  const index = new ValueIndex(
    values,
    leaves.filter((it) => !isInherited(values, it.path)),
  );
  const found = references.map((image) => ({ image, guesses: guessesFor(image, index) }));
  return {
    guesses: distinctImages(found.flatMap((it) => it.guesses)),
    unexplained: found.filter((it) => it.guesses.length === 0).map(({ image }) => image),
  };
}

/**
 * Whether a subchart has this value from its parent's `global`. Helm copies those into every subchart,
 * and only the parent's copy can be set. A global value that only the subchart has can be set there.
 */
export function isInherited(values: unknown, path: Path): boolean {
  const at = path.lastIndexOf('global');
  const parents = path.slice(0, Math.max(at, 0)).map((_, length) => path.slice(0, length));
  return parents.some((it) => valueAt(values, [...it, ...path.slice(at)]) !== undefined);
}

/** Every text that a value would have to hold to be a part of this image. */
function partsOf(reference: string): string[] {
  const { name, tag = name } = splitImage(reference);
  const halves = [...name.matchAll(/\//g)].flatMap(({ index }) => [
    name.slice(0, index),
    name.slice(0, index + 1),
    name.slice(index + 1),
  ]);
  return [reference, name, tag, ...halves];
}

function guessesFor(reference: string, index: ValueIndex): Image[] {
  const { name, tag } = splitImage(reference);
  const full = ({ path }: Leaf): Image => ({ full: formatPath(path) });
  const withRegistry = index.holding(name).flatMap((leaf) => {
    const tagPath = tagFor(leaf.path, tag, index);
    if (tagPath) return [imageAt(leaf.path, tagPath)];
    return name === reference ? [full(leaf)] : [];
  });
  // The registry may end at any slash: host/id/web is host + id/web, or host/id + web.
  const withoutRegistry = [...name.matchAll(/\//g)].flatMap(({ index: slash }) =>
    index.holding(name.slice(slash + 1)).flatMap(({ path }) => {
      const tagPath = tagFor(path, tag, index);
      const registry = index.nearest(path, [name.slice(0, slash), name.slice(0, slash + 1)]);
      return tagPath && registry ? [imageAt(path, tagPath, registry)] : [];
    }),
  );
  const whole = name === reference ? [] : index.holding(reference).map(full);
  return [...whole, ...withRegistry, ...withoutRegistry];
}

/** An empty `tag` beside the name counts too. Templates usually fall back on the appVersion until it is set. */
function tagFor(name: Path, tag: string | undefined, index: ValueIndex): Path | undefined {
  const beside = index.beside(name);
  const own =
    beside.find(({ value }) => String(value) === tag) ??
    beside.find(({ path }) => /^(image_?)?tag$/i.test(String(path.at(-1))));
  return own?.path ?? (tag === undefined ? undefined : index.nearest(name, [tag], /tag|version/i));
}

/** Looks values up by their text and their place. A search of all values for each image would be quadratic. */
class ValueIndex {
  readonly #byText: Map<string, Leaf[]>;
  readonly #values: unknown;
  /** For each search, the shortest matching path under each map of the values. */
  readonly #searches = new Map<string, Map<string, Path>>();

  constructor(values: unknown, leaves: Leaf[]) {
    this.#byText = groupBy(leaves, ({ value }) => String(value));
    this.#values = values;
  }

  holding(text: string): Leaf[] {
    return (this.#byText.get(text) ?? []).filter(({ value }) => value === text && text !== '');
  }

  /** The scalars in the same map as `path`. */
  beside(path: Path): Leaf[] {
    const parent = path.slice(0, -1);
    const map = valueAt(this.#values, parent);
    return Object.entries(isRecord(map) ? map : {})
      .filter(
        ([key, value]) => !/[.[\]]/.test(key) && (value === null || typeof value !== 'object'),
      )
      .map(([key, value]: [string, unknown]) => ({ path: [...parent, key], value }));
  }

  /** Of the values that hold one of `texts` under a matching key, the one that shares most of its path with `to`. */
  nearest(to: Path, texts: string[], key = /./): Path | undefined {
    const search = JSON.stringify([texts, key.source]);
    let shortest = this.#searches.get(search);
    if (!shortest) {
      shortest = new Map();
      const matches = texts
        .flatMap((text) => this.#byText.get(text) ?? [])
        .filter(({ path }) => key.test(String(path.at(-1))))
        .sort((a, b) => a.path.length - b.path.length);
      for (const { path } of matches)
        for (const parent of parentsOf(path)) if (!shortest.has(parent)) shortest.set(parent, path);
      this.#searches.set(search, shortest);
    }
    return shortest.get(parentsOf(to).findLast((it) => shortest.has(it)) ?? '');
  }
}

/** '', 'web' and 'web.image' for web.image.tag. */
function parentsOf(path: Path): string[] {
  return path.map((_, length) => formatPath(path.slice(0, length)));
}
