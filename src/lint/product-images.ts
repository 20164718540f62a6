// Marketplace publishes only the listed images, and only from the vendor's registry.
import { groupBy } from '../text/group-by.ts';
import { fieldFinding, formatPath, listAt, parsePath, valueAt, type Path } from './documents.ts';
import { finding, type Finding } from './finding.ts';
import {
  distinctImages,
  formatImage,
  imageAt,
  imagesIn,
  isOlder,
  nameIn,
  namePathOf,
  registryOf,
  splitImage,
} from './images.ts';
import { textAt } from './manifests.ts';
import { CHART_ENTRY, type Image, type Product } from './specification.ts';
import { isTest, type Workload } from './workloads.ts';

const UNLISTED = 'Marketplace publishes only the images that are listed';

export function checkImages(product: Product, workloads: Workload[]): Finding[] {
  const missing = unlisted(product);
  return [
    ...product.images.flatMap((it) =>
      [floatingTag, unquotedTag, foreign].flatMap((check) => check(it, product)),
    ),
    ...product.ours.flatMap((it) => staleImage(it, product)),
    ...missing.map((image) => {
      const message = `${UNLISTED}, and ${namePathOf(image)} is not. Add ${formatImage(image)}, or empty that value if no pod uses it.`;
      const at = product.files.specification.locate(...CHART_ENTRY, 'images');
      return finding('image-not-listed', at, message);
    }),
    ...outsideValues(workloads, [...product.images, ...missing], product),
    ...(workloads.length === 0 && missing.length === 0 ? onlyOurImage(product) : []),
  ];
}

/** Without the manifests we cannot see an image that a template puts together from several values. */
function onlyOurImage({ images, ours, files }: Product): Finding[] {
  const ourPaths = ours.map((it) => namePathOf(ourImageAt(it)));
  if (images.length === 0 || images.some((it) => !ourPaths.includes(namePathOf(it)))) return [];
  const message = `${UNLISTED}, and the only one listed is licenselock's. List the product's own images. To see which they are, also give lint the output of \`helm template\`.`;
  const at = files.specification.locate(...CHART_ENTRY, 'images');
  return [finding('image-not-listed', at, message)];
}

function floatingTag(image: Image, { files: { values } }: Product): Finding[] {
  const path = parsePath(image.tag ?? image.full ?? '');
  const value = valueAt(values.value, path);
  if (value !== null && typeof value !== 'string') return [];
  const parts = splitImage(value ?? '');
  const tag = image.full ? (parts.digest ?? parts.tag) : value;
  if (tag && tag !== 'latest') return [];
  const problem = 'Marketplace needs the tag of each image to be set here, and not to "latest"';
  return [fieldFinding('image-tag', values, path, problem)];
}

/** Only a warning: the number no longer shows how it was written, and `tag: 16` does no harm. */
function unquotedTag({ tag }: Image, { files: { values } }: Product): Finding[] {
  const path = parsePath(tag ?? '');
  const value = valueAt(values.value, path);
  if (typeof value !== 'number' && typeof value !== 'boolean') return [];
  const problem = `is read as the ${typeof value} ${value}. Put it in quotes, since Helm turns a tag such as 1.10 into 1.1, 20240101 into 2.0240101e+07, and y into true`;
  return [fieldFinding('unquoted-tag', values, path, problem)];
}

function foreign(image: Image, { chart, files: { values } }: Product): Finding[] {
  const registry = registryOf(chart);
  const name = nameIn(values.value, image);
  const paths = Object.values(image).map(parsePath);
  // Other checks report a chart outside Yandex Cloud, and a path that the values lack.
  if (!registry || paths.some((path) => valueAt(values.value, path) === undefined)) return [];
  if (registryOf(name) === registry) return [];
  const problem = `${name || 'The image'} is not in your registry. Push it under ${registry}/, and name that copy here`;
  const at = parsePath(image.registry ?? namePathOf(image));
  return [fieldFinding('outside-registry', values, at, problem)];
}

export function ourImageAt(ours: Path): Image {
  const at = (key: string): Path => [...ours, 'image', key];
  return imageAt(at('repository'), at('tag'), at('registry'));
}

function unlisted({ images, ours, files: { values } }: Product): Image[] {
  const wanted = [...ours.map(ourImageAt), ...imagesIn(values.value)];
  // If the values keep the registry apart from the name, an entry without `registry` names the wrong image.
  const needsRegistry = ({ registry }: Image): boolean =>
    registry !== undefined && textAt(values.value, ...parsePath(registry)) !== undefined;
  const entries = groupBy(images, namePathOf);
  const isListed = (image: Image): boolean =>
    entries.get(namePathOf(image))?.some((it) => !needsRegistry(image) || 'registry' in it) ??
    false;
  return distinctImages(wanted).filter((image) => !isListed(image));
}

/** licenselock's chart passes flags and writes fields that an image of an older version does not know. */
function staleImage(ours: Path, { files: { values, requirements } }: Product): Finding[] {
  const dependency = listAt(requirements?.value, 'dependencies').find(
    (it) =>
      textAt(it, 'name') === 'licenselock' &&
      (textAt(it, 'alias') ?? 'licenselock') === formatPath(ours),
  );
  // Of a range such as >=0.4.0, the lower end counts.
  const version = /^[\s>=~^v]*(\d+\.\d+\.\d+)/.exec(textAt(dependency, 'version') ?? '')?.[1];
  const path = [...ours, 'image', 'tag'];
  const tag = textAt(values.value, ...path);
  if (!tag || !version || !isOlder(tag, version)) return [];
  const problem = `is ${tag}, but the chart depends on licenselock ${version}, whose chart does not work with an older image. Build the image of ${version}, and name it here`;
  return [fieldFinding('stale-version', values, path, problem)];
}

/** Reports rendered images that values.yaml does not name: a template spells them out, or a subchart's values do. */
function outsideValues(workloads: Workload[], known: Image[], { files }: Product): Finding[] {
  const names = new Set(known.map((image) => nameIn(files.values.value, image)));
  const installed = workloads.filter((it) => !isTest(it));
  return installed.flatMap(({ images, manifest }) =>
    images
      .filter((image) => !names.has(splitImage(image).name))
      .map((image) => {
        const message = `${UNLISTED}, and ${image} is not. Take it from a value in ${files.values.locate().file}, and list that value.`;
        return finding('image-not-listed', manifest.locate(), message);
      }),
  );
}
