// Sets up, and takes down, what the demo runs on.
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { CLASS_LABEL, CRD_NAME } from '../../src/crds/names.ts';
import { startCluster } from '../../test/cluster/cluster.ts';
import { eventually } from '../../test/cluster/eventually.ts';
import { bundle, root } from '../../test/cluster/paths.ts';
import { freePort } from '../../test/cluster/ports.ts';
import { run, scratchDirectory, startDaemon } from '../../test/cluster/processes.ts';
import { program } from '../../test/cluster/programs.ts';

/** Each thing that is started adds its own undoing to `undo`, so a failure half-way leaves nothing. */
export async function setStage(
  ownKubeconfig: string | undefined,
  undo: (() => Promise<unknown>)[],
) {
  await run(process.execPath, [join(root, 'scripts/build.js')]);
  const directory = await scratchDirectory('demo');
  const { kubeconfig, kubectlPath } = ownKubeconfig
    ? await ownCluster(ownKubeconfig)
    : await testCluster(undo);
  const namespace = ownKubeconfig
    ? `licenselock-demo-${randomBytes(3).toString('hex')}`
    : 'default';
  // In the user's cluster, an operator that is already there must not serve the demo's bindings.
  const className = ownKubeconfig ? namespace : 'default';
  const access = [`--kubeconfig=${kubeconfig}`];
  const kubectl = (args: string[], options = {}) =>
    run(kubectlPath, [...access, '-n', namespace, ...args], { cwd: root, ...options });
  const licenselock = (...args: string[]) => run(process.execPath, [bundle, ...args, ...access]);

  const hadCrd =
    (await kubectl(['get', 'crd', CRD_NAME, '--ignore-not-found', '-o', 'name'])).stdout !== '';
  await licenselock('crds', 'apply');
  if (ownKubeconfig) {
    if (!hadCrd) undo.push(() => removeCrdIfUnused(kubectl));
    await kubectl(['create', 'namespace', namespace]);
    undo.push(() => kubectl(['delete', 'namespace', namespace, '--timeout=90s']));
  }

  const policy = { input: JSON.stringify(policyFor(namespace, className)) };
  undo.push(() => kubectl(['delete', '--ignore-not-found', '-f', '-'], policy));
  await kubectl(['create', '-f', '-'], policy);

  async function start(command: string, readyUrl: string, args: string[]) {
    const logFile = join(directory, `${command}.log`);
    const daemon = startDaemon(process.execPath, [bundle, command, ...args], { logFile });
    undo.push(() => daemon.stop('SIGTERM'));
    await eventually(async () => {
      if (!(await fetch(readyUrl).catch(() => undefined))?.ok)
        throw new Error(`${command} did not start: ${readFileSync(logFile, 'utf8')}`);
    });
  }

  const [grpc, http, health, metrics] = await Promise.all(
    [0, 1, 2, 3].map(async () => `127.0.0.1:${await freePort()}`),
  );
  const tokenFile = join(directory, 'token');
  writeFileSync(tokenFile, 'the-emulator-accepts-any-token');
  const service = [
    `--endpoint=http://${grpc}`,
    `--iam-token-file=${tokenFile}`,
    `--class=${className}`,
    '--cluster-id=demo',
  ];
  console.log('Starting the emulator and the operator.');
  await start('emulator', `http://${http}/healthz`, [
    `--subscriptions=${join(root, 'examples/emulator/subscriptions.yaml')}`,
    `--grpc-bind-address=${grpc}`,
    `--http-bind-address=${http}`,
  ]);
  await start('run', `http://${health}/readyz`, [
    ...access,
    ...service,
    `--watch-namespace=${namespace}`,
    '--check-interval=1s',
    `--health-probe-bind-address=${health}`,
    `--metrics-bind-address=${metrics}`,
  ]);
  undo.push(() => licenselock('drain', '--yes', '-n', namespace, ...service));
  return {
    kubeconfig,
    kubectlPath,
    kubectl,
    namespace,
    className,
    directory,
    admin: `http://${http}/admin`,
    metrics,
  };
}

/** The plain manifest's admission policy, narrowed to the demo's namespace and class. */
function policyFor(namespace: string, className: string) {
  const manifest = readFileSync(join(root, 'deploy/manifests/licenselock.yaml'), 'utf8');
  const objects = parseAllDocuments(manifest).map((document) => document.toJS());
  const policy = objects.find(({ kind }) => kind === 'ValidatingAdmissionPolicy');
  const binding = objects.find(({ spec }) => spec?.paramRef && !spec.paramRef.namespace);
  const [condition] = policy.spec.matchConditions;
  condition.expression = condition.expression.replace("== 'default'", `== '${className}'`);
  policy.metadata = binding.metadata = {
    name: namespace === 'default' ? 'licenselock' : namespace,
    labels: { [CLASS_LABEL]: className },
  };
  binding.spec.policyName = policy.metadata.name;
  binding.spec.matchResources = {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
  };
  return { apiVersion: 'v1', kind: 'List', items: [policy, binding] };
}

async function testCluster(undo) {
  console.log('Starting the test cluster.');
  const kubectlPath = await program('kubectl');
  const cluster = await startCluster();
  undo.push(() => cluster.stop());
  return { kubeconfig: cluster.kubeconfig, kubectlPath };
}

async function ownCluster(kubeconfig: string) {
  const { code } = await run('kubectl', ['version', '--client'], { allowFailure: true });
  if (code !== 0)
    throw new Error('With --kubeconfig, the demo needs kubectl on the PATH: install it.');
  // npm runs scripts in the package's folder, but the path is relative to where the user stands.
  return { kubeconfig: resolve(process.env.INIT_CWD ?? '.', kubeconfig), kubectlPath: 'kubectl' };
}

async function removeCrdIfUnused(kubectl) {
  const { stdout } = await kubectl(['get', 'licensebindings', '-A', '-o', 'name']);
  if (stdout === '') await kubectl(['delete', 'crd', CRD_NAME]);
}
