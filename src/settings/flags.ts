// The flags that configure an operator. `run` takes them all, and other commands take some groups.
import type { Command, Option } from 'commander';
import { TRANSPORTS } from '../marketplace/connect.ts';
import { REGIONS } from '../marketplace/endpoints.ts';
import { LOG_LEVELS } from '../telemetry/log.ts';
import {
  bindAddressOrOff,
  booleanFlag,
  dnsLabel,
  duration,
  flag,
  matching,
  wholeNumber,
} from './values.ts';

const objectName = matching(
  /^[a-z0-9]([-.a-z0-9]{0,251}[a-z0-9])?$/,
  'the name of a Kubernetes object',
);

/** Which operator this is, or which operator a command is about. */
export function installationFlags(): Option[] {
  return [
    flag('--class <name>', "the operator's class: the spec.className of its bindings")
      .argParser(dnsLabel)
      .default('default'),
    flag(
      '--cluster-id <id>',
      'the start of every resource ID (default: the UID of the namespace kube-system)',
    ).argParser(matching(/^[a-z0-9_-]{0,63}$/, 'up to 63 lower-case letters, digits, "-" and "_"')),
  ];
}

/** What the authors of bindings are trusted with. */
export function tenancyFlags(): Option[] {
  return [
    booleanFlag('--allow-resource-id', 'accept spec.resourceId from every namespace'),
    booleanFlag('--require-credentials-ref', "never lend the operator's own credentials"),
  ];
}

/** The flags that only `run` has. */
export function operatorFlags(): Option[] {
  return [
    flag(
      '--watch-namespace <name>',
      'serve this namespace; repeat it, or use commas (default: all)',
    ).argParser(addNamespaces),
    booleanFlag('--watch-own-namespace', "serve the pod's namespace, whatever its name"),
    flag('--check-interval <duration>', 'how often locks are verified')
      .argParser(duration)
      .default(60_000, '1m'),
    flag('--concurrency <n>', 'bindings worked on at once')
      .argParser(wholeNumber(1, 1024))
      .default(32),
    booleanFlag('--leader-elect', 'work only while holding a Lease, so that replicas can stand by'),
    flag(
      '--leader-election-namespace <name>',
      "the Lease's namespace (default: the pod's own)",
    ).argParser(dnsLabel),
    flag(
      '--leader-election-id <name>',
      "the Lease's name (default: from the class and the namespaces)",
    ).argParser(objectName),
    flag(
      '--own-deployment <name>',
      "the chart's Deployment, beside the Lease: drain when its release is removed",
    ).argParser(dnsLabel),
    flag(
      '--admission-policy <name>',
      'the ValidatingAdmissionPolicy to watch (default: those labelled with the class)',
    ).argParser(objectName),
    // The chart of version 0.2 passes this flag, so it must still be accepted.
    flag('--uninstall-wait <duration>', 'has no effect').argParser(duration).hideHelp(),
    flag('--metrics-bind-address <host:port>', '/metrics; 0 is off')
      .argParser(bindAddressOrOff)
      .default({ port: 8080 }, ':8080'),
    flag('--health-probe-bind-address <host:port>', '/healthz and /readyz; 0 is off')
      .argParser(bindAddressOrOff)
      .default({ port: 8081 }, ':8081'),
    flag('--log-level <level>', 'how much to log').choices(LOG_LEVELS).default('info'),
  ];
}

function addNamespaces(text: string, earlier: string[] = []): string[] {
  const names = text.split(',').filter((name) => name.trim() !== '');
  return [...new Set([...earlier, ...names.map(dnsLabel)])].sort();
}

/** How to reach the License Manager, and with which credentials. */
export function marketplaceFlags(): Option[] {
  return [
    flag('--service-account-key-file <path>', 'an authorized key (JSON), re-read when it changes'),
    flag('--iam-token-file <path>', 'an IAM token, re-read when it changes'),
    booleanFlag('--metadata-auth', 'get tokens from the metadata service (workload identity)'),
    flag('--metadata-url <url>', "where --metadata-auth asks (default: the node's own service)"),
    flag('--region <name>', 'the Yandex Cloud region').choices(Object.keys(REGIONS)).default('ru'),
    flag('--transport <name>', 'rest is for proxies that break gRPC')
      .choices(TRANSPORTS)
      .default('grpc'),
    flag('--endpoint <address>', 'the address of every service; TLS unless it starts with http://'),
    flag('--marketplace-endpoint <address>', 'the address of the License Manager'),
    flag('--iam-endpoint <address>', 'the address of IAM'),
    flag('--operation-endpoint <address>', 'the address of the operation service'),
    flag('--ca-file <path>', 'trust these PEM certificates in place of the built-in ones'),
    flag('--max-calls-per-second <n>', 'the limit on calls to Marketplace; 0 is no limit')
      .argParser(wholeNumber(0, 100_000))
      .default(50),
  ];
}

/** The ways to authenticate, each with its options. An operator or a command uses only one way. */
const WAYS_TO_AUTHENTICATE = [
  ['serviceAccountKeyFile'],
  ['iamTokenFile'],
  ['metadataAuth', 'metadataUrl'],
] as const;

/**
 * Lets a flag win over the variables that contradict it. For example, the chart sets
 * LICENSELOCK_SERVICE_ACCOUNT_KEY_FILE in the operator's pod. If an admin passes --iam-token-file to a
 * command there, that variable is ignored. Otherwise the command would refuse to have two credentials.
 */
export function dropOverruledVariables(command: Command): void {
  const isTyped = (name: string): boolean => command.getOptionValueSource(name) === 'cli';
  const chosen = WAYS_TO_AUTHENTICATE.find(
    ([name]) => isTyped(name) && command.getOptionValue(name),
  );
  for (const way of WAYS_TO_AUTHENTICATE) {
    // A way that is typed but not chosen was turned off, as with --metadata-auth=false.
    if (way === chosen || !(chosen || isTyped(way[0]))) continue;
    for (const name of way.filter((it) => command.getOptionValueSource(it) === 'env')) {
      const option = command.options.find((it) => it.attributeName() === name);
      command.setOptionValueWithSource(name, option?.defaultValue, 'default');
    }
  }
}
