// Turns a chart into a Marketplace product. All edits are made in memory and judged on a copy of the
// chart. The vendor's files are written last, and only if nothing was refused.
import { posix } from 'node:path';
import { filesOfChart } from '../lint/chart-tree.ts';
import { formatPath, parsePath, valueAt } from '../lint/documents.ts';
import { distinctImages, imagesIn } from '../lint/images.ts';
import { textAt } from '../lint/manifests.ts';
import { whyIncomplete } from '../lint/product-package.ts';
import type { Report } from '../lint/report.ts';
import { InputError } from '../text/decode.ts';
import { licensingAnswers, vendorAnswers } from './answers.ts';
import { addLicensing, type LicensingOptions } from './binding.ts';
import { YamlFile } from './chart-file.ts';
import { openChart, type Chart } from './chart.ts';
import { addDependency } from './dependency.ts';
import { Draft, PROBE_RELEASE, type Rendering } from './draft.ts';
import { checkGitignore } from './gitignore.ts';
import type { HelmOptions } from './helm.ts';
import { judge } from './judge.ts';
import { addOffer } from './offer.ts';
import { renderAfter, renderBefore } from './renderings.ts';
import type { SideEffect } from './side-effects.ts';
import {
  createSpecification,
  hasSpecification,
  listImages,
  updateChartTag,
} from './specification.ts';
import { merged, traceImages, upToFirstList } from './trace.ts';
import { addEmulatorValues } from './emulator-values.ts';
import { addValues, FORM_VALUES, ourImage, unheeded, updateImageTag } from './values.ts';
import { changesTo, write, type Change } from './write.ts';
import { put } from './yaml-text.ts';

export { MissingFlagError } from './binding.ts';

export interface InitOptions extends HelmOptions, LicensingOptions {
  directory: string;
  /** The directory of the chart to embed. */
  ourChart: string;
  /** The name under which buyers will install the product. By default, the chart's name. */
  release?: string;
  dryRun?: boolean;
}

/** What `-o json` prints. */
export interface InitResult {
  name: string;
  /** The release name under which the product was rendered and judged. */
  release: string;
  changes: Change[];
  /** The image of licenselock that the values name, and that the vendor has to build. */
  image: string;
  /** Rendered images that no value of the chart names. */
  untraced: string[];
  /** The product's own objects that render differently after the changes. */
  sideEffects: SideEffect[];
  notes: string[];
  lint: Report;
}

export async function init(options: InitOptions): Promise<InitResult> {
  const { ourChart, productId, registry } = options;
  const version = textAt(new YamlFile(ourChart, 'Chart.yaml').get(), 'version');
  if (!version) throw new Error(`${ourChart} lacks licenselock's chart: install the package again`);
  const ourFiles = filesOfChart(ourChart);
  const chart = openChart(options.directory);
  const ignoring = whyIncomplete(chart.ignores, chart.ignored.path, ourFiles);
  if (ignoring) throw new InputError(ignoring);
  const release = options.release ?? releaseNameFor(chart.name);
  const isSpecified = hasSpecification(chart);
  const draft = new Draft(chart, options);
  try {
    const notes = [
      ...addDependency(chart, version),
      ...quoteVersion(chart),
      ...updateImageTag(chart, version),
    ];
    draft.create(ourChart);
    const before = renderBefore(draft, release);
    const licensing = await addLicensing(draft, version, options);
    notes.push(...licensing.notes, ...addOffer(chart, options));
    addEmulatorValues(chart);
    if (isSpecified) notes.push(...updateChartTag(chart));
    else {
      addValues(chart, FORM_VALUES);
      createSpecification(chart, registry ?? posix.dirname(ourImage(chart, version)));
    }
    ignoreInPackage(chart);
    // Listing the images seldom changes values.yaml, so the result is rendered at the same time.
    const [early, earlyValues] = [renderAfter(draft, release), chart.values.text];
    const { untraced, notes: onImages } = await addImages(draft, licensing.rendering);
    const after = chart.values.text === earlyValues ? early : renderAfter(draft, release);
    const verdict = await judge(chart, release, { ...before, ...after }, licensing.choseSelector);
    notes.push(
      ...onImages,
      ...unheeded(chart, productId, registry),
      ...verdict.notes,
      ...checkGitignore(chart.directory, ourFiles),
    );

    const changes = changesTo(chart, ourChart);
    if (!options.dryRun) write(chart, ourChart, changes);
    const { sideEffects, lint } = verdict;
    const image = ourImage(chart, version);
    return { name: chart.name, release, changes, image, untraced, sideEffects, notes, lint };
  } finally {
    draft.remove();
  }
}

/** Helm allows a release name at most 53 lower-case letters, digits and dashes. */
function releaseNameFor(chartName: string): string {
  const name = chartName.toLowerCase().replace(/[^a-z0-9]+/g, '-');
  return name.slice(0, 53).replace(/^-|-$/g, '') || 'product';
}

/** Helm reads `version: 1.10` as the number 1.1, and would push the chart over the real version 1.1. */
function quoteVersion({ metadata, version }: Chart): string[] {
  const asHelmReads = String(metadata.get('version'));
  if (asHelmReads === version) return [];
  metadata.set(['version'], version);
  return [`The version ${version} in Chart.yaml is now in quotes. Helm read it as ${asHelmReads}.`];
}

/** Lists the images in product.yaml. `untraced` are the images that no value names, and so cannot be listed. */
async function addImages(
  draft: Draft,
  rendering: Rendering,
): Promise<{ untraced: string[]; notes: string[] }> {
  const { chart } = draft;
  const { values, key } = chart;
  const answers = [vendorAnswers(chart), licensingAnswers(values.get(), key)];
  const all = merged(rendering.subchartValues, values.get());
  const { images, untraced } = await traceImages(rendering, all, (marked) =>
    draft.inspect(PROBE_RELEASE, ...answers, marked),
  );
  // Marketplace reads only the top chart's values.yaml, so a subchart's defaults are repeated there.
  const repeated: Record<string, unknown> = {};
  const notes: string[] = [];
  for (const path of images.flatMap((image) => Object.values(image).map(parsePath))) {
    const whole = upToFirstList(path) ?? path;
    if (values.get(...whole) !== undefined) continue;
    put(repeated, whole, valueAt(all, whole) ?? '');
    const part = valueAt(all, path);
    if (typeof part === 'number')
      notes.push(
        `${formatPath(path)} is now in values.yaml as ${part}, which is how Helm reads the subchart's value. The subchart may spell it otherwise, as 1.10 for 1.1. Look there, and write the tag in quotes.`,
      );
  }
  for (const [name, value] of Object.entries(repeated)) values.fill([name], value);
  listImages(chart, distinctImages([...images, ...imagesIn(values.get())]));
  return { untraced, notes };
}

/** Keeps product.yaml and values-emulator.yaml out of the package. The emulator licenses anyone for free. */
function ignoreInPackage({ ignored, specification, emulatorValues }: Chart): void {
  const newline = ignored.text.includes('\r\n') ? '\r\n' : '\n';
  for (const { name, original, isChanged } of [specification, emulatorValues]) {
    if (original !== undefined || !isChanged || ignored.text.split(/\r?\n/).includes(`/${name}`))
      continue;
    ignored.text += `${/[^\n]$/.test(ignored.text) ? newline : ''}/${name}${newline}`;
  }
}
