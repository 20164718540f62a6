import { Command } from 'commander';
import { KIND } from '../../crds/names.ts';
import { asReported, requireBindings } from '../../doctor/status/bindings.ts';
import { diagnose, type Diagnosis } from '../../doctor/status/diagnosis.ts';
import { summarize } from '../../doctor/status/summary.ts';
import { hasStatus } from '../../kube/api-error.ts';
import { openCluster } from '../../kube/cluster.ts';
import type { KubeconfigOptions } from '../../kube/kubeconfig.ts';
import { pathOf } from '../../kube/resources.ts';
import { BINDINGS, type Binding, type RawBinding } from '../../model/objects/binding.ts';
import * as cluster from '../cluster.ts';
import { UsageError } from '../flags.ts';
import { namesOf } from '../object-names.ts';
import { isForPeople, outputOption, remark } from '../output/format.ts';
import { addNoHeadersOption, printList, printNamed, type ListOptions } from '../list.ts';
import { commandLine, quotedCommand, runsInChartPod } from '../../text/command-line.ts';
import { overviewOf, printDiagnosis } from './display.ts';

type StatusOptions = KubeconfigOptions & cluster.ScopeOptions & ListOptions;

const HELP = `
It shows what the operator last wrote, and needs no cloud credentials.
The exit code is 1 if a binding that it shows is not Ready.

Examples:
  licenselock status -A
  licenselock status acme-db -n shop
  licenselock status licb/acme-db licb/reports -n shop -o wide
  licenselock status -A -l app.kubernetes.io/instance=acme -o json`;

export function statusCommand(): Command {
  const command = new Command('status')
    .description('show bindings, locks and expiry; for named bindings, the cause and the fix')
    .argument('[names...]', 'LicenseBindings, as NAME or licb/NAME')
    .addOption(cluster.selectorOption('only the bindings with these labels'))
    .addOption(outputOption('name'))
    .addHelpText('after', HELP)
    .action(async (words: string[], options: StatusOptions) => {
      const names = namesOf(KIND, words);
      const ready = await (names.length > 0 ? describe(names, options) : overview(options));
      if (!ready) process.exitCode = 1;
    });
  cluster.addKubeconfigOptions(addNoHeadersOption(command));
  return cluster.addScopeOptions(command, { readOnly: true });
}

async function overview(options: StatusOptions): Promise<boolean> {
  const connected = openCluster(options);
  let namespace = cluster.scopeOf(options, connected);
  const list = (): Promise<Binding[]> =>
    requireBindings(connected.client, namespace, options.selector);
  const found = await list().catch((error: unknown) => {
    // In the pod of an operator that serves one namespace, -A can only mean that namespace.
    if (namespace || !runsInChartPod() || !hasStatus(error, 403)) throw error;
    namespace = connected.namespace;
    remark(
      `This operator may see only the namespace ${namespace}. For the others, run: kubectl get licensebindings -A`,
    );
    return list();
  });
  const items = found.map(summarize);
  const none = `No ${options.selector ? 'such ' : ''}bindings in ${namespace ? `namespace ${namespace}${options.allNamespaces ? '' : '. Try -A'}` : 'any namespace'}.`;
  printList(options, { items }, { ...overviewOf(options.allNamespaces === true, items), none });
  const unwell =
    items.find((it) => !it.ready) ?? items.find((it) => it.verified === false || it.warning);
  if (unwell && isForPeople(options))
    remark(
      `For the cause and the fix: ${commandLine(`status ${unwell.name} -n ${unwell.namespace}`)}`,
    );
  return items.every((it) => it.ready);
}

async function describe(names: string[], options: StatusOptions): Promise<boolean> {
  if (options.allNamespaces) throw new UsageError('a name needs one namespace: pass -n, not -A');
  if (options.selector) throw new UsageError('names and -l exclude each other: pass only one');
  const connected = openCluster(options);
  const namespace = options.namespace ?? connected.namespace;
  const items: Diagnosis[] = [];
  for (const name of names) {
    const raw = await connected.client.get<RawBinding>(pathOf(BINDINGS, { namespace, name }));
    if (raw) items.push(await diagnose(connected.client, asReported(raw)));
  }
  const listing = { ...overviewOf(false, items), describe: printDiagnosis };
  printNamed(options, { items, asked: names.length }, listing);

  const missing = names.filter((name) => !items.some((it) => it.name === name));
  if (missing.length === 0) return items.every((it) => it.ready);
  await requireBindings(connected.client, namespace);
  throw new Error(
    `there is no LicenseBinding ${missing.join(' or ')} in namespace ${namespace}: ${quotedCommand('status -A')} lists them all`,
  );
}
