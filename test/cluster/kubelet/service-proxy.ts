import type { V1Pod, V1Service } from '@kubernetes/client-node';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream/promises';
import type { Access } from '../access.ts';
import { freePort } from '../ports.ts';
import { PORTS_ANNOTATION } from './pod-status.ts';

export interface ServiceAddress {
  name: string;
  namespace: string;
  port: number;
}

/** Stands in for DNS and kube-proxy: a loopback port that leads to a ready pod of the Service. */
export async function proxyService(
  access: Access,
  service: ServiceAddress,
  signal: AbortSignal,
): Promise<number> {
  const server = createServer((client) => {
    client.on('error', () => client.destroy());
    backendOf(access, service)
      .then((port) => pipeline(client, connect(port, '127.0.0.1'), client, { signal }))
      .catch(() => client.destroy());
  });
  const port = await freePort();
  await once(server.listen({ port, host: '127.0.0.1', signal }).unref(), 'listening');
  return port;
}

async function backendOf({ request }: Access, service: ServiceAddress): Promise<number> {
  const base = `/api/v1/namespaces/${service.namespace}`;
  const { spec }: V1Service = await request('GET', `${base}/services/${service.name}`);
  const selector = Object.entries(spec!.selector!).map((label) => label.join('='));
  const { items }: { items: V1Pod[] } = await request(
    'GET',
    `${base}/pods?labelSelector=${selector}`,
  );
  const pod = items.find(({ status }) => status?.containerStatuses?.[0]?.ready);
  const target = spec!.ports!.find(({ port }) => port === service.port)?.targetPort;
  if (!pod || !target) throw new Error(`${service.name}:${service.port} has no endpoint`);
  return JSON.parse(pod.metadata!.annotations![PORTS_ANNOTATION]!)[target];
}
