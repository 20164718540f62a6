import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type Server } from 'node:https';
import { join } from 'node:path';

export const logFileOf = (directory: string, namespace: string, pod: string) =>
  join(directory, `pod_${namespace}_${pod}.log`);

/** Answers the API server's requests for logs, so that `kubectl logs` and Helm's hooks show them. */
export async function serveLogs(directory: string, port: number): Promise<Server> {
  // The API server does not verify a kubelet's certificate, so its own will do.
  const cert = await readFile(join(directory, 'apiserver.crt'));
  const key = await readFile(join(directory, 'apiserver.key'));
  const server = createServer({ cert, key }, async (request, response) => {
    const [, , namespace = '', pod = ''] = request.url!.split('/');
    response.end(await readFile(logFileOf(directory, namespace, pod)).catch(() => ''));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server;
}
