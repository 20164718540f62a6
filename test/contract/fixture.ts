import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach } from '@jest/globals';
import type { ConnectOptions, Marketplace } from '../../src/marketplace/connect.ts';
import type { Credentials } from '../../src/marketplace/credentials.ts';
import { MarketplaceError } from '../../src/marketplace/errors.ts';
import { startEmulator, type TestEmulator } from '../support/emulator.ts';

export const SUBSCRIPTION = { id: 'sub', folderId: 'folder', templateId: 'plan' };
export const TOKEN: Credentials = { kind: 'token', token: 'static-token' };

const cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export function afterTest(cleanUp: () => unknown): void {
  cleanUps.push(cleanUp);
}

/** An emulator that holds `SUBSCRIPTION`. It and its clients stop when the test ends. */
export async function emulated(
  options: Parameters<typeof startEmulator>[0] = {},
): Promise<TestEmulator> {
  const emulator = await startEmulator({ subscriptions: [SUBSCRIPTION], ...options });
  afterTest(() => emulator.stop());
  const connect = (overrides?: Partial<ConnectOptions>): Marketplace => {
    const marketplace = emulator.connect(overrides);
    afterTest(() => marketplace.close());
    return marketplace;
  };
  return { ...emulator, connect };
}

/** Listens on a free loopback port until the test ends. Resolves to `host:port`. */
export async function listening(server: Server): Promise<string> {
  server.on('connection', (socket: Socket) => {
    socket.on('error', () => socket.destroy());
    afterTest(() => socket.destroy());
  });
  afterTest(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export function scratchDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'licenselock-'));
  afterTest(() => rmSync(directory, { recursive: true }));
  return directory;
}

export function scratchFile(content: string | Uint8Array): string {
  const path = join(scratchDirectory(), 'file');
  writeFileSync(path, content);
  return path;
}

export async function failureOf(call: Promise<unknown>): Promise<MarketplaceError> {
  const outcome = await call.catch((error: unknown) => error);
  if (outcome instanceof MarketplaceError) return outcome;
  throw new Error(`expected a MarketplaceError, not ${String(outcome)}`);
}

export async function until(condition: () => unknown): Promise<void> {
  const deadline = performance.now() + 20_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`never true: ${condition.toString()}`);
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
}
