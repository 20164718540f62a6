import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { symlink } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { eventually } from '../../cluster/eventually.ts';
import { writeKubeconfig } from '../../cluster/kubeconfig.ts';
import { bundle, root } from '../../cluster/paths.ts';
import { freePort } from '../../cluster/ports.ts';
import { run, scratchDirectory, startDaemon } from '../../cluster/processes.ts';
import { program } from '../../cluster/programs.ts';
import { sharedCluster } from '../../cluster/shared.ts';
import { subscription } from '../../support/manifests.ts';
import { licenselock } from '../../support/operator.ts';
import { scenario, type Scenario } from '../../support/scenario.ts';

const productId = 'f2e0example0product';
const emulator = {
  subscriptions: [
    subscription('basic', { productId }),
    subscription('pro', { productId, templateId: 'f2e0pro' }),
  ],
};

/** Well formed, and signed by nobody. */
const madeUp = (claims: object) =>
  `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.c2ln`;

/** A vendor's, with kubectl and licenselock on PATH. */
async function environment(s: Scenario) {
  const HOME = await scratchDirectory('vendor');
  await symlink(bundle, join(HOME, 'licenselock'));
  await symlink(await program('kubectl'), join(HOME, 'kubectl'));
  const KUBECONFIG = join(HOME, 'kubeconfig');
  await writeKubeconfig(KUBECONFIG, sharedCluster(), s.namespace);
  return { PATH: HOME + delimiter + process.env.PATH, HOME, KUBECONFIG };
}

async function startHandler(s: Scenario, variables = {}) {
  const PORT = String(await freePort());
  const env = { ...(await environment(s)), PORT, ...variables };
  const logFile = join(env.HOME, 'log');
  const script = join(root, 'examples/saas/handler.js');
  const { stop } = startDaemon(process.execPath, [script], { env, logFile });
  async function visit(customer: string, token: string) {
    const options = { headers: { 'x-customer': customer }, redirect: 'manual' } as const;
    const response = await fetch(`http://127.0.0.1:${PORT}/?token=${token}`, options);
    return `${response.status} ${await response.text()}`;
  }
  await eventually(async () => expect(await visit('', '')).toMatch(/^401/));
  return { visit, stop, log: () => readFileSync(logFile, 'utf8') };
}

test.concurrent(
  "the guide's way: from the redirect to a running tenant, and on to its offboarding",
  scenario({ emulator }, async (s) => {
    const { visit, stop, log } = await startHandler(s);
    const names = async (kind) => (await s.list(kind)).map((it) => it.metadata.name);
    const buy = () => s.cloud.issuePurchaseToken({ instanceId: 'basic' }).token;
    try {
      expect(await visit('7', 'nonsense')).toMatch(/^400/);
      expect(await visit('7', madeUp({ product_instance_id: 'x' }))).toMatch(/^403.*ClaimRejected/);
      expect([...(await names('LicenseBinding')), ...(await names('Deployment'))]).toEqual([]);

      expect(await visit('7', buy())).toBe('303 /tenants/customer-7');
      const { running } = await s.untilPods(1);
      expect(await names('Secret')).toEqual([]);

      expect(await visit('7', buy())).toMatch(/^303/);
      expect(await visit('8', buy())).toMatch(/^409/);
      expect(await visit('7', madeUp({ product_instance_id: 'y' }))).toMatch(/^403/);
      expect(await visit('7', s.cloud.swap('basic', 'pro').token)).toMatch(/^303/);
      expect(s.locks()).toEqual({ pro: s.resourceId('Deployment/customer-7') });
      expect((await s.untilPods(1)).running[0].metadata.uid).toBe(running[0].metadata.uid);

      s.cloud.cancel('pro');
      await s.until(
        ({ status }) => expect(status.locks).toMatchObject([{ autoRenew: false, valid: true }]),
        'customer-7',
      );
      await s.edit({ enforcement: { gracePeriod: '0s' } }, 'customer-7');
      s.cloud.expire('pro');
      await s.ready('SubscriptionExpired', 'customer-7');
      await s.untilPods(0, 1);

      await s.kubectl(['delete', 'deployment,licensebinding', 'customer-7']);
      await s.untilPods(0);
      expect(log()).toBe('');
    } finally {
      await stop();
    }
  }),
);

test.concurrent(
  'the handler removes the tenant of a made-up token also when an outage delayed the answer',
  scenario({ emulator }, async (s) => {
    const { visit, stop } = await startHandler(s, { PATIENCE_MS: '2000' });
    const token = madeUp({ product_instance_id: 'x' });
    try {
      s.cloud.addFault({ method: 'ProductInstance.Claim' });
      expect(await visit('7', token)).toMatch(/^202/);
      s.cloud.clearFaults();
      await eventually(async () => expect(await visit('7', token)).toMatch(/^403.*ClaimRejected/));
      expect([...(await s.list('LicenseBinding')), ...(await s.list('Deployment'))]).toEqual([]);
    } finally {
      await stop();
    }
  }),
);

test.concurrent(
  "the guide's commands start no tenant for a made-up token, and start it for a real one",
  scenario({ emulator }, async (s) => {
    const guide = readFileSync(join(root, 'docs/saas.md'), 'utf8');
    const blocks = [...guide.matchAll(/```sh\n([^]*?)```/g)].map(([, code]) => code);
    const [find, store] = ['claims find', 'create secret'].map((words) =>
      blocks.find((code) => code.includes(words)),
    );
    const env = await environment(s);
    const sh = (code: string, TOKEN: string) =>
      run('sh', ['-ec', code.replaceAll('--namespace tenants', `--namespace ${s.namespace}`)], {
        cwd: root,
        env: { ...env, TOKEN },
      });

    await sh(store, madeUp({ product_instance_id: 'x' }));
    await s.ready('ClaimRejected', 'customer-42');
    await s.untilPods(0, 1);
    await s.recheck('customer-42');
    await s.condition('Enforced', 'Gating', 'customer-42');
    await s.untilPods(0, 1);

    const { token } = s.cloud.issuePurchaseToken({ instanceId: 'basic' });
    await sh(store, token);
    await s.untilPods(1);
    const { stdout } = await sh(`${find.trim()} -o json`, token);
    expect(JSON.parse(stdout)).toMatchObject({
      purchase: { productInstanceId: 'pi-basic', instanceId: 'basic' },
      items: [{ name: 'customer-42', ready: true }],
    });
    const inArguments = await licenselock(['claims', 'find', token]);
    expect(inArguments.code).toBe(2);
    expect(stdout + inArguments.stderr).not.toContain(token);
  }),
);
