// The example product's price list, as a buyer meets it: up through the editions, and down again.
import { expect, test } from '@jest/globals';
import { cp, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { eventually } from '../cluster/eventually.ts';
import { scratchDirectory } from '../cluster/processes.ts';
import { vendorChart } from '../integration/helm/helm.ts';
import { buildImage, REGISTRY } from './bed/images.ts';
import { sharedNode } from './bed/node.ts';

const node = sharedNode();
const PATIENCE = { timeout: 120_000 };

const bought = (plan) => ({
  id: plan,
  folderId: 'folder',
  productId: 'f2e0example0product',
  templateId: `f2e0example0${plan}`,
});
const EMULATOR = { enabled: true, subscriptions: [bought('standard'), bought('enterprise')] };

/** BusyBox as a user other than root, which the example's pods insist on. */
async function buildProductImage(directory) {
  await cp(join(node.directory, 'images/busybox/bin'), join(directory, 'bin'), {
    recursive: true,
    verbatimSymlinks: true,
  });
  await symlink('busybox', join(directory, 'bin/echo'));
  const lines = ['FROM scratch', 'COPY bin /bin', 'ENV PATH=/bin', 'USER 1000'];
  await writeFile(join(directory, 'Dockerfile'), [...lines, 'CMD ["sleep","9999"]'].join('\n'));
  await buildImage(node, `${REGISTRY}/editions:1`, directory);
}

test('from Community to Standard to Enterprise and back, no running pod is stopped', async () => {
  const directory = await scratchDirectory('editions');
  const [namespace, chart] = await Promise.all([
    node.namespace('editions'),
    vendorChart(),
    buildProductImage(directory),
  ]);
  const kubectl = (...args) =>
    node.kubectl([`--namespace=${namespace}`, ...args], { allowFailure: true });

  async function release(instanceId, { emulator = EMULATOR, ...values } = {}) {
    const web = { subscription: { instanceId }, enforcement: { gracePeriod: '0s' } };
    const image = { registry: REGISTRY, repository: 'licenselock' };
    const file = join(directory, 'values.json');
    await writeFile(
      file,
      JSON.stringify({
        image: { registry: REGISTRY, repository: 'editions', tag: '1' },
        licenselock: { image, emulator, bindings: { web } },
        ...values,
      }),
    );
    await node.helm(['upgrade', '--install', 'acme', chart, '-n', namespace, '-f', file]);
  }
  const untilStatus = (reason, plan, limits) =>
    eventually(async () => {
      const { metadata, status } = await node.get(
        `/apis/licenselock.dev/v1alpha1/namespaces/${namespace}/licensebindings/acme-web`,
      );
      const ready = status.conditions?.find(({ type }) => type === 'Ready');
      const usage = status.limits?.map(({ name, used, max }) => `${name} ${used}/${max}`) ?? [];
      expect(status.observedGeneration).toBe(metadata.generation);
      expect([ready?.status, ready?.reason, status.plan]).toEqual(['True', reason, plan]);
      expect(usage.sort()).toEqual(limits);
      return status;
    }, PATIENCE);
  /** Waits for exactly these parts to run. Returns their containers, which a restart would change. */
  const untilRunning = (...expected) =>
    eventually(async () => {
      const { items } = await node.get(`/api/v1/namespaces/${namespace}/pods`);
      const partOf = (pod) => /^acme-(.*)/.exec(pod.metadata.labels['app.kubernetes.io/name'])?.[1];
      const running = items.filter(
        (pod) =>
          ['web', 'worker', 'database', 'audit'].includes(partOf(pod)) &&
          pod.status.containerStatuses?.[0].state.running &&
          !pod.metadata.deletionTimestamp,
      );
      expect(running.map(partOf).sort()).toEqual(expected);
      return running.map((pod) => pod.status.containerStatuses[0].containerID);
    }, PATIENCE);
  const expectRefused = (part, cause) =>
    eventually(async () => {
      const labels = `app.kubernetes.io/instance=acme,app.kubernetes.io/name=acme-${part}`;
      const run = ['run', 'extra', '--image=none', `--labels=${labels}`, '--dry-run=server'];
      expect((await kubectl(...run)).stderr).toMatch(cause);
    }, PATIENCE);
  const THREE = ['database', 'database', 'database'];
  const everything = { database: { replicas: 3 }, audit: { enabled: true } };

  // Community needs no subscription, no key and no License Manager.
  await release('', { emulator: { enabled: false } });
  await untilStatus('FreePlan', 'community', ['audit 0/0', 'databases 1/1', 'replicas 1/1']);
  const community = await untilRunning('database', 'web', 'worker');
  expect((await kubectl('logs', 'deployment/acme-worker')).stdout).toContain('community edition');

  await release('standard', { database: { replicas: 1 } });
  await untilStatus('Locked', 'standard', ['audit 0/0', 'databases 1/3']);
  await expectRefused('audit', /audit.*standard|standard.*audit/);
  await kubectl('scale', 'statefulset/acme-database', '--replicas=3');
  await untilStatus('Locked', 'standard', ['audit 0/0', 'databases 3/3']);
  const standard = await untilRunning(...THREE, 'web', 'worker');

  // The audit service comes with the upgrade that pays for it.
  await release('enterprise', everything);
  await untilStatus('Locked', 'enterprise', []);
  const enterprise = await untilRunning('audit', ...THREE, 'web', 'worker');
  expect(enterprise).toEqual(expect.arrayContaining([...community, ...standard]));

  await release('', everything);
  const limits = ['audit 1/0', 'databases 3/1', 'replicas 1/1'];
  await eventually(async () => {
    expect((await untilStatus('FreePlan', 'community', limits)).locks).toBeUndefined();
  }, PATIENCE);
  await expectRefused('database', /databases.*community|community.*databases/);
  const { stdout } = await kubectl('get', 'service/acme-licenselock-emulator', '-o=json');
  const locks = await node.run('curl', [
    '-s',
    `${JSON.parse(stdout).spec.clusterIP}:8091/admin/locks`,
  ]);
  expect(JSON.parse(locks.stdout)).toEqual({ locks: [] });
  expect(await untilRunning('audit', ...THREE, 'web', 'worker')).toEqual(enterprise);

  await node.kubectl(['delete', 'namespace', namespace, '--wait=false']);
}, 600_000);
