// Checks the files that `helm package` would take: they must hold every dependency, and no cloud key.
import { statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { InputError, readTextFile } from '../text/decode.ts';
import { filesOfChart, isArchiveOf, MAX_FILE_BYTES, readChartFile } from './chart-tree.ts';
import { fieldFinding, listAt, parseDocuments, type Document } from './documents.ts';
import { finding, type Finding } from './finding.ts';
import { parseHelmignore, type IgnoreRules } from './helmignore.ts';
import { textAt } from './manifests.ts';

export const OUR_NAME = 'licenselock';
/** Where `init` puts licenselock's chart inside the vendor's. */
export const OUR_DIRECTORY = `charts/${OUR_NAME}`;

/** A real key has a long body. The `<key>` or `...` of a README does not match. */
const PRIVATE_KEY = /BEGIN [A-Z ]*PRIVATE KEY-----(?:\\+[rn]|\s){0,200}[A-Za-z0-9+/]{60}/;

/** Checks the files of the chart in `directory` that its .helmignore leaves in. `requirements` lists its dependencies. */
export function checkPackage(directory: string, requirements: Document | undefined): Finding[] {
  const ignoreFile = join(directory, '.helmignore');
  try {
    // Opening a pipe would wait for ever. filesOfChart refuses one.
    const isFile = statSync(ignoreFile, { throwIfNoEntry: false })?.isFile();
    const text = isFile ? readTextFile(ignoreFile, 'the file', MAX_FILE_BYTES) : '';
    const ignores = parseHelmignore(text, ignoreFile);
    const files = filesOfChart(directory, ignores);
    const ours = join(directory, OUR_DIRECTORY);
    const ignoring =
      files.includes(`${OUR_DIRECTORY}/Chart.yaml`) &&
      whyIncomplete(ignores, ignoreFile, filesOfChart(ours));
    return [
      ...packagedKeys(directory, files),
      ...(ignoring
        ? [finding('ignored-file', { file: ignoreFile }, `${ignoring.replace(/^t/, 'T')}.`)]
        : []),
      ...(requirements ? missingDependencies(directory, files, requirements) : []),
    ];
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const message = `The chart's files could not be searched for keys: ${error.message}.`;
    return [finding('unreadable', { file: directory }, message)];
  }
}

/**
 * Names the line of the vendor's .helmignore that would leave out one of `ourFiles`, which are those of
 * licenselock's chart. The rules apply to subcharts too, so `*.json` would silently drop our schema.
 */
export function whyIncomplete(
  ignores: IgnoreRules,
  ignoreFile: string,
  ourFiles: string[],
): string | undefined {
  for (const name of ourFiles.filter((it) => !posix.basename(it).startsWith('.'))) {
    const steps = `${OUR_DIRECTORY}/${name}`.split('/');
    for (let length = 1; length <= steps.length; length++) {
      const path = steps.slice(0, length).join('/');
      const rule = ignores(path, length < steps.length);
      if (rule)
        return `the line "${rule}" in ${ignoreFile} would leave ${path} out of the package, and licenselock needs it. Remove the line, or make it narrower: a line that starts with / matches only from the chart's root`;
    }
  }
  return undefined;
}

/** Only a warning, since a vendor's CI may run lint before `helm dependency build`. */
function missingDependencies(
  directory: string,
  files: string[],
  requirements: Document,
): Finding[] {
  // Helm knows an unpacked subchart by the name in its Chart.yaml, whatever its directory is called.
  // It passes over the entries of charts/ whose names start with _ or a dot.
  const unpacked = files
    .filter((name) => /^charts\/[^_./][^/]*\/Chart\.yaml$/.test(name))
    .flatMap((name) => parseDocuments(readChartFile(join(directory, name)).toString(), name, []))
    .map(({ value }) => textAt(value, 'name'));
  const packed = files.flatMap((name) => /^charts\/([^/]+)$/.exec(name)?.[1] ?? []);
  return listAt(requirements.value, 'dependencies').flatMap((dependency, index) => {
    const name = textAt(dependency, 'name');
    const isPacked = name && packed.some((it) => it === `${name}.tgz` || isArchiveOf(name, it));
    if (!name || unpacked.includes(name) || isPacked) return [];
    const fix = name === OUR_NAME ? 'licenselock init' : 'helm dependency build';
    const problem = `${name} is not in charts/, or .helmignore leaves it out, so Helm can neither package nor install the chart. If it is not there, run \`${fix}\``;
    return [fieldFinding('missing-dependency', requirements, ['dependencies', index], problem)];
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
