import { statSync } from 'node:fs';
import { dirname, resolve, sep } from 'node:path';
import type { Document } from 'yaml';
import * as z from 'zod';
import { InputError, readTextFile } from '../../text/decode.ts';
import { YamlError, YamlReader } from '../../text/yaml.ts';

const MAX_BYTES = 32 * 1024 * 1024;

/** To kubectl, an empty value is one that is not there. */
const unset = (value: unknown): unknown => (value === null || value === '' ? undefined : value);
const optional = <T extends z.ZodType>(schema: T): z.ZodOptional<z.ZodType<z.output<T>>> =>
  z.preprocess(unset, schema.optional()).optional() as z.ZodOptional<z.ZodType<z.output<T>>>;

const scalar = z.union([z.string(), z.number(), z.boolean()], 'expected text').transform(String);
const text = optional(scalar);
const texts = optional(z.array(scalar));
/** kubectl reads YAML 1.1, where `yes` and `on` are true. */
const flag = optional(scalar.pipe(z.stringbool()));

const clusterSchema = z.object({
  server: text,
  'tls-server-name': text,
  'insecure-skip-tls-verify': flag,
  'certificate-authority': text,
  'certificate-authority-data': text,
  'proxy-url': text,
  'disable-compression': flag,
  extensions: optional(z.array(z.object({ name: text, extension: z.unknown() }))),
});

const pluginSchema = z.object({
  apiVersion: text,
  command: scalar,
  args: texts,
  env: optional(z.array(z.object({ name: scalar, value: text }))),
  installHint: text,
  provideClusterInfo: flag,
  interactiveMode: optional(z.enum(['Never', 'IfAvailable', 'Always'])),
});

const userSchema = z.object({
  'client-certificate': text,
  'client-certificate-data': text,
  'client-key': text,
  'client-key-data': text,
  token: text,
  tokenFile: text,
  /** The spelling of `@kubernetes/client-node`. */
  'token-file': text,
  username: text,
  password: text,
  as: text,
  'as-uid': text,
  'as-groups': texts,
  'as-user-extra': optional(z.record(z.string(), texts)),
  exec: optional(pluginSchema),
  'auth-provider': optional(
    z.object({ name: text, config: optional(z.record(z.string(), z.unknown())) }),
  ),
});

const contextSchema = z.object({ cluster: text, user: text, namespace: text });

/**
 * A list of clusters, users or contexts. Only the entry that we use is validated, because a
 * kubeconfig often holds old, broken entries that must not stop the command.
 */
const entries = optional(z.array(z.looseObject({ name: text }).nullable()));
const fileSchema = z.object({
  clusters: entries,
  users: entries,
  contexts: entries,
  'current-context': text,
});

export type ClusterEntry = z.infer<typeof clusterSchema>;
export type UserEntry = z.infer<typeof userSchema>;
export type PluginEntry = z.infer<typeof pluginSchema>;
export type ContextEntry = z.infer<typeof contextSchema>;

/** Where the API server is, and who we are to it. */
export interface Kubeconfig {
  server: URL;
  proxy: URL | undefined;
  cluster: ClusterEntry;
  user: UserEntry;
  /** The name of the context that was chosen. Absent inside a pod, which needs no kubeconfig. */
  contextName?: string;
  /** The entry that `user` came from, where refreshed tokens are saved. */
  userSource?: { path: string; name: string };
  /**
   * The default namespace: that of the kubeconfig's context, or the pod's own when we run in a
   * cluster.
   */
  namespace: string;
}

/**
 * The text of each kubeconfig that came through a pipe, such as `<(vault read …)`. It is kept
 * because a pipe can be read only once, and we read a kubeconfig again after a 401.
 */
const pipes = new Map<string, string>();

/** One kubeconfig file. The entries that it returns have absolute paths. */
export class KubeconfigFile {
  readonly path: string;
  /** Absent for an empty file, which kubectl passes over. */
  readonly document: Document | undefined;
  readonly #content: z.infer<typeof fileSchema>;

  constructor(path: string) {
    this.path = path;
    const source = pipes.get(path) ?? readTextFile(path, 'the kubeconfig', MAX_BYTES);
    if (!statSync(path).isFile()) pipes.set(path, source);
    let content: unknown;
    try {
      const [first] = new YamlReader(source, path, { merge: true }).documents();
      content = first?.read();
      this.document = content ? first?.tree : undefined;
    } catch (cause) {
      if (!(cause instanceof YamlError)) throw cause;
      throw this.unusable(cause.message.slice(`${path}: `.length));
    }
    content ??= {};
    if (typeof content !== 'object' || Array.isArray(content))
      throw this.unusable('it is not a YAML mapping');
    this.#content = this.#check(fileSchema, content, '');
  }

  get currentContext(): string | undefined {
    return this.#content['current-context'];
  }

  get contextNames(): string[] {
    return (this.#content.contexts ?? []).flatMap((entry) => entry?.name ?? []);
  }

  context(name: string): ContextEntry | undefined {
    return this.#entry('context', name, contextSchema);
  }

  cluster(name: string): ClusterEntry | undefined {
    const cluster = this.#entry('cluster', name, clusterSchema);
    if (cluster) cluster['certificate-authority'] &&= this.#near(cluster['certificate-authority']);
    return cluster;
  }

  user(name: string): UserEntry | undefined {
    const user = this.#entry('user', name, userSchema);
    if (!user) return undefined;
    user.tokenFile ??= user['token-file'];
    for (const field of ['client-certificate', 'client-key', 'tokenFile'] as const)
      user[field] &&= this.#near(user[field]);
    // A bare name is looked for in $PATH.
    if (user.exec?.command.includes(sep)) user.exec.command = this.#near(user.exec.command);
    return user;
  }

  unusable(problem: string): InputError {
    return new InputError(
      `the kubeconfig ${this.path} cannot be used: ${problem}. Mend or replace it`,
    );
  }

  #entry<T>(
    kind: 'cluster' | 'user' | 'context',
    name: string,
    schema: z.ZodType<T>,
  ): T | undefined {
    const entry = this.#content[`${kind}s`]?.find((it) => it && (it.name ?? '') === name);
    return entry ? this.#check(schema, entry[kind] ?? {}, `in the ${kind} "${name}", `) : undefined;
  }

  #check<T>(schema: z.ZodType<T>, value: unknown, where: string): T {
    const parsed = schema.safeParse(value);
    if (parsed.success) return parsed.data;
    const { path = [], message = '' } = parsed.error.issues[0] ?? {};
    throw this.unusable(`${where}${path.join('.') || 'the entry'} is wrong (${message})`);
  }

  #near(path: string): string {
    return resolve(dirname(this.path), path);
  }
}
