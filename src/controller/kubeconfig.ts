import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { parse, YAMLParseError } from 'yaml';
import { InputError, readTextFile } from '../text/decode.ts';
import { messageOf } from '../text/printable.ts';

const MAX_KUBECONFIG_BYTES = 4 * 1024 * 1024;

export interface KubeconfigOptions {
  kubeconfig?: string;
  context?: string;
}

/** Looks where controller-runtime does: the flag, $KUBECONFIG, the pod, then ~/.kube/config. */
export function loadKubeconfig({ kubeconfig, context }: KubeconfigOptions): KubeConfig {
  const config = new KubeConfig();
  const files = kubeconfig ? [kubeconfig] : filesFromEnvironment();
  if (files.length > 0) {
    config.loadFromOptions(merge(files.map(readKubeconfig)));
  } else if (process.env.KUBERNETES_SERVICE_HOST && !context) {
    config.loadFromCluster();
  } else {
    config.loadFromOptions(merge([readKubeconfig(homeKubeconfig())]));
  }
  if (context) config.setCurrentContext(context);
  checkContext(config);
  return config;
}

export function defaultNamespace(config: KubeConfig): string {
  return config.getContextObject(config.getCurrentContext())?.namespace?.trim() || 'default';
}

function filesFromEnvironment(): string[] {
  const listed = (process.env.KUBECONFIG ?? '').split(delimiter).filter(Boolean);
  const existing = listed.filter((file) => existsSync(file));
  return existing.length > 0 ? existing : listed;
}

function homeKubeconfig(): string {
  const path = join(homedir(), '.kube', 'config');
  if (existsSync(path)) return path;
  throw new InputError('no cluster is configured: pass --kubeconfig FILE or set KUBECONFIG');
}

interface RawKubeconfig {
  users?: { name: string; user?: { tokenFile?: string } }[];
}

function readKubeconfig(path: string): KubeConfig {
  const text = readTextFile(path, 'the kubeconfig', MAX_KUBECONFIG_BYTES);
  const config = new KubeConfig();
  try {
    const raw = parse(text, { logLevel: 'error', merge: true }) as RawKubeconfig | string | null;
    if (typeof raw !== 'object' || !raw) throw new Error('it is not a YAML mapping');
    config.loadFromString(JSON.stringify(raw));
    config.makePathsAbsolute(dirname(path));
    // The library ignores tokenFile, but re-reads a file that is given to it as a provider.
    config.users = config.users.map((user) => {
      const file = raw.users?.find(({ name }) => name === user.name)?.user?.tokenFile;
      if (!file) return user;
      const tokenFile = resolve(dirname(path), file);
      return { ...user, authProvider: { name: 'tokenFile', config: { tokenFile } } };
    });
  } catch (cause) {
    // A YAML error quotes the lines around it, which may hold a token.
    const problem =
      cause instanceof YAMLParseError
        ? `line ${cause.linePos?.[0].line ?? 1} is not valid YAML`
        : messageOf(cause);
    throw new InputError(`the kubeconfig ${path} cannot be used: ${problem}. Mend or replace it`);
  }
  return config;
}

/** As in kubectl, the first file to name something wins. */
function merge(configs: KubeConfig[]): Parameters<KubeConfig['loadFromOptions']>[0] {
  return {
    clusters: configs.flatMap((config) => config.clusters),
    users: configs.flatMap((config) => config.users),
    contexts: configs.flatMap((config) => config.contexts),
    currentContext: configs.find((config) => config.currentContext)?.currentContext ?? '',
  };
}

function checkContext(config: KubeConfig): void {
  const name = config.getCurrentContext();
  if (!config.getContextObject(name)) {
    const known = config.contexts.map((context) => context.name).join(', ') || 'none';
    const problem = name ? `no context "${name}"` : 'no current context';
    throw new InputError(`the kubeconfig has ${problem}: pass --context (it has: ${known})`);
  }
  const server = config.getCurrentCluster()?.server.trim() ?? '';
  if (!/^https?:\/\//.test(server) || !URL.canParse(server)) {
    throw new InputError(
      `the kubeconfig's context "${name}" has no cluster with a server URL: mend it, or pass --context`,
    );
  }
}
