// Makes licenselock a dependency of the vendor's chart: in Chart.yaml, its lock file and its values schema.
import { createHash } from 'node:crypto';
import { isRecord, listAt, valueAt, type Path } from '../lint/documents.ts';
import { isOlder } from '../lint/images.ts';
import { textAt } from '../lint/manifests.ts';
import { InputError } from '../text/decode.ts';
import type { YamlFile } from './chart-file.ts';
import { isOurs, OUR_DIRECTORY, OUR_NAME, type Chart } from './chart.ts';

export const FETCH =
  'Marketplace wants every dependency inside the chart: fetch it with `helm dependency update`, or drop it';

/** Returns notes for the vendor. */
export function addDependency(chart: Chart, version: string): string[] {
  const { requirements, lock, previous } = chart;
  if (previous && isOlder(version, previous))
    throw new InputError(
      `the chart has licenselock ${previous}, and this program is the older ${version}: install the newer one`,
    );
  const digest = (): string =>
    digestOf(listAt(requirements.get(), 'dependencies'), listAt(lock.get(), 'dependencies'));
  const wasInStep = lock.get('digest') === digest();

  listUs(requirements, version);
  addCondition(chart);
  // Helm refuses a subchart whose key in values.yaml has nothing after it.
  if (chart.values.get(chart.key) === null) chart.values.set([chart.key], { enabled: true });
  admitOurValues(chart.schema, chart.key);
  const notes = chart.unfetched.map(
    (name) => `Helm cannot install the chart while ${name} is missing from charts/. ${FETCH}.`,
  );
  if (lock.original === undefined || !requirements.isChanged) return notes;
  // The lock file was out of date before our edit. A new digest would hide that from Helm.
  if (!wasInStep)
    return [
      ...notes,
      `${lock.name} did not match ${requirements.name}, so it stays as it is. Run \`helm dependency update\`.`,
    ];
  listUs(lock, version);
  lock.set(['digest'], digest());
  return notes;
}

/** Lets `--set licenselock.enabled=false` turn us off, unless the vendor has a switch already. */
function addCondition({ requirements, key }: Chart): void {
  const index = listAt(requirements.get(), 'dependencies').findIndex(isOurs);
  if (!requirements.get('dependencies', index, 'tags'))
    requirements.fill(['dependencies', index, 'condition'], `${key}.enabled`);
}

function listUs(file: YamlFile, version: string): void {
  const entry = { name: OUR_NAME, version, repository: `file://${OUR_DIRECTORY}` };
  const index = listAt(file.get(), 'dependencies').findIndex(isOurs);
  if (index < 0) file.append(['dependencies'], [entry]);
  else
    for (const [key, value] of Object.entries(entry)) file.set(['dependencies', index, key], value);
}

/**
 * The digest in Chart.lock. Helm hashes the dependencies of Chart.yaml and those of the lock file as
 * Go writes them in JSON, so the fields, their order and the escapes must all be the same here.
 */
function digestOf(...lists: unknown[][]): string {
  const optional = ['condition', 'tags', 'enabled', 'import-values', 'alias'];
  const isSet = (it: unknown): boolean => (Array.isArray(it) ? it.length > 0 : Boolean(it));
  const asGo = (it: unknown): object => ({
    name: textAt(it, 'name'),
    version: textAt(it, 'version'),
    repository: textAt(it, 'repository') ?? '',
    ...Object.fromEntries(
      optional.map((key) => [key, valueAt(it, [key])] as const).filter(([, value]) => isSet(value)),
    ),
  });
  const json = JSON.stringify(
    lists.map((list) => list.map(asGo)),
    (_, it: unknown) =>
      isRecord(it) && 'child' in it ? { child: it.child, parent: it.parent } : it,
  ).replace(/[<>&]/g, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`);
  return `sha256:${createHash('sha256').update(json).digest('hex')}`;
}

/**
 * A values.schema.json with `additionalProperties: false` would refuse the new key `licenselock`. This
 * admits the key as any object. licenselock's own schema checks what is under it.
 */
function admitOurValues(schema: YamlFile, key: string): void {
  const seen = new Set<string>();
  const admit = (path: Path): void => {
    const part = schema.get(...path);
    if (!isRecord(part) || seen.has(path.join('/'))) return;
    seen.add(path.join('/'));
    const isStrict = [part.additionalProperties, part.unevaluatedProperties].some(
      (it) => it !== undefined && it !== true,
    );
    if (isStrict && valueAt(part, ['properties', key]) === undefined)
      schema.set([...path, 'properties', key], { type: 'object' });
    const reference = /^#\/(.+)/.exec(textAt(part, '$ref') ?? '')?.[1];
    if (reference)
      admit(reference.split('/').map((it) => it.replaceAll('~1', '/').replaceAll('~0', '~')));
    for (const word of ['allOf', 'anyOf', 'oneOf'])
      for (const index of listAt(part, word).keys()) admit([...path, word, index]);
  };
  admit([]);
}
