import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { isatty } from 'node:tty';
import * as z from 'zod';
import { messageOf } from '../../text/printable.ts';
import { readYaml } from '../../text/yaml.ts';
import type { Kubeconfig, PluginEntry } from './kubeconfig-file.ts';
import type { Issued } from './issuer.ts';

/**
 * How long a plugin may run when there is no terminal, and so nobody to press Ctrl-C if it hangs.
 * Five minutes leave time to log in through a browser.
 */
const UNATTENDED_MS = 5 * 60_000;
const CLUSTER_EXTENSION = 'client.authentication.k8s.io/exec';

const answerSchema = z.object({
  status: z
    .object({
      token: z.string().nullish(),
      clientCertificateData: z.string().nullish(),
      clientKeyData: z.string().nullish(),
      expirationTimestamp: z.string().nullish(),
    })
    .refine((it) => it.token || (it.clientCertificateData && it.clientKeyData)),
});

/**
 * Runs a kubeconfig's `exec` plugin, and returns the credentials that it prints. The plugin writes
 * to our standard error, and may read from our terminal to ask for a password.
 */
export async function runPlugin(
  plugin: PluginEntry,
  config: Kubeconfig,
  ca: string | undefined,
): Promise<Issued> {
  const { command, args = [], env = [], interactiveMode, installHint } = plugin;
  const failure = (problem: string): Error =>
    new Error(`the kubeconfig's credential plugin ${command} ${problem}`);
  const interactive = interactiveMode !== 'Never' && isatty(0);
  if (interactiveMode === 'Always' && !interactive)
    throw failure('needs a terminal, and standard input is none');

  const cluster = plugin.provideClusterInfo ? clusterInfo(config, ca) : undefined;
  const { apiVersion } = plugin;
  const info = { kind: 'ExecCredential', apiVersion, spec: { cluster, interactive } };
  const child = spawn(command, args, {
    stdio: [interactive ? 'inherit' : 'ignore', 'pipe', 'inherit'],
    env: {
      ...process.env,
      ...Object.fromEntries(env.map(({ name, value = '' }) => [name, value])),
      KUBERNETES_EXEC_INFO: JSON.stringify(info),
    },
  });
  // The plugin's own child processes may keep its output open after it is killed, so we close that
  // pipe too.
  const giveUp = (): void => void (child.kill('SIGKILL'), child.stdout.destroy());
  const timer = interactive ? undefined : setTimeout(giveUp, UNATTENDED_MS);
  const [output] = await Promise.all([text(child.stdout), once(child, 'exit')])
    .finally(() => clearTimeout(timer))
    .catch((error: unknown) => {
      if (child.stdout.destroyed && child.pid) throw failure('gave no answer in five minutes');
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
        throw failure(`cannot be run: ${messageOf(error)}`);
      throw failure(`is not installed. ${installHint ?? 'Install it, or correct its path'}`);
    });
  if (child.exitCode !== 0)
    throw failure(`ended with ${child.signalCode ?? `exit code ${child.exitCode ?? 0}`}`);
  const issued = toIssued(output);
  // What it printed may be a credential, and so is not quoted.
  if (!issued) throw failure('printed no ExecCredential with a token or a certificate and its key');
  return issued;
}

function toIssued(output: string): Issued | undefined {
  try {
    const [answer] = readYaml(output, 'the output', {});
    const { status } = answerSchema.parse(answer);
    const expiresAt = Date.parse(status.expirationTimestamp ?? '');
    return {
      token: status.token || undefined,
      cert: status.clientCertificateData || undefined,
      key: status.clientKeyData || undefined,
      // Go writes a time that is not set as the year 1.
      expiresAt: expiresAt > 0 ? expiresAt : Infinity,
    };
  } catch {
    return undefined;
  }
}

function clusterInfo({ cluster }: Kubeconfig, ca: string | undefined): object {
  return {
    server: cluster.server,
    'tls-server-name': cluster['tls-server-name'],
    'insecure-skip-tls-verify': cluster['insecure-skip-tls-verify'] || undefined,
    'certificate-authority-data': ca && Buffer.from(ca).toString('base64'),
    'proxy-url': cluster['proxy-url'],
    'disable-compression': cluster['disable-compression'] || undefined,
    config: cluster.extensions?.find(({ name }) => name === CLUSTER_EXTENSION)?.extension ?? null,
  };
}
