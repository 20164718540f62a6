import { Command, InvalidArgumentError, Option } from 'commander';
import { join } from 'node:path';
import type { Selector } from '../crds/selector.ts';
import { init, MissingFlagError, type Outcome } from '../init/init.ts';
import { parseSelector } from '../init/selector.ts';
import { InputError } from '../text/decode.ts';
import { dryRunOption, matching, UsageError } from './flags.ts';
import { printReport } from './lint-report.ts';
import { outputOption, print, type OutputOptions } from './output/format.ts';
import { say } from './terminal.ts';

interface Flags extends OutputOptions {
  productId?: string;
  registry?: string;
  selector?: Selector;
  values?: string[];
  set?: string[];
  dryRun?: boolean;
}

/** The bundle's directory, which also holds our chart and a Dockerfile. */
const PACKAGE = import.meta.dirname;

const REGISTRY = /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?(:\d+)?(\/[a-z0-9]([a-z0-9._-]*[a-z0-9])?)*$/;
const DONE = { create: 'Created', update: 'Updated', remove: 'Removed' };

const HELP = `
It needs helm on PATH, and no cluster. It edits no template, and writes nothing unless all goes well.
Run it again, with no flags, to update licenselock's chart: your edits stay.

Examples:
  licenselock init ./shop --product-id f2e0example0product --registry registry.yandexcloud.net/crp0example0registry/acme/shop
  licenselock init ./shop --selector 'app=shop,release={{ .Release.Name }}' --dry-run`;

export function initCommand(): Command {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  return new Command('init')
    .description('turn a Helm chart into a Marketplace product')
    .argument('<chart>', "the chart's directory")
    .addOption(
      new Option('--product-id <id>', "the product's ID in Marketplace").argParser(
        matching(/^[a-zA-Z0-9][\w.-]{0,99}$/, 'an ID as the cloud console shows it'),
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
        'the pods to license (default: all of the release)',
      ).argParser(toSelector),
    )
    .option('-f, --values <file>', 'values that the chart needs to render; not saved', collect)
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
        directory,
        ourChart: join(PACKAGE, 'chart'),
        helm: 'helm',
        helmArgs,
      };
      const outcome = await init(options).catch((error: unknown) => {
        if (error instanceof MissingFlagError) throw new UsageError(error.message);
        if (error instanceof InputError)
          throw new InputError(`nothing was changed: ${error.message}`);
        throw error;
      });
      print(flags, outcome, () => printOutcome(outcome, directory, flags, helmArgs));
    });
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

function printOutcome(
  outcome: Outcome,
  directory: string,
  { dryRun, output }: Flags,
  helmArgs: string[],
): void {
  const { name, changes, image, untraced, notes, lint } = outcome;
  for (const { action, path } of changes)
    say(`${dryRun ? `Would ${action}` : DONE[action]} ${join(directory, path)}`);
  if (changes.length === 0) say('The chart is up to date.');
  if (untraced.length > 0)
    say('', `No value names these images, so product.yaml lacks them: ${untraced.join(', ')}`);
  if (notes.length > 0) say('', ...notes);
  say('');
  printReport(lint, output === 'wide');
  if (!lint.passed) say('These errors stand in the way of publishing, and not of a trial.');
  if (dryRun) {
    say('', 'Nothing was written. Run it again without --dry-run.');
    return;
  }
  const file = (it: string): string => quoted(join(directory, it));
  const chart = quoted(/^[./]/.test(directory) ? directory : `./${directory}`);
  const namespace = name.toLowerCase().replace(/[^a-z0-9]+/g, '-');
  say(
    '',
    "Next, build licenselock's image:",
    `  docker build --platform linux/amd64 --provenance=false --tag ${quoted(image)} ${quoted(PACKAGE)}`,
    `  docker push ${quoted(image)}`,
    'Try the product, with no cloud account:',
    `  helm install acme ${chart} --namespace ${namespace} --create-namespace ${helmArgs.map((it) => `${quoted(it)} `).join('')}--values ${file('values-emulator.yaml')}`,
    'Before you publish, see that this passes:',
    `  licenselock lint --product ${file('product.yaml')} --values ${file('values.yaml')}`,
  );
}

/** For a shell. */
function quoted(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
