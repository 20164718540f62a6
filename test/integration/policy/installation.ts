// A built operator with a namespace, a class and an admission policy of its own, in a shared cluster.
import { randomBytes } from 'node:crypto';
import { eventually } from '../../cluster/eventually.ts';
import { writeKubeconfig } from '../../cluster/kubeconfig.ts';
import { startEmulator } from '../../support/emulator.ts';
import { CLUSTER_ID } from '../../support/manifests.ts';
import { scratchFile, startOperator } from '../../support/operator.ts';
import { createPolicies, isPolicy, render } from './policy.ts';

export async function newNamespace({ request }, labels = {}): Promise<string> {
  const name = `policy-${randomBytes(4).toString('hex')}`;
  await request('POST', '/api/v1/namespaces', { metadata: { name, labels } });
  await eventually(() => request('GET', `/api/v1/namespaces/${name}/serviceaccounts/default`));
  return name;
}

/** `values` are the chart's, and decide which policy objects there are. */
export async function startInstallation(cluster, values = {}) {
  const home = await newNamespace(cluster);
  const all = { className: home, admissionPolicy: { enabled: true }, ...values };
  const objects = (await render(home, all)).filter(isPolicy);
  const removers = new Map();
  const emulator = await startEmulator();
  const kubeconfig = await scratchFile('kubeconfig');
  await writeKubeconfig(kubeconfig, cluster, home);
  const flags = [
    `--kubeconfig=${kubeconfig}`,
    `--class=${home}`,
    `--admission-policy=${objects[0].metadata.name}`,
    ...(values.clusterWide ? [] : ['--watch-own-namespace']),
    `--cluster-id=${CLUSTER_ID}`,
    `--endpoint=${emulator.grpcUrl}`,
    `--iam-token-file=${await scratchFile('token', 'operator-token')}`,
    '--check-interval=1s',
  ];
  let operator;

  const installation = {
    home,
    className: home,
    cloud: emulator.core,
    /** The policy, its policy binding, and the one for other namespaces if there is any. */
    objects,
    has: (index) => removers.has(index),
    async restore(index) {
      if (!removers.has(index))
        removers.set(index, await createPolicies(cluster, [objects[index]]));
    },
    async remove(index) {
      await removers.get(index)?.();
      removers.delete(index);
    },
    start: async () => void (operator ??= await startOperator(flags)),
    async kill() {
      await operator?.stop();
      operator = undefined;
    },
    async stop() {
      await installation.kill();
      for (const index of objects.keys()) await installation.remove(index);
      await emulator.stop();
    },
  };
  for (const index of objects.keys()) await installation.restore(index);
  await installation.start();
  return installation;
}
