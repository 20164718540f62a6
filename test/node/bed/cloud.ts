// Yandex Cloud, for the pods of a real node: an emulator that listens on the node's own address, and checks keys.
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Json } from '../../cluster/access.ts';
import { eventually } from '../../cluster/eventually.ts';
import { scratchDirectory } from '../../cluster/processes.ts';
import type { TestKey } from '../../support/keys.ts';
import type { RealNode } from './node.ts';

/** As in init.sh. */
const NODE_ADDRESS = '10.88.0.1';

export interface Cloud {
  /** For the chart's `licenseManager.endpoint`. */
  endpoint: string;
  /** Calls the emulator's admin API, with POST if there is a body. */
  admin(path: string, body?: object): Promise<Json>;
  /** The IDs of the subscriptions that are locked. */
  locked(): Promise<string[]>;
  stop(): Promise<void>;
}

export async function startCloud(
  node: RealNode,
  { subscriptions, keys }: { subscriptions: object[]; keys: TestKey[] },
): Promise<Cloud> {
  const directory = await scratchDirectory('cloud');
  const args = ['grpc', 'http'].map((it) => `--${it}-bind-address=${NODE_ADDRESS}:0`);
  const addFile = async (flag: string, name: string, content: string) => {
    await writeFile(join(directory, name), content);
    args.push(`${flag}=${join(directory, name)}`);
  };
  await addFile('--subscriptions', 'subscriptions.yaml', JSON.stringify({ subscriptions }));
  for (const { fields, json } of keys) await addFile('--accept-key-file', fields.id, json);

  const logFile = join(directory, 'log');
  const emulator = node.start('licenselock', ['emulator', ...args], { logFile });
  const [endpoint, httpUrl] = await eventually(() => {
    const log = readFileSync(logFile, 'utf8');
    const urls = log.match(/http:\S+/g) ?? [];
    if (urls.length < 2) throw new Error(`The emulator has not started: ${log}`);
    return urls;
  });
  const admin: Cloud['admin'] = async (path, body) => {
    const data = body ? ['--data', JSON.stringify(body)] : [];
    const args = ['--silent', '--fail-with-body', ...data, `${httpUrl}/admin/${path}`];
    return JSON.parse((await node.run('curl', args)).stdout);
  };
  return {
    endpoint: endpoint!,
    admin,
    locked: async () => (await admin('locks')).locks.map((it) => it.instanceId),
    stop: async () => void (await emulator.stop()),
  };
}
