// Container images, as charts spell them in their values.
import { groupBy } from '../text/group-by.ts';
import { formatPath, isRecord, parsePath, valueAt, type Path } from './documents.ts';
import { textAt } from './manifests.ts';
import type { Image } from './specification.ts';

const REFERENCE = /^[a-z0-9][\w.-]*(:\d+)?(\/[\w.-]+)*(:[\w.-]+)?(@sha256:\w+)?$/;
const PICTURE = /\.(png|jpe?g|svg|gif|ico|webp)$/i;

/** `host:5000/web:1.0@sha256:…` has the name `host:5000/web` and the tag `1.0`. */
export function splitImage(reference: string): { name: string; tag?: string; digest?: string } {
  const [, name = '', tag, digest] = /^(.*?)(?::([^:/@]*))?(?:@(.*))?$/s.exec(reference) ?? [];
  return { name, tag, digest };
}

/** The path of the value that holds an image's name. It identifies the entry, since images may share a tag or a registry. */
export function namePathOf(image: Image): string {
  return image.full ?? image.name_with_registry ?? image.name_without_registry ?? '';
}

/** The name that the values give an image, with its registry and without its tag. */
export function nameIn(values: unknown, image: Image): string {
  const part = (path?: string): string => (path && textAt(values, ...parsePath(path))) ?? '';
  const parts = [part(image.registry).replace(/\/$/, ''), part(namePathOf(image))];
  return splitImage(parts.filter(Boolean).join('/')).name;
}

export interface Leaf {
  path: Path;
  value: unknown;
}

/** The wanted scalars in the values, with their paths. Keys with dots or brackets are left out: product.yaml cannot name them. */
export function leavesOf(
  values: unknown,
  isWanted: (value: unknown, key: string) => boolean,
): Leaf[] {
  const leaves: Leaf[] = [];
  const path: PropertyKey[] = [];
  const visit = (value: unknown, key: PropertyKey): void => {
    path.push(key);
    if (Array.isArray(value)) value.forEach(visit);
    else if (isRecord(value)) visitMap(value);
    else if (isWanted(value, String(key))) leaves.push({ path: [...path], value });
    path.pop();
  };
  const visitMap = (map: Record<string, unknown>): void => {
    for (const key of Object.keys(map)) if (!/[.[\]]/.test(key)) visit(map[key], key);
  };
  if (isRecord(values)) visitMap(values);
  return leaves;
}

/** The keys under which charts keep an image's name, apart from its tag. The more specific come first. */
const NAME_KEYS = ['repository', 'repo', 'name', 'image'];

/** Finds the values that look like images, such as `image: {repository, tag}`. Skips those under `enabled: false`. */
export function imagesIn(values: unknown): Image[] {
  const mayBeImage = (value: unknown, key: string): boolean =>
    NAME_KEYS.includes(key) || /[:@]/.test(String(value));
  return leavesOf(values, mayBeImage).flatMap(({ path, value }): Image[] => {
    const [key, parent] = [String(path.at(-1)), String(path.at(-2))];
    if (typeof value !== 'string' || !REFERENCE.test(value) || PICTURE.test(value)) return [];
    const parents = path.slice(1).map((_, index) => path.slice(0, index + 1));
    if (parents.some((it) => valueAt(values, [...it, 'enabled']) === false)) return [];
    const { tag, digest } = splitImage(value);
    if (tag ?? digest)
      return /image$/i.test(key) ||
        (/images?$/i.test(parent) && !/digest|sha|registry|tag/i.test(key))
        ? [{ full: formatPath(path) }]
        : [];

    const beside = (...names: string[]): Path | undefined =>
      names.map((it) => [...path.slice(0, -1), it]).find((it) => valueAt(values, it) !== undefined);
    const isUnderImage = path.slice(0, -1).some((step) => /image/i.test(String(step)));
    const isName = isUnderImage ? NAME_KEYS.find((it) => beside(it)) === key : key === 'image';
    const [tagPath, registryPath] = [beside('tag', 'imageTag'), beside('registry')];
    if (!isName || !tagPath) return [];
    const hasRegistry = registryPath && textAt(values, ...registryPath);
    return [imageAt(path, tagPath, hasRegistry ? registryPath : undefined)];
  });
}

/** Keeps the first of the entries that take their name from the same value. */
export function distinctImages(images: Image[]): Image[] {
  return [...groupBy(images, namePathOf).values()].map(([first]) => first);
}

/** Compares the x.y.z with which both versions start. False if either starts with none, as a range does. */
export function isOlder(version: string, than: string): boolean {
  const [a, b] = [version, than].map((it) => /^v?(\d+\.\d+\.\d+)/.exec(it)?.[1]);
  return a !== undefined && b !== undefined && a.localeCompare(b, 'en', { numeric: true }) < 0;
}

/** An entry for the `images` of a specification, from the paths of the values that hold its parts. */
export function imageAt(name: Path, tag: Path, registry?: Path): Image {
  return registry
    ? {
        registry: formatPath(registry),
        name_without_registry: formatPath(name),
        tag: formatPath(tag),
      }
    : { name_with_registry: formatPath(name), tag: formatPath(tag) };
}

/** Writes an entry as it stands in product.yaml, such as `{full: web.image}`. */
export function formatImage(image: Image): string {
  const parts = Object.entries(image).map(([part, path]) => `${part}: ${path}`);
  return `{${parts.join(', ')}}`;
}

/** Cloud Registry, and the hosts of Container Registry, which migrated registries have kept. */
const YANDEX_REGISTRY = /^(registry\.yandexcloud\.net|cr\.yandex|cr\.yandexcloud\.kz)\/[^/]+/;

/**
 * The host and the registry's ID: `registry.yandexcloud.net/ID` for `registry.yandexcloud.net/ID/acme/web`.
 * Undefined for an address outside Yandex Cloud.
 */
export function registryOf(address: string): string | undefined {
  return YANDEX_REGISTRY.exec(address)?.[0];
}
