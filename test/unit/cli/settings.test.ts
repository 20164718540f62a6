import { afterEach, expect, test } from '@jest/globals';
import { Command } from 'commander';
import fc from 'fast-check';
import { asCommanderReads } from '../../../src/cli/program/arguments.ts';
import { addRunOptions } from '../../../src/cli/run-options.ts';
import { readOperator } from '../../../src/settings/deployment.ts';
import { parseSettings } from '../../../src/settings/parse.ts';

const environment = { ...process.env };
afterEach(() => void (process.env = { ...environment }));

/** The options that the command `run` receives. */
function asRunReads(args, variables) {
  process.env = { ...environment, ...variables };
  let options;
  const run = addRunOptions(new Command()).exitOverride();
  run
    .action((given) => void (options = given))
    .parse(asCommanderReads(run, args), { from: 'user' });
  return options;
}

const VALUES = {
  class: ['a', 'b'],
  'cluster-id': ['c1', ''],
  'watch-namespace': ['team-a', 'team-b,team-c', ''],
  'watch-own-namespace': ['true', 'false', '1', ''],
  'check-interval': ['5s'],
  transport: ['rest', 'grpc'],
  'service-account-key-file': ['key.json', ''],
  'iam-token-file': ['token'],
  'metadata-auth': ['true', 'false'],
  'metadata-url': ['http://127.0.0.1:1'],
};

test('the settings of another process are read exactly as `run` reads its own', () => {
  const settings = fc.array(
    fc.constantFrom(
      ...Object.entries(VALUES).flatMap(([name, all]) => all.map((it) => [name, it])),
    ),
  );
  const property = fc.property(settings, settings, fc.boolean(), (typed, set, joined) => {
    const args = typed.flatMap(([name, it]) => (joined ? `--${name}=${it}` : [`--${name}`, it]));
    const variables = Object.fromEntries(
      set.map(([name, it]) => [`LICENSELOCK_${name.toUpperCase().replaceAll('-', '_')}`, it]),
    );
    const expected = { settings: asRunReads(args, variables), unknown: new Set() };
    expect(parseSettings(args, variables)).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

const KEY = { LICENSELOCK_SERVICE_ACCOUNT_KEY_FILE: 'key.json' };
const METADATA = {
  LICENSELOCK_METADATA_AUTH: 'true',
  LICENSELOCK_METADATA_URL: 'http://127.0.0.1:1',
};

test.each([
  [['--iam-token-file=token'], KEY, { iamTokenFile: 'token' }],
  [['--metadata-auth'], KEY, { metadataAuth: true }],
  [['--iam-token-file=token'], METADATA, { iamTokenFile: 'token' }],
  [['--metadata-auth=false'], METADATA, {}],
  [['--metadata-auth=false'], KEY, { serviceAccountKeyFile: 'key.json' }],
  [['--metadata-auth'], METADATA, { metadataAuth: true, metadataUrl: 'http://127.0.0.1:1' }],
  // Two flags still contradict each other, and the command refuses them.
  [
    ['--iam-token-file=token', '--metadata-auth'],
    KEY,
    { iamTokenFile: 'token', metadataAuth: true },
  ],
])('%j wins over the variables %j', (args, variables, expected) => {
  const { serviceAccountKeyFile, iamTokenFile, metadataAuth, metadataUrl } = asRunReads(
    args,
    variables,
  );
  expect({ serviceAccountKeyFile, iamTokenFile, metadataAuth, metadataUrl }).toEqual({
    metadataAuth: false,
    ...expected,
  });
});

const deployment = (container) => ({
  metadata: { namespace: 'ops', name: 'operator' },
  spec: { template: { spec: { containers: [{ name: 'sidecar' }, container] } } },
});
const WATCH = 'LICENSELOCK_WATCH_NAMESPACE';
const ownNamespace = { fieldRef: { fieldPath: 'metadata.namespace' } };
const fromSecret = { name: WATCH, valueFrom: { secretKeyRef: { name: 'scope', key: 'names' } } };

test.each([
  ['no namespace', [], [], []],
  ['its own namespace', ['--watch-own-namespace'], [], ['ops']],
  [
    'a switch that is turned off again',
    ['--watch-own-namespace', '--watch-own-namespace=false'],
    [],
    [],
  ],
  ['a variable', [], [{ name: WATCH, value: 'team-b, team-a' }], ['team-a', 'team-b']],
  ['a flag over a variable', ['--watch-namespace', 'shop'], [fromSecret], ['shop']],
  ["the pod's namespace", [], [{ name: WATCH, valueFrom: ownNamespace }], ['ops']],
  ['a reference', ['--watch-namespace=$(NS)'], [{ name: 'NS', valueFrom: ownNamespace }], ['ops']],
  [
    'a mistake elsewhere',
    ['--no-such', '--concurrency=x', '--watch-namespace=a', '--region'],
    [],
    ['a'],
  ],
])('the scope of a Deployment with %s', (_, args, env, namespaces) => {
  const operator = readOperator(deployment({ args: ['run', '--class=acme', ...args], env }));
  expect(operator?.scope).toEqual({ className: 'acme', namespaces });
});

test.each([
  ['a variable from a Secret', { env: [fromSecret] }],
  ['envFrom', { envFrom: [{ configMapRef: { name: 'settings' } }] }],
  ['an invalid name', { env: [{ name: WATCH, value: 'Team_A' }] }],
  ['an unknown reference', { env: [{ name: WATCH, value: '$(TEAM)' }] }],
])('with %s, the scope is only a guess', (_, container) => {
  const operator = readOperator(deployment({ args: ['run', '--class=acme'], ...container }));
  expect(operator?.scope.isGuess).toBe(true);
});

test('a caller that knows the value from a Secret gets the true scope', () => {
  const found = deployment({ args: ['run'], env: [fromSecret] });
  expect(readOperator(found, { [WATCH]: 'team-a' })?.scope).toEqual({
    className: 'default',
    namespaces: ['team-a'],
  });
});

test('another program with a command `run` is not taken for an operator', () => {
  expect(readOperator(deployment({ args: ['run', '--port=80'] }))).toBeUndefined();
});
