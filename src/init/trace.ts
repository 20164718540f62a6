// Finds, for each image in a rendered workload, the values that the template built its name from.
import { isRecord, parsePath, valueAt, type Path } from '../lint/documents.ts';
import { namePathOf, splitImage } from '../lint/images.ts';
import { isTest, readWorkload } from '../lint/workloads.ts';
import { InputError } from '../text/decode.ts';
import { traceBlanks, type Trace } from './blank-images.ts';
import type { Rendering } from './draft.ts';
import { guessImages } from './image-guesses.ts';
import { put } from './yaml-text.ts';

const MARK = /-traced(\d+)x/g;

export async function traceImages(
  rendering: Rendering,
  values: unknown,
  renderWith: (values: unknown) => Promise<Rendering>,
): Promise<Trace> {
  const named = await traceNamed(rendering, values, renderWith);
  const blank = await traceBlanks(named.untraced, rendering, values, renderWith);
  return { images: [...named.images, ...blank.images], untraced: blank.untraced };
}

/**
 * A value that equals an image's name may not be its source: the template may spell the name out. So
 * each guess is tested. Its value gets a suffix, the chart is rendered again, and the guess counts
 * only if the suffix shows in an image.
 */
async function traceNamed(
  rendering: Rendering,
  values: unknown,
  renderWith: (values: unknown) => Promise<Rendering>,
): Promise<Trace> {
  const { guesses, unexplained } = guessImages(imagesOf(rendering), values);
  const marked = {};
  for (const [index, guess] of guesses.entries()) {
    const path = parsePath(namePathOf(guess));
    const value = String(valueAt(values, path));
    const { name } = splitImage(value);
    // Helm replaces a list as a whole, so a mark inside a list needs the rest of that list.
    const list = upToFirstList(path);
    if (list && !valueAt(marked, list)) put(marked, list, structuredClone(valueAt(values, list)));
    put(marked, path, `${name}-traced${index}x${value.slice(name.length)}`);
  }

  try {
    const images = imagesOf(await renderWith(marked));
    const seen = new Set([...images.join().matchAll(MARK)].map(([, index]) => Number(index)));
    return {
      images: guesses.filter((_, index) => seen.has(index)),
      untraced: images.filter((it) => it.search(MARK) < 0),
    };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // Some charts refuse to render with any image but their own. Then the guesses stay untested.
    return { images: guesses, untraced: unexplained };
  }
}

/** `sidecars` for `sidecars[0].image`. Undefined if the path goes through no list. */
export function upToFirstList(path: Path): Path | undefined {
  const index = path.findIndex((step) => typeof step === 'number');
  return index < 0 ? undefined : path.slice(0, index);
}

/** Merges maps at every depth, as Helm does. Where both have a value, `own` wins. */
export function merged(defaults: unknown, own: unknown): unknown {
  if (!isRecord(defaults) || !isRecord(own)) return own === undefined ? defaults : own;
  const keys = new Set([...Object.keys(own), ...Object.keys(defaults)]);
  return Object.fromEntries(
    [...keys].map((key) => [key, merged(valueAt(defaults, [key]), valueAt(own, [key]))]),
  );
}

function imagesOf({ manifests }: Rendering): string[] {
  const workloads = manifests.flatMap((it) => readWorkload(it, []) ?? []);
  return [...new Set(workloads.filter((it) => !isTest(it)).flatMap(({ images }) => images))];
}
