// The images that every node has. The node can pull nothing, so Buildah builds them and containerd imports them.
import { existsSync, readFileSync } from 'node:fs';
import { copyFile, mkdir, rm, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buildahFlags, makeBaseImages } from '../../cluster/image-builder.ts';
import { root } from '../../cluster/paths.ts';
import { run } from '../../cluster/processes.ts';
import type { RealNode } from './node.ts';

const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** Nothing listens here, so the pull of an image that was never loaded fails at once. */
export const REGISTRY = 'localhost:5000/acme/shop';

/** What `licenselock init --registry REGISTRY` asks for. */
export const OPERATOR_IMAGE = `${REGISTRY}/licenselock:${version}`;

/**
 * BusyBox, under the name that `helm create` gives its image. It serves "ok" on port 80, has a shell, and ends at
 * SIGTERM.
 */
export const WEB_IMAGE = 'docker.io/library/nginx:1.16.0';

const APPLETS = ['cat', 'env', 'httpd', 'kill', 'ls', 'nslookup', 'sh', 'sleep', 'test', 'wget'];

/** The flags of a `buildah build` that needs no engine and no registry. The base stands in for distroless. */
export const buildFlags = (node: RealNode): string[] => [
  ...buildahFlags(join(node.directory, 'images')),
  ...['build', '--quiet', '--isolation=chroot', '--pull-never'],
  '--build-arg=RUNTIME_IMAGE=localhost/runtime',
];

/** Builds the Dockerfile in the folder `context`, and gives the node that image. */
export async function buildImage(node: RealNode, name: string, context: string): Promise<void> {
  const archive = join(node.directory, 'images', `${encodeURIComponent(name)}.tar`);
  await run('buildah', [...buildFlags(node), `--tag=docker-archive:${archive}:${name}`, context]);
  await node.loadImage(archive);
  await rm(archive);
}

/** Builds dist/ and its image. Pods that start afterwards run the checkout as it is now. */
export async function loadOperatorImage(node: RealNode): Promise<void> {
  await run(process.execPath, [join(root, 'scripts/build.js')]);
  await buildImage(node, OPERATOR_IMAGE, join(root, 'dist'));
}

export async function loadImages(node: RealNode, tools: string): Promise<void> {
  const busybox = ['bin/busybox', 'usr/bin/busybox'].map((it) => join(tools, it)).find(existsSync)!;
  const context = join(node.directory, 'images', 'busybox');
  for (const folder of ['bin', 'www']) await mkdir(join(context, folder), { recursive: true });
  await copyFile(busybox, join(context, 'bin/busybox'));
  for (const applet of APPLETS) await symlink('busybox', join(context, 'bin', applet));
  await writeFile(join(context, 'www/index.html'), 'ok\n');
  const commands = {
    'localhost/pause:1': ['sleep', '2147483647'],
    [WEB_IMAGE]: ['sh', '-c', 'trap exit TERM; httpd -f -p 80 -h /www & wait'],
  };
  for (const [name, command] of Object.entries(commands)) {
    const lines = ['FROM scratch', 'COPY . /', 'ENV PATH=/bin', `CMD ${JSON.stringify(command)}`];
    await writeFile(join(context, 'Dockerfile'), lines.join('\n'));
    await buildImage(node, name, context);
  }
  await makeBaseImages(join(node.directory, 'images'), ['runtime']);
  await loadOperatorImage(node);
}
