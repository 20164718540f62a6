// Turns a container's view of the world, its paths, ports and Services, into this machine's.
import type { V1Container, V1Pod } from '@kubernetes/client-node';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Access } from '../access.ts';
import { IMAGE_ENV } from '../image-env.ts';
import { writeKubeconfig, type Login } from '../kubeconfig.ts';
import { freePort } from '../ports.ts';
import { rememberEnvironment } from './exec.ts';
import { boundToken, valueOf, writeVolume } from './pod-inputs.ts';
import { proxyService } from './service-proxy.ts';
import { CONFIG_ERROR, StartFault } from './start-fault.ts';

export interface Host {
  access: Access;
  login: Login;
  /** The cluster's scratch directory. */
  directory: string;
  /** By image tag. */
  bundles: Record<string, string>;
  /** Aborts when the cluster stops. */
  signal: AbortSignal;
}

export interface Sandbox {
  args: string[];
  env: NodeJS.ProcessEnv;
  /** The local port of each container port, by its name and by its number. */
  ports: Record<string, number>;
}

const SERVICE_ADDRESS = /([-a-z0-9]+)\.([-a-z0-9]+)\.svc:(\d+)/;
const BIND_ADDRESS = /(?<=^|=)(?:0\.0\.0\.0)?:(\d+)$/;

/** Throws a StartFault while something that the pod needs is missing. */
export async function prepareSandbox(host: Host, pod: V1Pod): Promise<Sandbox> {
  const container = pod.spec!.containers[0]!;
  const home = join(host.directory, pod.metadata!.uid!);
  await mkdir(home, { recursive: true });
  const mounts = await mount(host, pod, home).catch(StartFault.as('FailedMount'));
  const login = await logIn(host, pod, home);
  const ports = await assignPorts(container);

  const localize = (text: string) =>
    throughProxy(
      host,
      mounts
        .reduce((result, path) => result.replace(`${path}/`, join(home, `${path}/`)), text)
        .replace(BIND_ADDRESS, (_, port) => `127.0.0.1:${ports[port]}`),
    );

  const env: NodeJS.ProcessEnv = {
    ...IMAGE_ENV,
    PATH: process.env.PATH,
    HOME: home,
    HOSTNAME: pod.metadata!.name,
    // The program behaves differently in a pod, and tells by this variable. It connects by KUBECONFIG.
    KUBERNETES_SERVICE_HOST: '127.0.0.1',
    ...login,
  };
  for (const variable of container.env ?? []) {
    const value = await valueOf(host.access, pod, variable).catch(StartFault.as(CONFIG_ERROR));
    if (value !== undefined) env[variable.name] = await localize(value);
  }
  await rememberEnvironment(host.directory, pod, env);
  return { args: await Promise.all((container.args ?? []).map(localize)), env, ports };
}

async function mount({ access }: Host, pod: V1Pod, home: string): Promise<string[]> {
  const mounts = pod.spec!.containers[0]!.volumeMounts ?? [];
  for (const { name, mountPath } of mounts) {
    const volume = pod.spec!.volumes!.find((candidate) => candidate.name === name)!;
    await writeVolume(access, pod, volume, join(home, mountPath));
  }
  return mounts.map(({ mountPath }) => mountPath);
}

async function logIn(host: Host, pod: V1Pod, home: string): Promise<NodeJS.ProcessEnv> {
  if (pod.spec!.automountServiceAccountToken === false) return {};
  const path = join(home, 'kubeconfig');
  const token = await boundToken(host.access, pod);
  await writeKubeconfig(path, { ...host.login, token }, pod.metadata!.namespace);
  return { KUBECONFIG: path };
}

async function assignPorts({ ports = [] }: V1Container): Promise<Sandbox['ports']> {
  const assigned: Sandbox['ports'] = {};
  for (const { name, containerPort } of ports) {
    assigned[name ?? containerPort] = assigned[containerPort] = await freePort();
  }
  return assigned;
}

async function throughProxy({ access, signal }: Host, text: string): Promise<string> {
  const [address, name = '', namespace = '', port] = SERVICE_ADDRESS.exec(text) ?? [];
  if (!address) return text;
  const local = await proxyService(access, { name, namespace, port: Number(port) }, signal);
  return text.replace(address, `127.0.0.1:${local}`);
}
