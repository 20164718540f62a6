// Starts a one-node Kubernetes with a real kubelet, containerd and kube-proxy, and no Docker engine.
import { readFileSync } from 'node:fs';
import { access, chmod, copyFile, mkdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bundle, root } from '../../cluster/paths.ts';
import { run, scratchDirectory, startDaemon } from '../../cluster/processes.ts';
import { program } from '../../cluster/programs.ts';
import { loadImages } from './images.ts';
import { nodeAt, type RealNode } from './node.ts';
import { nodeTools } from './tools.ts';

const HERE = join(root, 'test/node/bed');
const START_TIMEOUT_MS = 300_000;

/** The programs that must be on the host, each with its Debian package. */
const HOST_PROGRAMS = {
  'apt-get': 'apt',
  buildah: 'buildah',
  curl: 'curl',
  ip: 'iproute2',
  iptables: 'iptables',
  nsenter: 'util-linux',
  pgrep: 'procps',
};

/** The node cannot outlive this process, and its folder goes with it. Any number of nodes can run side by side. */
export async function startNode(): Promise<RealNode & { stop(): Promise<void> }> {
  await checkHost();
  const tools = await nodeTools();
  const directory = await scratchDirectory('node');
  await chmod(directory, 0o755);
  await mkdir(join(directory, 'log'));
  await copyFile(join(HERE, 'init.sh'), join(directory, 'init.sh'));

  const logFile = join(directory, 'log/init');
  const script = join(HERE, 'namespaces.sh');
  const namespaces = startDaemon('bash', [script, directory, tools], { logFile });
  let ended = false;
  void namespaces.exited.then(() => (ended = true));
  const deadline = performance.now() + START_TIMEOUT_MS;
  async function until<T>(what: string, attempt: () => Promise<T>): Promise<T> {
    for (; !ended && performance.now() < deadline; await sleep(250)) {
      const result = await attempt().catch(() => false as const);
      if (result !== false) return result;
    }
    const kubelet = await readFile(join(directory, 'log/kubelet'), 'utf8').catch(() => '');
    const logs = readFileSync(logFile, 'utf8') + kubelet.slice(-3000);
    throw new Error(`The real node did not start: ${what} never came up.\n${logs}`);
  }

  try {
    const node = nodeAt(directory);
    const pid = await until('its first process', async () => {
      return Number(await readFile(join(directory, 'init.pid'), 'utf8')) || false;
    });
    await writeCommands(node, pid as number, tools);
    await until('containerd', () => access(`/proc/${pid}/root/run/containerd/containerd.sock`));
    await loadImages(node, tools);
    await until('the kubelet', async () => {
      const { spec, status } = await node.get('/api/v1/nodes/node');
      return !spec.taints && status.conditions.some((it) => it.reason === 'KubeletReady');
    });
    await until('the controller manager', () =>
      node.get('/api/v1/namespaces/default/serviceaccounts/default'),
    );
    return { ...node, stop: async () => void (await namespaces.stop()) };
  } catch (error) {
    await namespaces.stop();
    throw error;
  }
}

async function checkHost(): Promise<void> {
  if (process.platform !== 'linux' || process.getuid?.() !== 0) {
    throw new Error(
      'The real node needs Linux, and root to write the ID maps of its user namespace and to enter it. ' +
        'Run it as `sudo --preserve-env env PATH="$PATH" npm run test:node`.',
    );
  }
  const missing: string[] = [];
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  for (const [name, debianPackage] of Object.entries(HOST_PROGRAMS)) {
    const { code } = await run('sh', ['-c', `command -v ${name}`], { allowFailure: true, env });
    if (code !== 0) missing.push(debianPackage);
  }
  if (missing.length > 0)
    throw new Error(`The real node needs more programs: \`apt-get install ${missing.join(' ')}\`.`);
}

/** Writes the scripts `run` and `enter`, through which tests and people reach the node. */
async function writeCommands(node: RealNode, pid: number, tools: string): Promise<void> {
  const bin = join(node.directory, 'bin');
  await mkdir(bin);
  const programs = {
    kubectl: join(tools, 'usr/bin/kubectl'),
    helm: await program('helm4'),
    helm3: await program('helm3'),
    licenselock: bundle,
  };
  for (const [name, path] of Object.entries(programs)) await symlink(path, join(bin, name));

  const scripts = {
    // The host's proxy, if it has one, cannot be reached from the node's network.
    run: `unset HTTP_PROXY HTTPS_PROXY ALL_PROXY http_proxy https_proxy all_proxy
export KUBECONFIG='${node.kubeconfig}' PATH='${bin}':$PATH
exec nsenter --target ${pid} --net "$@"`,
    // As the node's root, with the node's mounts and processes.
    enter: `export PATH='${tools}/usr/bin':$PATH
exec nsenter --target ${pid} --all --setuid 0 --setgid 0 "$@"`,
  };
  for (const [name, script] of Object.entries(scripts))
    await writeFile(join(node.directory, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
}
