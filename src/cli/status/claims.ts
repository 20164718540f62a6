import { Command } from 'commander';
import { requireBindings } from '../../doctor/status/bindings.ts';
import { holdersOfPurchase } from '../../doctor/status/holders.ts';
import { summarize } from '../../doctor/status/summary.ts';
import { openCluster } from '../../kube/cluster.ts';
import type { KubeconfigOptions } from '../../kube/kubeconfig.ts';
import { parsePurchaseToken, type PurchaseToken } from '../../marketplace/purchase-token.ts';
import { InputError } from '../../text/decode.ts';
import { addKubeconfigOptions, addScopeOptions, scopeOf, type ScopeOptions } from '../cluster.ts';
import { UsageError } from '../flags.ts';
import { addNoHeadersOption, printList, type ListOptions } from '../list.ts';
import { outputOption } from '../output/format.ts';
import { overviewOf } from './display.ts';

type FindOptions = KubeconfigOptions & ScopeOptions & ListOptions;

/** The most that is read from standard input. A purchase token is far shorter, in any encoding. */
const MAX_INPUT_BYTES = 64 * 1024;

const HELP = `
It reads the token from standard input, and sends it nowhere. It cannot tell a forged token, so the
answer does not show who the visitor is. The exit code is 0 whether or not a binding is found, and 2
for input that is no purchase token.

Examples:
  licenselock claims find -n tenants < token.txt
  licenselock claims find -A -o json < token.txt`;

export function claimsCommand(): Command {
  const command = new Command('find')
    .description("find the binding that holds a purchase token's purchase")
    .addOption(outputOption('name'))
    .addHelpText('after', HELP)
    .action(find);
  addScopeOptions(addKubeconfigOptions(addNoHeadersOption(command)), { readOnly: true });
  return new Command('claims')
    .alias('claim')
    .description('look up SaaS purchases')
    .addHelpText('after', HELP)
    .addCommand(command);
}

async function find(options: FindOptions): Promise<void> {
  const { productInstanceId, instanceId, templateId } = await readToken();
  const cluster = openCluster(options);
  const namespace = scopeOf(options, cluster);
  const bindings = await requireBindings(cluster.client, namespace);
  const purchase = { productInstanceId, instanceId, templateId };
  const report = {
    purchase,
    items: holdersOfPurchase(bindings, purchase).map(summarize),
  };
  const none = `No binding in ${namespace ? `namespace ${namespace}` : 'any namespace'} holds this purchase.`;
  printList(options, report, { ...overviewOf(namespace === undefined), none });
}

async function readToken(): Promise<PurchaseToken> {
  if (process.stdin.isTTY) throw new UsageError('pipe the purchase token to standard input');
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk as Buffer]);
    if (bytes.length > MAX_INPUT_BYTES) break;
  }
  try {
    return parsePurchaseToken(bytes);
  } catch (error) {
    throw error instanceof InputError ? new UsageError(error.message) : error;
  }
}
