import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { InputError } from '../text/decode.ts';
import { parseDocuments, type Document } from './documents.ts';
import { displayName, filesAt, readText, STDIN } from './files.ts';
import { finding, type Finding, type Location } from './finding.ts';
import { manifestsIn, type Manifest } from './manifests.ts';
import { checkPackage, packagedKeys } from './product-package.ts';
import { checkProduct } from './product.ts';
import { checkRelease } from './release.ts';
import { toReport, type Report } from './report.ts';
import type { ProductFiles } from './specification.ts';

export interface LintInput {
  paths: string[];
  namespace?: string;
  product?: { specification: string; values: string };
}

export async function lint(input: LintInput): Promise<Report> {
  const { paths, namespace, product } = input;
  const findings: Finding[] = [];
  const skipped: Location[] = [];
  const documents: Document[][] = [];
  for (const path of filesAt(paths, findings)) documents.push(await read(path, findings));
  const manifests = documents.flat().flatMap((document) => manifestsIn(document, skipped));
  // A failed `helm template` leaves the pipe empty, and that must not pass.
  if (paths.length > 0 && manifests.length === 0 && findings.length === 0) {
    const message = 'There is no Kubernetes manifest here. Pass the output of `helm template`.';
    findings.push(finding('unreadable', { file: paths.map(displayName).join(', ') }, message));
  }
  const release = checkRelease(manifests, findings, namespace);

  if (product) {
    const specification = await readOne(product.specification, findings);
    const values = await readOne(product.values, findings);
    const beside = join(dirname(product.values), 'Chart.yaml');
    const hasChart = product.values !== STDIN && existsSync(beside);
    const chart = hasChart ? await readOne(beside, findings) : undefined;
    // Helm lets requirements.yaml override Chart.yaml, whatever the chart's apiVersion.
    const old = join(dirname(product.values), 'requirements.yaml');
    const requirements =
      (hasChart && existsSync(old) ? (await read(old, findings))[0] : undefined) ?? chart;
    const workloads = release.coverage.map(({ workload }) => workload);
    if (specification && values)
      findings.push(...checkProduct({ specification, values, chart, requirements }, workloads));
    if (hasChart) findings.push(...checkPackage(dirname(product.values), requirements));
  }
  return toReport(release, findings, skipped);
}

/** Lints a rendered chart and its product's files, all in memory. `init` does this before it writes them. */
export function lintDocuments(
  rendered: { file: string; text: string },
  namespace: string,
  product: ProductFiles & { directory: string; packaged: string[] },
): { report: Report; manifests: Manifest[] } {
  const findings: Finding[] = [];
  const skipped: Location[] = [];
  const manifests = parseDocuments(rendered.text, rendered.file, findings).flatMap((document) =>
    manifestsIn(document, skipped),
  );
  const release = checkRelease(manifests, findings, namespace);
  const workloads = release.coverage.map(({ workload }) => workload);
  findings.push(
    ...checkProduct(product, workloads),
    ...packagedKeys(product.directory, product.packaged),
  );
  return { report: toReport(release, findings, skipped), manifests };
}

async function read(path: string, findings: Finding[]): Promise<Document[]> {
  const file = displayName(path);
  try {
    return parseDocuments(await readText(path), file, findings);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const sentence = `${error.message.replace(/^./, (first) => first.toUpperCase())}.`;
    findings.push(finding('unreadable', { file }, sentence));
    return [];
  }
}

async function readOne(path: string, findings: Finding[]): Promise<Document | undefined> {
  const before = findings.length;
  const documents = await read(path, findings);
  if (findings.length > before) return undefined;
  if (documents.length === 1) return documents[0];
  const message = `It must hold one YAML document, and has ${documents.length}.`;
  findings.push(finding('unreadable', { file: displayName(path) }, message));
  return undefined;
}
