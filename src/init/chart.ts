import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { filesOfChart, isArchiveOf } from '../lint/chart-tree.ts';
import { isRecord, listAt, parsePath } from '../lint/documents.ts';
import { parseHelmignore, type IgnoreRules } from '../lint/helmignore.ts';
import { textAt } from '../lint/manifests.ts';
import { lowestMinor, OLDEST_MINOR } from '../lint/product-chart.ts';
import { OUR_DIRECTORY, OUR_NAME } from '../lint/product-package.ts';
import { InputError } from '../text/decode.ts';
import { ChartFile, YamlFile } from './chart-file.ts';

export { OUR_DIRECTORY, OUR_NAME };

/** The vendor's chart. Its files are edited in memory, and written only once all has gone well. */
export interface Chart {
  directory: string;
  name: string;
  version: string;
  /** The files that Helm would load, relative to `directory`. */
  files: string[];
  /** Chart.yaml. */
  metadata: YamlFile;
  /** The file that lists the dependencies: Chart.yaml, or requirements.yaml in an old chart. */
  requirements: YamlFile;
  lock: YamlFile;
  values: YamlFile;
  schema: YamlFile;
  /** product.yaml. */
  specification: YamlFile;
  /** values-emulator.yaml. */
  emulatorValues: YamlFile;
  /** .helmignore. */
  ignored: ChartFile;
  /** The rules of .helmignore, as they were before any edit. */
  ignores: IgnoreRules;
  /** The top-level key of licenselock's values: `licenselock`, or the dependency's alias. */
  key: string;
  /** The version of licenselock that the chart depends on already, if any. */
  previous: string | undefined;
  /**
   * Packaged copies of our chart in charts/, as `helm dependency update` leaves them. `init`
   * deletes them when it writes its unpacked copy, or Helm would find two versions of our chart.
   */
  archives: string[];
  /** Dependencies that are turned off and missing from charts/. Helm refuses to render without them. */
  unfetched: string[];
}

export function openChart(directory: string): Chart {
  if (!existsSync(directory)) throw new InputError(`${directory} does not exist: check the path`);
  if (!statSync(directory).isDirectory())
    throw new InputError(
      `${directory} is a file: name the chart's directory, unpacked if it is an archive`,
    );
  const file = (name: string): YamlFile => new YamlFile(directory, name);
  const metadata = file('Chart.yaml');
  if (metadata.original === undefined)
    throw new InputError(
      `${directory} has no Chart.yaml: name a chart's directory, or make one with \`helm create\``,
    );
  const ignored = new ChartFile(directory, '.helmignore');
  const ignores = parseHelmignore(ignored.text, ignored.path);
  const files = filesOfChart(directory, ignores);
  const [name, version] = [textAt(metadata.get(), 'name'), metadata.get('version')];
  if (!name || (typeof version !== 'string' && typeof version !== 'number'))
    throw new InputError(`${metadata.path} must have a name and a version`);
  if (name === OUR_NAME || metadata.get('type') === 'library')
    throw new InputError(
      `${directory} is ${name === OUR_NAME ? "licenselock's own" : 'a library'} chart: name your product's`,
    );

  // Helm lets requirements.yaml override Chart.yaml, whatever the chart's apiVersion.
  const isOld = metadata.get('apiVersion') !== 'v2';
  const isSeparate =
    existsSync(join(directory, 'requirements.yaml')) || (isOld && !metadata.get('dependencies'));
  const requirements = isSeparate ? file('requirements.yaml') : metadata;
  const [ours, ...more] = listAt(requirements.get(), 'dependencies').filter(isOurs);
  if (more.length > 0)
    throw new InputError(
      `${requirements.path} lists ${OUR_NAME} twice: one copy serves any number of bindings`,
    );
  const values = file('values.yaml');
  const key = textAt(ours, 'alias') ?? OUR_NAME;
  if (!isRecord(values.get(key) ?? {}))
    throw new InputError(`${values.path}: ${key} must be a map. Rename or remove it`);
  const charts = subchartsIn(directory);
  return {
    directory,
    name,
    version: typeof version === 'string' ? version : versionAsWritten(metadata),
    files,
    metadata,
    requirements,
    lock: file(isOld ? 'requirements.lock' : 'Chart.lock'),
    values,
    schema: file('values.schema.json'),
    specification: file('product.yaml'),
    emulatorValues: file('values-emulator.yaml'),
    ignored,
    ignores,
    key,
    previous: embeddedVersion(directory) ?? textAt(ours, 'version'),
    archives: charts.filter((it) => isArchiveOf(OUR_NAME, it)).map((it) => `charts/${it}`),
    unfetched: unfetchedOf(requirements, values, charts),
  };
}

/** YAML reads `version: 1.10` as the number 1.1, so the digits have to come from the text. */
function versionAsWritten(metadata: YamlFile): string {
  const written = /^\uFEFF?version:\s+([\d.]+)\s*(#|$)/m.exec(metadata.text)?.[1];
  return written ?? String(metadata.get('version'));
}

/** The oldest Kubernetes that both the chart and licenselock accept: 30 for 1.30. */
export function oldestMinor({ metadata }: Chart): number {
  return Math.max(OLDEST_MINOR, lowestMinor(textAt(metadata.get(), 'kubeVersion')) ?? 0);
}

export function isOurs(dependency: unknown): boolean {
  return textAt(dependency, 'name') === OUR_NAME;
}

export function changedFiles(chart: Chart): ChartFile[] {
  const files = Object.values(chart).filter((it) => it instanceof ChartFile);
  return [...new Set(files)].filter(({ isChanged }) => isChanged);
}

function embeddedVersion(directory: string): string | undefined {
  const home = join(directory, OUR_DIRECTORY);
  if (!existsSync(home) || (statSync(home).isDirectory() && readdirSync(home).length === 0))
    return undefined;
  const metadata = new YamlFile(home, 'Chart.yaml').get();
  if (!isOurs(metadata))
    throw new InputError(`${home} is not licenselock's chart, and would be replaced: move it away`);
  return textAt(metadata, 'version');
}

function subchartsIn(directory: string): string[] {
  const home = join(directory, 'charts');
  if (!existsSync(home)) return [];
  if (!statSync(home).isDirectory())
    throw new InputError(`${home} must be a directory: move it away`);
  return readdirSync(home);
}

function unfetchedOf(requirements: YamlFile, values: YamlFile, charts: string[]): string[] {
  const dependencies = listAt(requirements.get(), 'dependencies').filter((it) => !isOurs(it));
  // A condition may list several paths, and Helm obeys the first one that holds true or false.
  const isOff = (dependency: unknown): boolean =>
    (textAt(dependency, 'condition')?.split(',') ?? [])
      .map((path) => values.get(...parsePath(path.trim())))
      .find((it) => typeof it === 'boolean') === false;
  return [...new Set(dependencies.flatMap((it) => textAt(it, 'name') ?? []))].filter(
    (name) =>
      !charts.some((file) => file === name || isArchiveOf(name, file)) &&
      dependencies.filter((it) => textAt(it, 'name') === name).every(isOff),
  );
}
