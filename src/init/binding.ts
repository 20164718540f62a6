// Gives a chart its first LicenseBinding, or brings the binding of an existing product up to date.
import { isDeepStrictEqual } from 'node:util';
import { formatSelector, requirementsOf, type Selector } from '../crds/selector.ts';
import { isBinding } from '../lint/bindings.ts';
import { formatPath, valueAt, type Path } from '../lint/documents.ts';
import { isOlder } from '../lint/images.ts';
import { textAt } from '../lint/manifests.ts';
import { InputError } from '../text/decode.ts';
import { licensingAnswers, vendorAnswers } from './answers.ts';
import type { Chart } from './chart.ts';
import { PROBE_RELEASE, type Draft, type Rendering } from './draft.ts';
import type { Offer } from './offer.ts';
import {
  findNamespaceSelector,
  findReleaseSelector,
  findSelector,
  RELEASE,
  RELEASE_KEYS,
} from './selector.ts';
import { merged } from './trace.ts';
import {
  addValues,
  bindingsOf,
  bindingValues,
  FORM_VALUES,
  imageValues,
  onlyBinding,
} from './values.ts';

export interface LicensingOptions extends Offer {
  /** May be left out for a chart that is a product already. So may `registry`. */
  productId?: string;
  /** Where the product's images and chart go, with no slash at the end. */
  registry?: string;
  selector?: Selector;
}

export interface Licensing {
  /** The chart, rendered under PROBE_RELEASE with licenselock's values. */
  rendering: Rendering;
  /** Whether init has just derived the pod selector from the chart. */
  choseSelector: boolean;
  notes: string[];
}

/** A flag that this chart needs was left out. */
export class MissingFlagError extends InputError {
  override readonly name: string = 'MissingFlagError';
}

/** Before this version, init selected pods by the release's label alone, and left rbac.minimal off. */
const NARROW_SINCE = '0.4.0';

export async function addLicensing(
  draft: Draft,
  version: string,
  options: LicensingOptions,
): Promise<Licensing> {
  const { chart } = draft;
  const image = chart.values.get(chart.key, 'image', 'repository')
    ? {}
    : { image: imageValues(needed(options.registry, '--registry'), version) };

  // The vendor's bindings may be in the values, or in one of the vendor's own templates.
  const hasValues = bindingsOf(chart).length > 0;
  const rendering =
    hasValues || chart.previous ? await inspect(draft, PROBE_RELEASE, image) : undefined;
  if (!rendering || !(hasValues || rendering.manifests.some(isBinding)))
    return addFirstBinding(draft, image, options);
  addValues(chart, image);
  return updateBinding(draft, rendering, options.selector);
}

async function addFirstBinding(
  draft: Draft,
  image: object,
  options: LicensingOptions,
): Promise<Licensing> {
  const { chart } = draft;
  const productId = needed(options.productId, '--product-id');
  const ours = (podSelector: Selector, namespaceSelector?: Selector): object => ({
    enabled: true,
    ...image,
    ...FORM_VALUES,
    rbac: { minimal: true },
    bindings: bindingValues(productId, {
      podSelector,
      ...(namespaceSelector && { namespaceSelector }),
    }),
  });
  // Our chart does not render without a selector, and the real one is not known yet.
  const provisional = ours({ matchLabels: { app: 'any' } });
  const rendering = await inspect(draft, PROBE_RELEASE, provisional);
  const renderings = options.selector ? [] : await withSecondName(draft, rendering, provisional);
  const narrow = (): Selector => findSelector(renderings, versionsOf(chart));
  // With `resources` a lapse refuses no pod, so a selector that matches too many does no harm.
  const anyThatFits = (): Selector =>
    orUndefined(narrow) ?? findReleaseSelector(renderings, versionsOf(chart));
  const podSelector = options.selector ?? (options.resources ? anyThatFits() : narrow());
  addValues(chart, ours(podSelector, findNamespaceSelector(rendering)));
  return { rendering, choseSelector: !options.selector, notes: tooBroad(options.selector) };
}

async function updateBinding(
  draft: Draft,
  rendering: Rendering,
  selector: Selector | undefined,
): Promise<Licensing> {
  const { chart } = draft;
  const { values, key, previous } = chart;
  if (selector) {
    const path = [...onlyBinding(chart, '--selector'), 'podSelector'];
    if (!isDeepStrictEqual(values.get(...path), selector)) values.set(path, selector);
  }
  const [binding, ...others] = bindingsOf(chart);
  const isOld = previous !== undefined && isOlder(previous, NARROW_SINCE);
  if (!isOld || !binding || others.length > 0)
    return { rendering, choseSelector: false, notes: tooBroad(selector) };

  const notes: string[] = [];
  if (values.get(key, 'rbac', 'minimal') === undefined)
    notes.push(
      `The operator may read every Secret and evict any pod in its namespace. If all your bindings are in values.yaml, set ${key}.rbac.minimal: true, as init now does for a new product.`,
    );
  const path = [...binding, 'podSelector'];
  const narrow = selector ? undefined : await narrowerSelector(draft, rendering, binding);
  if (narrow) {
    values.set(path, narrow);
    notes.push(
      `${formatPath(path)} named only the release, so a lapse could refuse other charts' pods too. It is now ${formatSelector(narrow)}. If your product makes pods with other labels, add them there.`,
    );
  } else notes.push(...tooBroad(values.get(...path) as Selector | undefined));
  return { rendering, choseSelector: narrow !== undefined, notes };
}

/** The selector to put in place of one that an earlier init wrote. Undefined if the vendor has edited that. */
async function narrowerSelector(
  draft: Draft,
  rendering: Rendering,
  binding: Path,
): Promise<Selector | undefined> {
  const { values } = draft.chart;
  // A pod that has a scheduling gate in its template would wait for ever if the selector lost it.
  if (values.get(...binding, 'enforcement', 'method') !== 'AdmissionPolicy') return undefined;
  const present = values.get(...binding, 'podSelector');
  const renderings = await withSecondName(draft, rendering, {});
  const [earlier, narrow] = [findReleaseSelector, findSelector].map((find) =>
    orUndefined(() => find(renderings, versionsOf(draft.chart))),
  );
  const isUnedited = isDeepStrictEqual(present, earlier);
  return isUnedited && !isDeepStrictEqual(present, narrow) ? narrow : undefined;
}

/** Renders the chart with the buyer's answers, and with `ours` wherever values.yaml has no value of ours. */
function inspect(draft: Draft, release: string, ours: object): Promise<Rendering> {
  const { chart } = draft;
  const { key } = chart;
  const values = { [key]: merged(ours, valueAt(chart.values.get(), [key]) ?? undefined) };
  return draft.inspect(release, values, vendorAnswers(chart), licensingAnswers(values, key));
}

/**
 * Most charts make the name RELEASE-CHART, but only RELEASE if that contains the chart's name. So if the
 * selector would use such a value, this adds a rendering under a release name of the second kind.
 */
async function withSecondName(draft: Draft, first: Rendering, ours: object): Promise<Rendering[]> {
  const { values, name } = draft.chart;
  const selector = orUndefined(() => findSelector([first], versionsOf(draft.chart)));
  const used = requirementsOf(selector ?? {}).flatMap((it) => it.values ?? []);
  if (selector && used.every((it) => it === RELEASE || !it.includes('.Release.Name')))
    return [first];
  const own = (textAt(values.get(), 'nameOverride') ?? name).toLowerCase();
  return [first, await inspect(draft, `xq7${own.replace(/[^a-z0-9-]/g, '').slice(0, 49)}x`, ours)];
}

function versionsOf({ version, metadata }: Chart): string[] {
  const versions = [version, textAt(metadata.get(), 'appVersion') ?? []].flat();
  return versions.filter((it) => it.includes('.'));
}

function tooBroad(selector: Selector | undefined): string[] {
  if (!selector) return [];
  if (!formatSelector(selector).includes('.Release.Name'))
    return [
      'The selector does not name the release, so it also covers the pods of another release in the same namespace.',
    ];
  return requirementsOf(selector).every(({ key }) => RELEASE_KEYS.includes(key))
    ? [
        "The selector names only the release. A lapse would also refuse other pods with that label, such as those of a buyer's database that has the same name. Add a label that only your pods have.",
      ]
    : [];
}

function orUndefined(find: () => Selector): Selector | undefined {
  try {
    return find();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function needed(value: string | undefined, flag: string): string {
  if (value === undefined)
    throw new MissingFlagError(`the chart is not a product yet: pass ${flag}`);
  return value;
}
