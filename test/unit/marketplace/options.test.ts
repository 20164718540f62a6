import { expect, test } from '@jest/globals';
import { Command } from 'commander';
import { UsageError } from '../../../src/cli/flags.ts';
import {
  addMarketplaceOptions,
  openMarketplace,
  type MarketplaceOptions,
} from '../../../src/cli/marketplace-options.ts';
import { createLogger } from '../../../src/telemetry/log.ts';
import { InputError } from '../../../src/text/decode.ts';
import { afterTest, scratchFile } from '../../contract/fixture.ts';
import { testKey } from '../../support/keys.ts';

/** Opening makes no call, so the real addresses are only named here. */
function open(...args: string[]) {
  const command = addMarketplaceOptions(new Command().exitOverride()).parse(args, { from: 'user' });
  const opened = openMarketplace(command.opts<MarketplaceOptions>(), {
    log: createLogger('silent'),
  });
  opened.marketplace.close();
  return { credentials: opened.credentials, endpoints: opened.marketplace.endpoints };
}

test('with no flags there are no credentials, and the region is ru', () => {
  expect(open()).toEqual({
    credentials: { kind: 'none' },
    endpoints: {
      marketplace: 'https://marketplace.api.cloud.yandex.net',
      iam: 'https://iam.api.cloud.yandex.net',
      operation: 'https://operation.api.cloud.yandex.net',
    },
  });
});

test("a service's own address comes before --endpoint, and that before the region's", () => {
  expect(open('--region', 'kz').endpoints.iam).toBe('https://iam.api.yandexcloud.kz');
  expect(open('--endpoint', ' [::1]:8443 ', '--iam-endpoint', 'HTTP://iam:80/').endpoints).toEqual({
    marketplace: 'https://[::1]:8443',
    iam: 'http://iam',
    operation: 'https://[::1]:8443',
  });
});

test('each way to authenticate has its flag', () => {
  const [keyFile, tokenFile] = [scratchFile(testKey().json), scratchFile('t1.token')];
  const url = 'http://127.0.0.1:1';
  expect([
    open('--service-account-key-file', keyFile).credentials,
    open('--iam-token-file', tokenFile).credentials,
    open('--metadata-auth', '--metadata-url', url).credentials,
  ]).toEqual([
    { kind: 'key-file', path: keyFile },
    { kind: 'token-file', path: tokenFile },
    { kind: 'metadata', url },
  ]);
});

test('a variable stands in for its flag, and an empty or false one for none', () => {
  const variables = {
    LICENSELOCK_REGION: 'kz',
    LICENSELOCK_METADATA_AUTH: 'false',
    LICENSELOCK_IAM_TOKEN_FILE: '',
    LICENSELOCK_ENDPOINT: '',
  };
  const before = process.env;
  process.env = { ...before, ...variables };
  afterTest(() => (process.env = before));
  expect(open()).toMatchObject({
    credentials: { kind: 'none' },
    endpoints: { marketplace: 'https://marketplace.api.yandexcloud.kz' },
  });
});

test.each([
  ['--iam-token-file x --metadata-auth', UsageError, 'exclude each other'],
  ['--metadata-url http://127.0.0.1:1', UsageError, 'add --metadata-auth'],
  ['--metadata-auth --metadata-url 127.0.0.1:1', UsageError, 'must be a URL'],
  ['--service-account-key-file missing.json', InputError, 'missing.json does not exist'],
  ['--ca-file missing.pem', InputError, 'missing.pem does not exist'],
  ['--endpoint grpc://host:1', InputError, '--endpoint is not an address'],
  ['--endpoint host:99999', InputError, '--endpoint is not an address'],
  ['--endpoint https://user:password@host', InputError, '--endpoint is not an address'],
  ['--iam-endpoint host/iam/v1', InputError, '--iam-endpoint is not an address'],
])('%s is refused', (args, type, message) => {
  expect(() => open(...args.split(' '))).toThrow(type);
  expect(() => open(...args.split(' '))).toThrow(message);
});
