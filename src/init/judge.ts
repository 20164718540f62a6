// Judges the edited chart before anything is written, by how it renders for a buyer.
// What would break the install or harm the buyer is refused. The rest is reported.
import { formatSelector, matchesSelector, type Selector } from '../crds/selector.ts';
import { isBinding } from '../lint/bindings.ts';
import { valueAt } from '../lint/documents.ts';
import type { Location } from '../lint/finding.ts';
import { lintDocuments } from '../lint/lint.ts';
import type { Manifest } from '../lint/manifests.ts';
import type { Report } from '../lint/report.ts';
import { InputError } from '../text/decode.ts';
import { someOf } from '../text/names.ts';
import { holdsKey } from './answers.ts';
import { OUR_NAME, type Chart } from './chart.ts';
import { NOTES_TEMPLATE } from './draft.ts';
import { adviseOnOperator } from './operator-advice.ts';
import { isCrd, manifestsOf, without, type RenderedDocument } from './rendered.ts';
import { namespaceFor, type After, type Before } from './renderings.ts';
import { licensedWorkloads } from './selector.ts';
import { findSideEffects, type SideEffect } from './side-effects.ts';

export interface Verdict {
  sideEffects: SideEffect[];
  notes: string[];
  lint: Report;
}

/** What findings name as their file when they are about the rendered chart. */
const RENDERED = 'helm template';

/** `choseSelector` says that init found the pod selector itself, and so has to answer for it. */
export async function judge(
  chart: Chart,
  release: string,
  renderings: Before & After,
  choseSelector: boolean,
): Promise<Verdict> {
  const namespace = namespaceFor(release);
  const { ours } = renderings;
  const after = await renderings.installed;
  if (after instanceof InputError) throw after;
  const [before, upgraded] = await Promise.all([renderings.rendered, renderings.upgraded]);

  const product = productsOwn(after, chart);
  const inUpgrade = upgraded instanceof InputError ? [] : productsOwn(upgraded, chart);
  const notes = checkKey([...product, ...inUpgrade], chart);
  if (holdsKey(JSON.stringify(ours)) && !after.some(({ text }) => holdsKey(text)))
    notes.push(
      `--values or --set replaces ${chart.key}.credentials.serviceAccountKey, so init could not see whether the chart leaks the buyer's key. Run it once without that value.`,
    );
  const installed = after.filter((it) => !isNotes(it));
  const { report, manifests } = lintProduct(installed, namespace, chart);
  refuseNameClash(manifests, namespace, chart);
  if (choseSelector) refuseUncovered(manifests, release);
  notes.push(...adviseOnOperator(manifests.filter((it) => isBinding(it) || !isOurs(it, chart))));

  if (before instanceof InputError) {
    notes.push(
      `The chart did not render before these changes, so init could not compare its objects. ${before.message}.`,
    );
    return { sideEffects: [], notes, lint: report };
  }
  const objects = product.filter((it) => !isNotes(it));
  const sideEffects = await findSideEffects(productsOwn(before, chart), objects, async () =>
    productsOwn(await renderings.again(), chart),
  );
  return { sideEffects, notes, lint: report };
}

function isOurTemplate(template: string, { name, key }: Chart): boolean {
  return [key, OUR_NAME].some((it) => template.startsWith(`${name}/charts/${it}/`));
}

function isOurs(manifest: Manifest, chart: Chart): boolean {
  return isOurTemplate(manifest.locate().template ?? '', chart);
}

function productsOwn(documents: RenderedDocument[], chart: Chart): RenderedDocument[] {
  return documents.filter(({ template }) => !isOurTemplate(template, chart));
}

function isNotes({ template }: RenderedDocument): boolean {
  return template.endsWith(`/${NOTES_TEMPLATE}`);
}

/** Refuses a chart that would show the buyer's key. A copy in one of its Secrets only gets a note. */
function checkKey(product: RenderedDocument[], { key }: Chart): string[] {
  const holders = product
    .filter(({ text }) => holdsKey(text))
    .flatMap((document) => {
      if (isNotes(document)) return [{ kind: '', name: 'the notes that Helm prints (NOTES.txt)' }];
      const objects = manifestsOf([document]);
      if (objects.length === 0) return [{ kind: '', name: `the output of ${document.template}` }];
      return objects.map(({ kind, name }) => ({
        kind,
        name: `${kind}/${name} (${document.template})`,
      }));
    });
  if (holders.length === 0) return [];
  const names = [...new Set(holders.map(({ name }) => name))].join(', ');
  const fix = `Where a template writes out all of .Values, leave ours out: write (omit .Values "${key}") instead`;
  if (holders.some(({ kind }) => kind !== 'Secret'))
    throw new InputError(
      `the buyer's cloud key would be readable outside a Secret. The chart copies ${key}.credentials.serviceAccountKey into ${names}. ${fix}`,
    );
  return [
    `The chart copies the buyer's cloud key into ${names}, so every pod that mounts it can read the key. ${fix}.`,
  ];
}

/** Refuses errors in the manifests. Errors that only stand in the way of publishing stay in the report. */
function lintProduct(
  documents: RenderedDocument[],
  namespace: string,
  chart: Chart,
): { report: Report; manifests: Manifest[] } {
  // No rule reads the schema of a CRD, and schemas make up most of a large chart.
  const text = documents.map((it) => (isCrd(it) ? without(['schema'], it) : it).text).join('');
  const { report, manifests } = lintDocuments({ file: RENDERED, text }, namespace, {
    specification: chart.specification.document(),
    values: chart.values.document(),
    chart: chart.metadata.document(),
    requirements: chart.requirements.document(),
    directory: chart.directory,
    packaged: chart.files,
  });
  const fault = report.findings.find(
    ({ severity, file, rule }) =>
      severity === 'error' && file === RENDERED && rule !== 'image-not-listed',
  );
  if (fault) {
    const subject = [fault.object, fault.template && `from ${fault.template}`].filter(Boolean);
    throw new InputError(
      `the product could not be installed. ${subject.join(' ')}: ${fault.message}`,
    );
  }
  if (!manifests.some(isBinding))
    throw new InputError(
      `the chart renders no LicenseBinding. See that neither ${chart.key}.enabled nor a condition or tag of the dependency turns licenselock off`,
    );
  // The vendor never sees the rendered text, so its line numbers would be of no use.
  const withoutLine = <T extends Location>(it: T): T =>
    it.file === RENDERED ? { ...it, line: undefined } : it;
  const [findings, workloads] = [
    report.findings.map(withoutLine),
    report.workloads.map(withoutLine),
  ];
  return { report: { ...report, findings, workloads }, manifests };
}

function refuseNameClash(manifests: Manifest[], namespace: string, chart: Chart): void {
  const idOf = (it: Manifest): string =>
    [it.group, it.kind, it.namespace ?? namespace, it.name].join('/');
  const taken = new Set(manifests.filter((it) => isOurs(it, chart)).map(idOf));
  const clash = manifests.find((it) => taken.has(idOf(it)) && !isOurs(it, chart));
  if (clash)
    throw new InputError(
      `both licenselock and ${clash.locate().template ?? 'the chart'} make ${clash.kind}/${clash.name}. Rename yours, or set ${chart.key}.nameOverride in values.yaml`,
    );
}

/** The selector was found under made-up release names, and a chart may label its pods otherwise here. */
function refuseUncovered(manifests: Manifest[], release: string): void {
  const selectors = manifests
    .filter(isBinding)
    .flatMap(
      ({ value }) => (valueAt(value, ['spec', 'podSelector']) as Selector | undefined) ?? [],
    );
  const missed = licensedWorkloads(manifests)
    .filter(({ podLabels }) => !selectors.some((it) => matchesSelector(it, podLabels)))
    .map(({ manifest }) => `${manifest.kind}/${manifest.name}`);
  if (missed.length > 0)
    throw new InputError(
      `in a release named ${release}, the pods of ${someOf(missed)} would run without a licence, because they do not match ${selectors.map(formatSelector).join(' or ')}. Choose the pods with --selector`,
    );
}
