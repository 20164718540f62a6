// Checks the files that `helm package` would take: they must hold every dependency, and no cloud key.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, readTextFile } from '../text/decode.ts';
import { filesOfChart, isArchiveOf, MAX_FILE_BYTES, readChartFile } from './chart-tree.ts';
import { fieldFinding, listAt, parseDocuments, type Document } from './documents.ts';
import { finding, type Finding } from './finding.ts';
import { parseHelmignore } from './helmignore.ts';
import { textAt } from './manifests.ts';

/** A real key has a long body. The `<key>` or `...` of a README does not match. */
const PRIVATE_KEY = /BEGIN [A-Z ]*PRIVATE KEY-----(?:\\+[rn]|\s){0,200}[A-Za-z0-9+/]{60}/;

/** Checks the files of the chart in `directory` that its .helmignore leaves in. `chart` is its Chart.yaml. */
export function checkPackage(directory: string, chart: Document | undefined): Finding[] {
  const ignoreFile = join(directory, '.helmignore');
  try {
    // Opening a pipe would wait for ever. filesOfChart refuses one.
    const isFile = statSync(ignoreFile, { throwIfNoEntry: false })?.isFile();
    const text = isFile ? readTextFile(ignoreFile, 'the file', MAX_FILE_BYTES) : '';
    const files = filesOfChart(directory, parseHelmignore(text, ignoreFile));
    return [
      ...packagedKeys(directory, files),
      ...(chart ? missingDependencies(directory, files, chart) : []),
    ];
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const message = `The chart's files could not be searched for keys: ${error.message}.`;
    return [finding('unreadable', { file: directory }, message)];
  }
}

/** Only a warning, since a vendor's CI may run lint before `helm dependency build`. */
function missingDependencies(directory: string, files: string[], chart: Document): Finding[] {
  // Helm knows an unpacked subchart by the name in its Chart.yaml, whatever its directory is called.
  const unpacked = files
    .filter((name) => /^charts\/[^/]+\/Chart\.yaml$/.test(name))
    .flatMap((name) => parseDocuments(readChartFile(join(directory, name)).toString(), name, []))
    .map(({ value }) => textAt(value, 'name'));
  const packed = files.flatMap((name) => /^charts\/([^/]+)$/.exec(name)?.[1] ?? []);
  return listAt(chart.value, 'dependencies').flatMap((dependency, index) => {
    const name = textAt(dependency, 'name');
    if (!name || unpacked.includes(name) || packed.some((it) => isArchiveOf(name, it))) return [];
    const fix = name === 'licenselock' ? 'licenselock init' : 'helm dependency build';
    const problem = `${name} is not in charts/, or .helmignore leaves it out, so Helm can neither package nor install the chart. \`${fix}\` puts it there`;
    return [fieldFinding('missing-dependency', chart, ['dependencies', index], problem)];
  });
}

/** `files` are relative to `directory`. */
export function packagedKeys(directory: string, files: string[]): Finding[] {
  const message =
    "It holds a service account's key, and `helm package` would give it to every buyer. Move it out of the chart. If you have published a package with it, revoke the key.";
  return files
    .map((name) => join(directory, name))
    .filter((path) => holdsAuthorizedKey(readChartFile(path)))
    .map((file) => finding('packaged-key', { file }, message));
}

/** The account's ID tells a cloud key from others, such as that of a chart's sample TLS certificate. */
function holdsAuthorizedKey(bytes: Buffer): boolean {
  // Windows PowerShell saves `... > key.json` as UTF-16, which has a zero byte beside each letter.
  const text = bytes.toString('latin1').replaceAll('\0', '');
  return text.includes('service_account_id') && PRIVATE_KEY.test(text);
}
