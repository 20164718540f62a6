import { Command, InvalidArgumentError, Option } from 'commander';
import { statSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { DNS_SUBDOMAIN } from '../crds/fields.ts';
import type { Selector } from '../crds/selector.ts';
import { init, MissingFlagError, type InitResult } from '../init/init.ts';
import { namespaceFor } from '../init/renderings.ts';
import type { Offer, Plan } from '../init/offer.ts';
import { parseSelector } from '../init/selector.ts';
import { describeSideEffect } from '../init/side-effects.ts';
import { InputError } from '../text/decode.ts';
import { dryRunOption, duration, matching, UsageError } from './flags.ts';
import { printReport } from './lint-report.ts';
import { outputOption, print, type OutputOptions } from './output/format.ts';
import { say } from './terminal.ts';

interface Flags extends OutputOptions {
  productId?: string;
  registry?: string;
  selector?: Selector;
  release?: string;
  plan?: Plan[];
  freePlan?: string;
  trial?: string;
  resources?: string[];
  values?: string[];
  set?: string[];
  dryRun?: boolean;
}

/** The bundle's directory, which also holds our chart and a Dockerfile. */
const PACKAGE = import.meta.dirname;

const REGISTRY = /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?(:\d+)?(\/[a-z0-9]([a-z0-9._-]*[a-z0-9])?)*$/;
const ID = /^[a-zA-Z0-9][\w.-]{0,99}$/;
const RELEASE = /^(?=.{1,53}$)[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;
const MAX_SIDE_EFFECTS_SHOWN = 20;
const DONE = { create: 'Created', update: 'Updated', remove: 'Removed' };

const HELP = `
It needs helm on PATH, and no cluster. It edits no template, and writes nothing unless all goes well.
Run it again, with no flags, for each new version of your chart or of licenselock: your edits stay.

Examples:
  licenselock init ./shop --product-id f2e0example0product --registry registry.yandexcloud.net/crp0example0registry/acme/shop
  licenselock init ./shop --selector 'app=shop,release={{ .Release.Name }}' --dry-run
  licenselock init ./shop --plan pro=f2e0example0pro --plan basic --free-plan community
  licenselock init ./db-operator --resources clusters.db.example.com`;

export function initCommand(): Command {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  return new Command('init')
    .description('turn a Helm chart into a Marketplace product')
    .argument('<chart>', "the chart's directory")
    .addOption(
      new Option('--product-id <id>', "the product's ID in Marketplace").argParser(
        matching(ID, 'an ID as the cloud console shows it'),
      ),
    )
    .addOption(
      new Option(
        '--registry <address>',
        'where the images and the chart go: registry.yandexcloud.net/ID/VENDOR/PRODUCT',
      ).argParser(toRegistry),
    )
    .addOption(
      new Option(
        '-l, --selector <labels>',
        "the pods to license (default: those of the chart's workloads)",
      ).argParser(toSelector),
    )
    .option(
      '--plan <name[=ids]>',
      "an edition, and its plans' IDs in Marketplace; repeat it",
      addPlan,
    )
    .option('--free-plan <name>', 'the edition for buyers who have no subscription')
    .option(
      '--trial <duration>',
      'end the free plan this long after the install, such as 30d',
      toTrial,
    )
    .option(
      '--resources <names>',
      'in a lapse, refuse new objects of these CRDs, and no pods',
      addResources,
    )
    .option(
      '--release <name>',
      "the name that buyers will install it under (default: the chart's)",
      matching(RELEASE, "a release's name: up to 53 lower-case letters, digits, dots and dashes"),
    )
    .option(
      '-f, --values <file>',
      'values that the chart needs to render; not saved',
      (path, earlier?: string[]) => collect(toValuesFile(path), earlier),
    )
    .option('--set <key=value>', 'the same, as for helm', collect)
    .addOption(dryRunOption('write nothing'))
    .addOption(outputOption())
    .addHelpText('after', HELP)
    .action(async (directory: string, flags: Flags) => {
      const helmArgs = [
        ...(flags.values ?? []).map((it) => `--values=${it}`),
        ...(flags.set ?? []).map((it) => `--set=${it}`),
      ];
      const options = {
        ...flags,
        plans: flags.plan,
        freePlan: freePlanOf(flags),
        directory,
        ourChart: join(PACKAGE, 'chart'),
        helm: 'helm',
        helmArgs,
      };
      // Exiting this way runs the handler that stops Helm and removes init's copy of the chart.
      for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const)
        process.on(signal, () => process.exit(128 + constants.signals[signal]));
      const result = await init(options).catch((error: unknown) => {
        if (error instanceof MissingFlagError) throw new UsageError(error.message);
        if (error instanceof InputError)
          throw new InputError(`nothing was changed: ${error.message}`);
        throw error;
      });
      print(flags, result, () => printResult(result, directory, flags, helmArgs));
    });
}

/** `--trial` without `--free-plan` makes a free plan named "trial". */
function freePlanOf({ freePlan, trial }: Flags): Offer['freePlan'] {
  const name = freePlan ?? (trial && 'trial');
  return name === undefined ? undefined : { name, ...(trial && { duration: trial }) };
}

function addPlan(text: string, earlier: Plan[] = []): Plan[] {
  const [name = '', ids, ...more] = text.split('=').map((it) => it.trim());
  const templateIds = ids?.split(',').map((it) => it.trim());
  if (name === '' || more.length > 0 || templateIds?.some((it) => !ID.test(it)))
    throw new InvalidArgumentError('It must be NAME or NAME=ID,ID, such as pro=f2e0example0pro.');
  return [...earlier, { name, ...(templateIds && { templateIds }) }];
}

function toTrial(text: string): string {
  duration(text);
  return text.trim();
}

function addResources(text: string, earlier: string[] = []): string[] {
  const toResource = matching(DNS_SUBDOMAIN, "CRDs' names, such as clusters.postgresql.cnpg.io");
  return [...new Set([...earlier, ...text.split(',').map(toResource)])];
}

function toValuesFile(path: string): string {
  if (path === '-' || statSync(path, { throwIfNoEntry: false })?.isFile() === false)
    throw new InvalidArgumentError('It must be a regular file, since Helm reads it several times.');
  return path;
}

function toRegistry(text: string): string {
  const address = text.trim().replace(/^(oci|https):\/\/|\/+$/g, '');
  return matching(
    REGISTRY,
    'an address in lower case, such as registry.yandexcloud.net/ID/VENDOR/PRODUCT',
  )(address);
}

function toSelector(text: string): Selector {
  const selector = parseSelector(text);
  if (selector) return selector;
  throw new InvalidArgumentError('It must be written as for kubectl, such as app=shop,tier!=db.');
}

function printResult(
  result: InitResult,
  directory: string,
  { dryRun, output, release = 'acme' }: Flags,
  helmArgs: string[],
): void {
  const { changes, image, untraced, sideEffects, notes, lint } = result;
  for (const { action, path } of changes)
    say(`${dryRun ? `Would ${action}` : DONE[action]} ${join(directory, path)}`);
  if (changes.length === 0) say('The chart is up to date.');
  if (untraced.length > 0)
    say('', `No value names these images, so product.yaml lacks them: ${untraced.join(', ')}`);
  if (sideEffects.length > 0) {
    const hidden = sideEffects.length - MAX_SIDE_EFFECTS_SHOWN;
    say(
      '',
      "These objects of your own render differently with init's changes. See that this does no harm:",
      ...sideEffects.slice(0, MAX_SIDE_EFFECTS_SHOWN).map((it) => `  ${describeSideEffect(it)}`),
      ...(hidden > 0 ? [`  and ${hidden} more, which -o json lists`] : []),
    );
  }
  for (const note of notes) say('', ...note.split('\n'));
  say('');
  printReport(lint, output === 'wide');
  if (!lint.passed) say('Mend these errors before you publish. You can try the product as it is.');
  if (dryRun) {
    say('', 'Nothing was written. Run it again without --dry-run.');
    return;
  }
  const file = (it: string): string => quoted(join(directory, it));
  const chart = quoted(/^[./]/.test(directory) ? directory : `./${directory}`);
  const tryOut = [...helmArgs.map(quoted), '--values', file('values-emulator.yaml')].join(' ');
  const namespace = namespaceFor(result.release);
  say(
    '',
    "Next, build licenselock's image:",
    `  docker build --platform linux/amd64 --provenance=false --tag ${quoted(image)} ${quoted(PACKAGE)}`,
    `  docker push ${quoted(image)}`,
    'Try the product, with no cloud account:',
    `  helm install ${release} ${chart} --namespace ${namespace} --create-namespace ${tryOut}`,
    'Before you publish, see that this passes:',
    // An image that no value names shows only in the rendered manifests.
    `  ${untraced.length > 0 ? `helm template ${release} ${chart} ${tryOut} | licenselock lint -` : 'licenselock lint'} --product ${file('product.yaml')} --values ${file('values.yaml')}`,
  );
}

/** Quotes a word for a shell, so that the printed commands can be pasted. */
function quoted(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
