// Some charts leave `image.repository` empty, and fall back on a name inside the template. No value
// then equals the image's name. This finds those empty values, by filling them in and rendering again.
import { listAt, valueAt, type Path } from '../lint/documents.ts';
import { distinctImages, imageAt, leavesOf, splitImage } from '../lint/images.ts';
import { textAt } from '../lint/manifests.ts';
import type { Image } from '../lint/specification.ts';
import { podPathOf } from '../lint/workloads.ts';
import { InputError } from '../text/decode.ts';
import type { Rendering } from './draft.ts';
import { isInherited } from './image-guesses.ts';
import { put } from './yaml-text.ts';

export interface Trace {
  images: Image[];
  untraced: string[];
}

/** Returns the entries for those of the `untraced` images that an empty value can set, and the rest of them. */
export async function traceBlanks(
  untraced: string[],
  rendering: Rendering,
  values: unknown,
  renderWith: (values: unknown) => Promise<Rendering>,
): Promise<Trace> {
  const filled = {};
  // For each candidate, the image that a container would have if it obeyed the filled-in values.
  const expected = new Map<string, Image>();
  for (const [index, map] of (untraced.length > 0 ? blankImageMaps(values) : []).entries()) {
    const at = (key: string): Path => [...map, key];
    const hasRegistry = valueAt(values, at('registry')) !== undefined;
    const [registry, name] = ['blank.example', `blank${index}x`];
    if (hasRegistry) put(filled, at('registry'), registry);
    put(filled, at('repository'), name);
    expected.set(
      hasRegistry ? `${registry}/${name}` : name,
      imageAt(at('repository'), at('tag'), hasRegistry ? at('registry') : undefined),
    );
  }
  if (expected.size === 0) return { images: [], untraced };

  const after = await renderWith(filled).then(imagesByContainer, (error: unknown) => {
    if (error instanceof InputError) return new Map<string, string>();
    throw error;
  });
  const rest = new Set(untraced);
  const found = [...imagesByContainer(rendering)].flatMap(([container, image]) => {
    const entry = expected.get(splitImage(after.get(container) ?? '').name);
    return entry && rest.has(image) ? [{ image, entry }] : [];
  });
  for (const { image } of found) rest.delete(image);
  return { images: distinctImages(found.map((it) => it.entry)), untraced: [...rest] };
}

/** The paths of maps such as `image` or `webhook.image` whose `repository` is empty. */
function blankImageMaps(values: unknown): Path[] {
  return leavesOf(values, (value, key) => key === 'repository' && (value === '' || value === null))
    .map(({ path }) => path.slice(0, -1))
    .filter((map) => /image/i.test(String(map.at(-1))))
    .filter((map) => !isInherited(values, map) && map.every((it) => typeof it === 'string'));
}

function imagesByContainer({ manifests }: Rendering): Map<string, string> {
  const entries = manifests.flatMap((manifest) => {
    const pod = podPathOf(manifest);
    return ['initContainers', 'containers']
      .flatMap((field) => (pod ? listAt(manifest.value, ...pod, 'spec', field) : []))
      .map(
        (it, at) => [`${manifest.kind}/${manifest.name}/${at}`, textAt(it, 'image') ?? ''] as const,
      );
  });
  return new Map(entries);
}
