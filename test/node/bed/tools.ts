// The node's programs. They are unpacked into a folder of their own, and nothing is installed on the host.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { chmod, copyFile, mkdir, mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { withBuildLock } from '../../cluster/build-lock.ts';
import { fromCondaForge } from '../../cluster/conda-forge.ts';
import { run } from '../../cluster/processes.ts';

/** Not under ~/.cache, because the node's unprivileged user cannot read root's home. */
const CACHE = '/var/cache/licenselock';

const FROM_CONDA_FORGE: Record<string, string[]> = {
  'etcd=3.4.16': ['etcd'],
  'kubernetes-client=1.34.3': ['kubectl'],
  'kubernetes-node=1.34.3': ['kubeadm', 'kubelet', 'kube-proxy'],
  'kubernetes-server=1.34.3': ['kube-apiserver', 'kube-controller-manager', 'kube-scheduler'],
};

const FROM_APT = [
  'busybox-static',
  'conntrack',
  'containerd',
  'containernetworking-plugins',
  'dnsmasq-base',
  'runc',
];

/** The folder that holds the programs, laid out like a root file system. The first call on a machine fills it. */
export async function nodeTools(): Promise<string> {
  const contents = JSON.stringify([FROM_CONDA_FORGE, FROM_APT]);
  const hash = createHash('sha256').update(contents).digest('hex').slice(0, 12);
  const tools = join(CACHE, `node-${hash}`);
  if (existsSync(tools)) return tools;
  await mkdir(CACHE, { recursive: true });
  await withBuildLock(join(CACHE, 'lock'), () => fetchTools(tools));
  return tools;
}

async function fetchTools(tools: string): Promise<void> {
  if (existsSync(tools)) return;
  process.stderr.write(`Fetching the node's programs, once, into ${tools}.\n`);
  const draft = await mkdtemp(`${tools}-`);
  try {
    await unpackDebianPackages(draft);
    for (const [spec, programs] of Object.entries(FROM_CONDA_FORGE)) {
      for (const name of programs)
        await copyFile(await fromCondaForge(spec, name), join(draft, 'usr/bin', name));
    }
    await chmod(draft, 0o755);
    await rename(draft, tools);
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** apt-get adds the libraries that these packages need and the host lacks. */
async function unpackDebianPackages(target: string): Promise<void> {
  const archives = join(target, 'archives');
  await mkdir(join(archives, 'partial'), { recursive: true });
  await run('apt-get', [
    ...['install', '--download-only', '--reinstall', '--no-install-recommends', '--yes'],
    ...['-o', `Dir::Cache::archives=${archives}`, '-o', 'Debug::NoLocking=true', ...FROM_APT],
  ]).catch((cause: Error) => {
    const advice = 'Run `apt-get update`, and try again.';
    throw new Error(`Could not download the node's programs. ${advice}\n${cause.message}`);
  });
  for (const file of await readdir(archives))
    if (file.endsWith('.deb')) await run('dpkg', ['--extract', join(archives, file), target]);
  await rm(archives, { recursive: true });
}
