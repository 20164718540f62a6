import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { parse, stringify } from 'yaml';

export interface Login {
  server: string;
  caFile: string;
  token: string;
}

export async function writeKubeconfig(
  path: string,
  { server, caFile, token }: Login,
  namespace = 'default',
): Promise<void> {
  const config = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name: 'test', cluster: { server, 'certificate-authority': caFile } }],
    users: [{ name: 'test', user: { token } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test', namespace } }],
    'current-context': 'test',
  };
  await writeFile(path, stringify(config, { version: '1.1' }), { mode: 0o600 });
}

/** Reads a file that `writeKubeconfig` wrote. */
export function readKubeconfig(path: string): Login {
  const { clusters, users } = parse(readFileSync(path, 'utf8'));
  const { server, 'certificate-authority': caFile } = clusters[0].cluster;
  return { server, caFile, token: users[0].user.token };
}
