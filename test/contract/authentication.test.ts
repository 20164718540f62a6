import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { describe, expect, test } from '@jest/globals';
import { TRANSPORTS } from '../../src/marketplace/connect.ts';
import { CredentialsError } from '../../src/marketplace/errors.ts';
import { METADATA_PATH } from '../../src/marketplace/metadata.ts';
import { testKey } from '../support/keys.ts';
import { emulated, failureOf, listening, scratchFile, until } from './fixture.ts';

const IAM = 'IamToken.Create';
const { key, json } = testKey();

describe.each(TRANSPORTS)('over %s', (transport) => {
  async function setUp(timing = {}) {
    const { core, connect } = await emulated({ keys: [key] });
    const marketplace = connect({ transport, timing });
    return { core, marketplace, manager: marketplace.as({ kind: 'key', key }) };
  }

  test('many calls at once share one token', async () => {
    const { core, manager } = await setUp();
    await Promise.all(Array.from({ length: 20 }, () => manager.getSubscription('sub')));
    expect(core.calls()).toEqual({ [IAM]: 1, 'Instance.Get': 20 });
  });

  test('a revoked token is replaced within the call, each time', async () => {
    const { core, manager } = await setUp();
    for (let round = 1; round <= 3; round++) {
      expect((await manager.ensureLock('sub', 'app')).state).toBe('LOCKED');
      expect(core.callCount(IAM)).toBe(round);
      core.revokeIssuedTokens();
    }
  });

  test('a key that IAM does not know is UNAUTHENTICATED, and is tried once', async () => {
    const { core, marketplace } = await setUp({ tokenFailureMs: 60_000 });
    const forged = { ...key, privateKey: testKey('other').key.privateKey };
    const manager = marketplace.as({ kind: 'key', key: forged });
    for (let call = 0; call < 3; call++) {
      const error = await failureOf(manager.ensureLock('sub', 'app'));
      expect(error).toMatchObject({ code: 'UNAUTHENTICATED', refused: true });
    }
    expect(core.calls()).toEqual({ [IAM]: 1 });
  });

  test.each([
    ['NOT_FOUND', 'UNAUTHENTICATED'],
    ['PERMISSION_DENIED', 'UNAUTHENTICATED'],
    ['INTERNAL', 'UNAVAILABLE'],
    ['UNIMPLEMENTED', 'UNAVAILABLE'],
  ] as const)("IAM's %s surfaces as %s", async (injected, code) => {
    const { core, manager } = await setUp();
    core.addFault({ method: IAM, code: injected });
    expect(await failureOf(manager.getSubscription('sub'))).toMatchObject({ code, refused: true });
  });

  test('a hanging IAM is an outage for that account alone', async () => {
    const { core, marketplace, manager } = await setUp();
    const tenant = testKey('other', 'tenant').key;
    core.setKeys([key, tenant]);
    core.addFault({ account: 'tenant', hang: true });
    const hanging = failureOf(marketplace.as({ kind: 'key', key: tenant }).ensureLock('sub', 'a'));
    await until(() => core.callCount(IAM) === 1);

    expect(await manager.getSubscription('sub')).toBeDefined();
    core.clearFaults();
    expect(await hanging).toMatchObject({ code: 'UNAVAILABLE', refused: true });
  });

  test('losing the token after a lost reply is no refusal', async () => {
    const { core, manager } = await setUp();
    core.addFault({ method: 'Lock.Ensure', when: 'after', count: 1 });
    core.addFault({ method: 'Lock.Ensure', code: 'UNAUTHENTICATED' });
    core.addFault({ method: IAM, code: 'UNAUTHENTICATED', skip: 1 });
    const error = await failureOf(manager.ensureLock('sub', 'app'));
    expect(error).toMatchObject({ code: 'UNAUTHENTICATED', refused: false });
    expect(core.liveLocks()).toHaveLength(1);
  });

  test('the key file rotates and the old key is refused', async () => {
    const { core, marketplace } = await setUp({ fileCheckMs: 0, tokenFailureMs: 60_000 });
    const path = scratchFile(json);
    const manager = marketplace.as({ kind: 'key-file', path });
    await manager.getSubscription('sub');

    core.setKeys([testKey('other').key]);
    core.revokeIssuedTokens();
    expect((await failureOf(manager.getSubscription('sub'))).code).toBe('UNAUTHENTICATED');
    writeFileSync(path, testKey('other').json);
    expect(await manager.getSubscription('sub')).toBeDefined();
  });

  test('the token file rotates and the old token is refused', async () => {
    const { core, marketplace } = await setUp({ fileCheckMs: 60_000 });
    core.setTokens(['first-token']);
    const path = scratchFile('first-token\n');
    const manager = marketplace.as({ kind: 'token-file', path });
    await manager.getSubscription('sub');

    core.setTokens(['second-token']);
    writeFileSync(path, 'second-token\n');
    expect(await manager.getSubscription('sub')).toBeDefined();
  });
});

test('a key file that goes missing is named, and used again when it returns', async () => {
  const path = scratchFile(json);
  const { connect } = await emulated({ keys: [key] });
  const manager = connect({ timing: { fileCheckMs: 0 } }).as({ kind: 'key-file', path });
  await manager.getSubscription('sub');
  rmSync(path);
  await until(() => manager.getLock('any').catch((error) => error instanceof CredentialsError));
  writeFileSync(path, json);
  expect(await manager.getSubscription('sub')).toBeDefined();
});

test('a key signs for the region kz too', async () => {
  const { connect } = await emulated({ keys: [key] });
  const manager = connect({ region: 'kz' }).as({ kind: 'key', key });
  expect(await manager.getSubscription('sub')).toBeDefined();
});

test('with no credentials, a call says how to give some and sends nothing', async () => {
  const { core, connect } = await emulated();
  const error = await failureOf(connect().as({ kind: 'none' }).getSubscription('sub'));
  expect(error).toBeInstanceOf(CredentialsError);
  expect(error.message).toMatch(/--service-account-key-file.*spec\.credentialsRef/);
  expect(core.callCount()).toBe(0);
});

describe('the metadata service', () => {
  async function setUp(status: number, body: () => string) {
    const server = createServer(({ url, headers }, response) => {
      const isRight = url === METADATA_PATH && headers['metadata-flavor'] === 'Google';
      response.writeHead(isRight ? status : 400).end(body());
    });
    const url = `http://${await listening(server)}`;
    const { core, connect } = await emulated({ tokens: ['first-token'] });
    return { core, manager: connect().as({ kind: 'metadata', url }) };
  }

  test('gives a token, and another when that one is refused', async () => {
    const tokens = ['first-token', 'second-token'];
    const { core, manager } = await setUp(200, () =>
      JSON.stringify({ access_token: tokens.shift(), expires_in: 3600 }),
    );
    await manager.getSubscription('sub');
    await manager.getSubscription('sub');
    core.setTokens(['second-token']);
    expect(await manager.getSubscription('sub')).toBeDefined();
  });

  test.each([
    [404, '', 'UNAUTHENTICATED'],
    [503, '', 'UNAVAILABLE'],
    [200, '<html>', 'UNAVAILABLE'],
    [200, '{"access_token": "two\\r\\nlines"}', 'UNAVAILABLE'],
  ])('answering %i %s is %s', async (status, body, code) => {
    const { manager } = await setUp(status, () => body);
    expect(await failureOf(manager.getSubscription('sub'))).toMatchObject({ code, refused: true });
  });
});
