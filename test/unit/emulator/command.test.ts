import { createServer } from 'node:net';
import { expect, jest, test } from '@jest/globals';
import { emulatorCommand } from '../../../src/cli/emulator.ts';
import { connectMarketplace } from '../../../src/marketplace/connect.ts';
import { createLogger } from '../../../src/telemetry/log.ts';
import {
  afterTest,
  failureOf,
  listening,
  scratchDirectory,
  scratchFile,
  TOKEN,
  until,
} from '../../contract/fixture.ts';
import { testCertificate, testKey } from '../../support/keys.ts';

const FREE_PORTS = ['--grpc-bind-address', '127.0.0.1:0', '--http-bind-address', '127.0.0.1:0'];

function run(...args: string[]): Promise<unknown> {
  const command = emulatorCommand().exitOverride();
  command.configureOutput({ writeErr: () => undefined });
  return command.parseAsync([...FREE_PORTS, ...args], { from: 'user' });
}

test('it serves the file under TLS to the given key, until SIGTERM', async () => {
  const { certFile, keyFile } = testCertificate(scratchDirectory());
  const write = jest.spyOn(process.stdout, 'write').mockReturnValue(true);
  afterTest(() => write.mockRestore());
  const running = run(
    ...['--subscriptions', 'examples/emulator/subscriptions.yaml', '--switch', 'conflict=takeover'],
    ...['--accept-key-file', scratchFile(testKey().json), '--delay-ms', '1'],
    ...['--tls-cert-file', certFile, '--tls-key-file', keyFile],
  );
  afterTest(() => process.emit('SIGTERM'));
  await until(() => write.mock.calls.length > 0);
  const endpoint = /^gRPC: (https:\S+)$/m.exec(String(write.mock.calls[0]?.[0]))?.[1];
  if (!endpoint) throw new Error('no address was printed');
  const marketplace = connectMarketplace({
    ...{ region: 'ru', transport: 'grpc', endpoint, caFile: certFile, maxCallsPerSecond: 0 },
    ...{ log: createLogger('silent'), timing: { retries: 0 } },
  });
  afterTest(() => marketplace.close());
  const manager = marketplace.as({ kind: 'key', key: testKey().key });

  await manager.ensureLock('f2e0example0instance', 'first');
  expect((await manager.ensureLock('f2e0example0instance', 'second')).resourceId).toBe('second');
  expect((await failureOf(marketplace.as(TOKEN).getLock('any'))).code).toBe('UNAUTHENTICATED');

  process.emit('SIGTERM');
  await running;
  expect((await failureOf(manager.getLock('any'))).code).toBe('UNAVAILABLE');
});

test.each(['grpc', 'http'])('a %s port that is in use is named with its flag', async (name) => {
  const [flag, address] = [`--${name}-bind-address`, await listening(createServer())];
  const message = `cannot listen on ${address} (the port is in use): choose another ${flag}`;
  await expect(run(flag, address)).rejects.toThrow(message);
});

test.each([
  ['--http-bind-address 8091', 'It must be HOST:PORT'],
  ['--switch takeover', 'It must be NAME=VALUE'],
  ['--switch conflict=maybe', '--switch: conflict: Invalid option'],
  ['--subscriptions missing.yaml', 'missing.yaml does not exist'],
  ['--accept-key-file examples/emulator/subscriptions.yaml', 'is not JSON'],
  ['--tls-cert-file tls.crt', 'go together'],
])('%s is refused', async (args, message) => {
  await expect(run(...args.split(' '))).rejects.toThrow(message);
});
