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

/** These need no library that the host could lack, and may conflict with its Docker packages. */
const APT_ALONE = ['busybox-static', 'containernetworking-plugins', 'runc'];
const APT_WITH_LIBRARIES = ['conntrack', 'dnsmasq-base'];

/** The folder that holds the programs, laid out like a root file system. The first call on a machine fills it. */
export async function nodeTools(): Promise<string> {
  const contents = JSON.stringify([FROM_CONDA_FORGE, APT_ALONE, APT_WITH_LIBRARIES]);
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

async function unpackDebianPackages(target: string): Promise<void> {
  const archives = join(target, 'archives');
  await mkdir(join(archives, 'partial'), { recursive: true });
  const aptGet = (...args: string[]) =>
    run('apt-get', args, { cwd: archives }).catch((cause: Error) => {
      const advice = 'Run `apt-get update`, and try again.';
      throw new Error(`Could not download the node's programs. ${advice}\n${cause.message}`);
    });
  await aptGet('download', `containerd=${await containerdVersion()}`, ...APT_ALONE);
  // This form also downloads the libraries that the packages need and the host lacks.
  await aptGet(
    ...['install', '--download-only', '--reinstall', '--no-install-recommends', '--yes'],
    ...['-o', `Dir::Cache::archives=${archives}`, '-o', 'Debug::NoLocking=true'],
    ...APT_WITH_LIBRARIES,
  );
  for (const file of await readdir(archives))
    if (file.endsWith('.deb')) await run('dpkg', ['--extract', join(archives, file), target]);
  await rm(archives, { recursive: true });
}

/** containerd 2 has dropped `disable_cgroup`, without which it needs to write the host's cgroups. */
async function containerdVersion(): Promise<string> {
  const { stdout } = await run('apt-cache', ['madison', 'containerd']);
  const version = /\| *(1\.\S+) *\|/.exec(stdout)?.[1];
  if (version) return version;
  throw new Error('The real node needs containerd 1, and apt offers none. Try `apt-get update`.');
}
