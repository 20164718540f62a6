// What a test can do with a running node. The node's network is closed, so its clients have to run inside it.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { Json } from '../../cluster/access.ts';
import { eventually } from '../../cluster/eventually.ts';
import {
  run,
  startDaemon,
  type Daemon,
  type Result,
  type RunOptions,
} from '../../cluster/processes.ts';

/** Names the folder of a node that is already up. */
export const NODE_VARIABLE = 'TEST_NODE';

type Command = (args: string[], options?: RunOptions) => Promise<Result>;

export interface RealNode {
  /** Holds the daemons' logs in `log`. The kubelet runs the manifests in `static` as static pods. */
  directory: string;
  kubeconfig: string;
  /** The host's ID for the first process of the node's namespaces. */
  readonly pid: number;
  /**
   * Runs a program in the cluster's network, with the host's files. KUBECONFIG is set, and PATH has `kubectl`,
   * `helm` (which is Helm 4), `helm3` and this checkout's `licenselock`. A ClusterIP can be reached directly.
   */
  run(command: string, args: string[], options?: RunOptions): Promise<Result>;
  /** Like `run`, for a program that goes on until it is stopped. */
  start(command: string, args: string[], options: Parameters<typeof startDaemon>[2]): Daemon;
  kubectl: Command;
  helm: Command;
  licenselock: Command;
  /** Reads an API path, such as /api/v1/namespaces/shop/pods. It starts no process, so use it for polling. */
  get(path: string): Promise<Json>;
  /** Makes a namespace whose name starts with `prefix`, and waits until pods can be created in it. */
  namespace(prefix: string): Promise<string>;
  /** Imports an image archive, in Docker's format or OCI's. */
  loadImage(archive: string): Promise<void>;
  /** Gives an image that the node has one more name. */
  tagImage(name: string, newName: string): Promise<void>;
}

export function nodeAt(directory: string): RealNode {
  const inNetwork = join(directory, 'run');
  const command =
    (name: string): Command =>
    (args, options) =>
      run(inNetwork, [name, ...args], options);
  const images = (args: string[]) =>
    run(join(directory, 'enter'), ['ctr', '--namespace=k8s.io', 'images', ...args]);
  const node: RealNode = {
    directory,
    kubeconfig: join(directory, 'kube/super-admin.conf'),
    get pid() {
      return Number(readFileSync(join(directory, 'init.pid'), 'utf8'));
    },
    run: (name, args, options) => command(name)(args, options),
    start: (name, args, options) => startDaemon(inNetwork, [name, ...args], options),
    kubectl: command('kubectl'),
    helm: command('helm'),
    licenselock: command('licenselock'),
    async get(path) {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        const socketPath = join(directory, 'api.sock');
        get({ socketPath, path, agent: false }, resolve).once('error', reject);
      });
      const body = await text(response);
      if (response.statusCode !== 200) throw new Error(`${path}: ${response.statusCode} ${body}`);
      return response.headers['content-type']?.includes('json') ? JSON.parse(body) : body;
    },
    async namespace(prefix) {
      const name = `${prefix}-${randomUUID().slice(0, 6)}`;
      await node.kubectl(['create', 'namespace', name]);
      await eventually(() => node.get(`/api/v1/namespaces/${name}/serviceaccounts/default`));
      return name;
    },
    async loadImage(archive) {
      // The shell opens the archive as the host's root, so the node's user need not be able to read it.
      const script = '"$0" ctr --namespace=k8s.io images import - <"$1"';
      await run('sh', ['-c', script, join(directory, 'enter'), archive]);
    },
    tagImage: async (name, newName) => void (await images(['tag', '--force', name, newName])),
  };
  return node;
}

/** The node that all files under test/node share. They run side by side, so keep to namespaces of your own. */
export function sharedNode(): RealNode {
  const directory = process.env[NODE_VARIABLE];
  if (!directory) throw new Error('Only `npm run test:node` has a real node.');
  try {
    readFileSync(join(directory, 'init.pid'));
  } catch (cause) {
    throw new Error(`${NODE_VARIABLE} names ${directory}, but no node is up there.`, { cause });
  }
  return nodeAt(directory);
}
