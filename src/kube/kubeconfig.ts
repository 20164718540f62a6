import { existsSync, readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { InputError } from '../text/decode.ts';
import {
  KubeconfigFile,
  type ClusterEntry,
  type ContextEntry,
  type Kubeconfig,
  type UserEntry,
} from './login/kubeconfig-file.ts';
import { chooseProxy } from './login/proxy-rules.ts';

const POD_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';
const POD_TOKEN = `${POD_ACCOUNT}/token`;
const POD_NAMESPACE = `${POD_ACCOUNT}/namespace`;
/**
 * If KUBERNETES_SERVICE_PORT is one of these, it names a sidecar such as `kubectl proxy`, which
 * speaks plain HTTP.
 */
const PLAIN_PORTS = ['80', '8080', '8001'];

/** kubectl's flags of the same names. */
export interface KubeconfigOptions {
  kubeconfig?: string;
  context?: string;
  cluster?: string;
  user?: string;
  server?: string;
  token?: string;
  as?: string;
  asUid?: string;
  asGroup?: string[];
  certificateAuthority?: string;
  clientCertificate?: string;
  clientKey?: string;
  tlsServerName?: string;
  insecureSkipTlsVerify?: boolean;
}

/** Looks where controller-runtime does: the flag, $KUBECONFIG, the pod, then ~/.kube/config. */
export function loadKubeconfig(options: KubeconfigOptions): Kubeconfig {
  const listed = (process.env.KUBECONFIG ?? '').split(delimiter).filter(Boolean);
  const namesEntry = options.context || options.cluster || options.user;
  const podWillDo = isInPod() && !options.kubeconfig && !namesEntry;
  const usual = podWillDo ? [] : [join(homedir(), '.kube', 'config')];
  const paths = options.kubeconfig
    ? [options.kubeconfig]
    : (listed.length > 0 ? listed : usual).filter((path) => existsSync(path));
  const files = paths.map((path) => new KubeconfigFile(path));

  if (files.some((file) => file.document)) return fromFiles(files, options);
  if (podWillDo) return fromPod(options);
  if (options.server) return fromFiles([], options);
  if (files[0]) throw files[0].unusable('it is empty, and so not a YAML mapping');
  throw new InputError(
    listed[0]
      ? `the kubeconfig ${listed[0]} does not exist: check $KUBECONFIG`
      : 'no cluster is configured: pass --kubeconfig FILE or set KUBECONFIG',
  );
}

function isInPod(): boolean {
  return Boolean(process.env.KUBERNETES_SERVICE_HOST) && existsSync(POD_TOKEN);
}

function fromPod(options: KubeconfigOptions): Kubeconfig {
  const { KUBERNETES_SERVICE_HOST: host = '', KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  const scheme = PLAIN_PORTS.includes(port) ? 'http' : 'https';
  const server = `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
  const cluster = clusterWithFlags(
    { server, 'certificate-authority': `${POD_ACCOUNT}/ca.crt` },
    options,
  );
  const namespace = existsSync(POD_NAMESPACE) ? readFileSync(POD_NAMESPACE, 'utf8') : '';
  return {
    server: serverOf(cluster, 'KUBERNETES_SERVICE_HOST and KUBERNETES_SERVICE_PORT'),
    // A pod's HTTPS_PROXY is there for Marketplace, and such a proxy cannot reach a Service.
    proxy: undefined,
    cluster,
    user: userWithFlags({ tokenFile: POD_TOKEN }, options),
    namespace: namespace.trim() || 'default',
  };
}

/**
 * Merges several kubeconfig files. As in kubectl, when two files define a context, cluster or user
 * of the same name, the first file wins.
 */
function fromFiles(files: KubeconfigFile[], options: KubeconfigOptions): Kubeconfig {
  const { name, context } = chooseContext(files, options);
  const clusterName = options.cluster ?? context.cluster ?? '';
  const userName = options.user ?? context.user ?? '';
  const found = files.find((file) => file.cluster(clusterName))?.cluster(clusterName);
  const userFile = files.find((file) => file.user(userName));
  if (options.cluster && !found)
    throw new InputError(`the kubeconfig has no cluster "${clusterName}": check --cluster`);
  if (options.user && !userFile)
    throw new InputError(`the kubeconfig has no user "${userName}": check --user`);

  const cluster = clusterWithFlags(found ?? {}, options);
  if (!cluster.server) {
    const problem = found ? 'has no server URL' : 'is not in it';
    throw new InputError(
      `the kubeconfig's context "${name}" names the cluster "${clusterName}", which ${problem}: mend it, or pass --context`,
    );
  }
  const server = serverOf(cluster, options.server ? '--server' : `the cluster "${clusterName}"`);
  return {
    server,
    proxy: chooseProxy(server, cluster['proxy-url'], process.env),
    cluster,
    user: userWithFlags(userFile?.user(userName) ?? {}, options),
    contextName: name,
    userSource: userFile && { path: userFile.path, name: userName },
    namespace: context.namespace?.trim() || 'default',
  };
}

function chooseContext(
  files: KubeconfigFile[],
  options: KubeconfigOptions,
): { name: string; context: ContextEntry } {
  const name = options.context || (files.find((it) => it.currentContext)?.currentContext ?? '');
  const context = files.find((file) => file.context(name))?.context(name);
  if (context) return { name, context };
  if (!name && (options.server || options.cluster)) return { name, context: {} };
  const known = [...new Set(files.flatMap((file) => file.contextNames))].join(', ') || 'none';
  const problem = name ? `no context "${name}"` : 'no current context';
  throw new InputError(`the kubeconfig has ${problem}: pass --context (it has: ${known})`);
}

function serverOf({ server = '' }: ClusterEntry, source: string): URL {
  // kubectl takes a bare HOST:PORT for plain HTTP, and so sends it no credentials.
  const text = server.includes('://') ? server.trim() : `http://${server.trim()}`;
  if (/^https?:/i.test(text) && URL.canParse(text)) return new URL(text);
  throw new InputError(`${source} gives no valid server URL: write it as https://HOST:PORT`);
}

function clusterWithFlags(entry: ClusterEntry, options: KubeconfigOptions): ClusterEntry {
  const { server, tlsServerName, certificateAuthority, insecureSkipTlsVerify } = options;
  return {
    ...entry,
    ...(server && { server }),
    ...((server || tlsServerName) && { 'tls-server-name': tlsServerName }),
    ...((certificateAuthority || insecureSkipTlsVerify) && {
      'certificate-authority': certificateAuthority,
      'certificate-authority-data': undefined,
      'insecure-skip-tls-verify': insecureSkipTlsVerify,
    }),
  };
}

function userWithFlags(entry: UserEntry, options: KubeconfigOptions): UserEntry {
  const { token, as, asUid, asGroup, clientCertificate, clientKey } = options;
  const user = {
    ...entry,
    ...(token && { token, tokenFile: undefined }),
    ...(as && { as }),
    ...(asUid && { 'as-uid': asUid }),
    ...(asGroup && { 'as-groups': asGroup }),
    ...(clientKey && { 'client-key': clientKey, 'client-key-data': undefined }),
    ...(clientCertificate && {
      'client-certificate': clientCertificate,
      'client-certificate-data': undefined,
    }),
  };
  // If we ignored an --as-group that has no --as, the command would run with the caller's own
  // rights, which are usually greater than the ones that they asked for.
  const extras = Object.keys(user['as-user-extra'] ?? {});
  if (!user.as && (user['as-uid'] || user['as-groups']?.length || extras.length > 0))
    throw new InputError('a group, UID or extra can be impersonated only with a user: pass --as');
  return user;
}
