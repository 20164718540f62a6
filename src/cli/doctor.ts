import { Option, type Command } from 'commander';
import { writeFile } from 'node:fs/promises';
import { stringify } from 'yaml';
import { KIND } from '../crds/names.ts';
import { collectBundle, type Bundle } from '../doctor/bundle.ts';
import type { Question } from '../doctor/cluster-checks.ts';
import { examine } from '../doctor/examine.ts';
import type { Finding } from '../doctor/finding.ts';
import { PODS_NAMED } from '../doctor/pods.ts';
import { openCluster, type Cluster } from '../kube/cluster.ts';
import { count } from '../model/license/problems.ts';
import { createLogger } from '../telemetry/log.ts';
import { InputError } from '../text/decode.ts';
import { messageOf } from '../text/printable.ts';
import { scopeOf, selectorOption } from './cluster.ts';
import { matching } from './flags.ts';
import { openMarketplace } from './marketplace-options.ts';
import { namesOf } from './object-names.ts';
import { print, remark } from './output/format.ts';
import { printRows, type Cell, type Tone } from './output/table.ts';
import { serviceCommand, type ServiceOptions } from './service.ts';
import { folderOption, type FolderOptions } from './folders.ts';
import { say } from './terminal.ts';

interface DoctorOptions extends ServiceOptions, FolderOptions {
  serviceAccount?: string;
  bundle?: string;
}

const TONES: Record<Finding['result'], Tone | undefined> = {
  ok: 'good',
  warning: 'warning',
  failed: 'bad',
  skipped: undefined,
};

const HELP = `
It looks at every class, unless --class names one. It checks the rights of the operators that the
chart installed, or else your own. The exit code is 1 if a check failed.

Examples:
  licenselock doctor -n shop
  licenselock doctor -n shop --service-account-key-file key.json --folder-id b1g0example0folder
  licenselock doctor -n shop --bundle support.json
  licenselock doctor -A --service-account licenselock:operator`;

export function doctorCommand(): Command {
  const description =
    'check the CRD, bindings, waiting pods, RBAC and credentials; changes nothing';
  return serviceCommand('doctor', description, HELP, { listsObjects: false })
    .argument('[names...]', 'judge only these LicenseBindings, as NAME or licb/NAME')
    .addOption(
      new Option(
        '--service-account <[namespace:]name>',
        "check this ServiceAccount's RBAC",
      ).argParser(matching(/^([-a-z0-9]+[:/])?[-.a-z0-9]+$/, 'NAME or NAMESPACE:NAME')),
    )
    .addOption(selectorOption('judge only the bindings with these labels'))
    .addOption(folderOption('also check the roles on this cloud folder; may be repeated'))
    .addOption(
      new Option(
        '--bundle <file>',
        "also write a file for the vendor's support, with no secret in it",
      ).argParser(matching(/./, "a file's name, or - for standard output")),
    )
    .action(doctor);
}

async function doctor(words: string[], options: DoctorOptions, command: Command): Promise<void> {
  // Without --class, every class is checked. An embedded chart generates its class name, so the
  // person who runs `doctor` is unlikely to know it.
  const className = command.getOptionValueSource('class') === 'default' ? undefined : options.class;
  const names = namesOf(KIND, words);
  const examined = await examine({
    openCluster: () => openCluster(options),
    openCloud: () => openMarketplace(options, { log: createLogger('silent') }),
    questionFor: (cluster) => ({ ...questionOf(options, cluster), className, names }),
    folders: options.folderId ?? [],
  });
  const checks = examined.findings;
  const failures = checks.filter(({ result }) => result === 'failed').length;
  if (options.bundle !== '-') {
    print(options, { healthy: failures === 0, checks }, () => {
      printRows(checks.flatMap((it) => rowsOf(it, options.output === 'wide')));
      say('', failures > 0 ? `${count(failures, 'check')} failed.` : 'No check failed.');
    });
  }
  if (failures > 0) process.exitCode = 1;
  if (options.bundle) await writeBundle(options.bundle, await collectBundle(examined));
}

function questionOf(
  options: DoctorOptions,
  cluster: Cluster,
): Omit<Question, 'className' | 'names'> {
  const [name, namespace = options.namespace ?? cluster.namespace] =
    options.serviceAccount?.split(/[:/]/).reverse() ?? [];
  return {
    namespace: scopeOf(options, cluster),
    selector: options.selector,
    serviceAccount: name ? { namespace, name } : undefined,
    hasClusterId: Boolean(options.clusterId),
  };
}

async function writeBundle(path: string, bundle: Bundle): Promise<void> {
  const text = /\.ya?ml$/i.test(path)
    ? stringify(bundle, { version: '1.1', lineWidth: 0 })
    : `${JSON.stringify(bundle, undefined, 2)}\n`;
  if (path === '-') process.stdout.write(text);
  else {
    await writeFile(path, text, { mode: 0o600 }).catch((error: unknown) => {
      throw new InputError(`the bundle cannot be written: ${messageOf(error)}`);
    });
    remark(`Wrote ${path}. It is text: read it before you send it.`);
  }
  for (const part of bundle.omitted) remark(`The bundle lacks ${part}`);
}

function rowsOf({ result, check, detail, fix, pods = [] }: Finding, wide: boolean): Cell[][] {
  const unnamed = wide ? pods.slice(PODS_NAMED) : [];
  const below = [unnamed.length > 0 && `The others: ${unnamed.join(', ')}.`, fix && `Fix: ${fix}`];
  return [
    [{ text: result, tone: TONES[result] }, check, detail],
    ...below.flatMap((line) => (line ? [[null, null, line]] : [])),
  ];
}
