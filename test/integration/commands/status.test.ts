import { expect, test } from '@jest/globals';
import { symlink } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { parse } from 'yaml';
import { bundle } from '../../cluster/paths.ts';
import { run, scratchDirectory } from '../../cluster/processes.ts';
import { program } from '../../cluster/programs.ts';
import { binding, named, subscription, workload } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';
import { asReader, cellsOf, onTerminal, status } from './cli.ts';

const SECRET = 'the-activation-key';
const END = '2099-01-01T00:00:00Z';
const emulator = {
  subscriptions: [subscription('sub1', { activationKey: SECRET, endTime: Date.parse(END) })],
};

test(
  'status goes from the list to the holder, the waiting pods and the next step',
  scenario({ emulator }, async (s) => {
    await s.create(workload(), binding({ licenseSecretName: 'licence' }));
    await s.ready();
    const healthy = await status(s, 'app');
    expect(healthy).toMatchObject({ code: 0, stderr: '' });
    expect(healthy.stdout).toMatch(/sub1 +ACTIVE +ends 2099-01-01T00:00:00Z/);
    expect(healthy.stdout).toContain('Next step: Nothing to do.');
    expect(healthy.stdout).not.toContain(SECRET);

    const targetRef = { kind: 'Deployment', name: 'late' };
    await s.create(
      workload({ name: 'late', replicas: 1, gated: true }),
      binding({ targetRef, subscription: named('sub1'), enforcement: { mode: 'Gate' } }, 'late'),
    );
    await s.ready('LockedElsewhere', 'late');
    await s.event('Gating');
    const { gated } = await s.untilPods(0, 1);

    const list = await status(s);
    expect(list.code).toBe(1);
    expect(cellsOf(list.stdout)).toEqual([
      ['NAME', 'TARGET', 'READY', 'REASON', 'VERIFIED', 'SEATS', 'LOCKS', 'EXPIRES'],
      ['app', 'Deployment/app', 'True', 'Locked', 'True', '1/1', 'sub1', END],
      ['late', 'Deployment/late', 'False', 'LockedElsewhere', 'True', '0/1', '-', '-'],
    ]);
    expect(list.stderr).toContain(`licenselock status late -n ${s.namespace}`);

    const { code, stdout } = await status(s, 'late');
    expect(code).toBe(1);
    expect(stdout).toMatch(/Target: +Deployment\/late \(1 pod\)/);
    expect(stdout).toMatch(new RegExp(`Pods waiting: +${gated[0].metadata.name}\n`));
    expect(stdout).toMatch(/Recent events:\n[^]*Warning +Gating/);
    expect(stdout).toContain(`Next step: The binding ${s.namespace}/app holds the subscription.`);

    expect(parse((await status(s, 'late', '-o', 'yaml')).stdout)).toMatchObject({
      ready: false,
      reason: 'LockedElsewhere',
      holder: `${s.namespace}/app`,
      targetState: { found: true, waitingPods: [gated[0].metadata.name] },
    });

    const limited = await status(s, 'late', await asReader(s));
    expect(limited.stdout).toContain('(you may not read it or its pods)');
    expect(limited.stdout).toContain(`the binding ${s.namespace}/app`);
  }),
);

test(
  'status tells an empty namespace, a wrong name and a missing operator apart',
  scenario({ start: false }, async (s) => {
    expect(await status(s)).toMatchObject({ code: 0, stdout: '' });
    expect(JSON.parse((await status(s, '-o', 'json')).stdout)).toEqual({ items: [] });
    expect(await status(s, 'app')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: there is no LicenseBinding app in namespace .*\n$/),
    });
    expect((await status(s, '-o', 'xml')).code).toBe(2);

    await s.create(binding({ className: 'acme' }));
    const { code, stdout } = await status(s, 'app');
    expect(code).toBe(1);
    expect(stdout).toContain('none serves class acme');
  }),
);

test(
  'it is a kubectl plugin, with colour on a terminal alone',
  scenario({ start: false }, async (s) => {
    await s.create(binding({ className: 'acme' }));
    const plugins = await scratchDirectory('plugins');
    await symlink(bundle, join(plugins, 'kubectl-licenselock'));
    const env = { PATH: plugins + delimiter + process.env.PATH, KUBECONFIG: s.cluster.kubeconfig };
    const kubectl = async (...args) =>
      run(await program('kubectl'), ['licenselock', ...args], { env, allowFailure: true });

    const all = await kubectl('status', '-A');
    expect(all.code).toBe(1);
    expect(all.stdout).toMatch(new RegExp(`^${s.namespace} +app +Deployment/app +False`, 'm'));
    expect(all.stdout).not.toContain('\x1b');
    const { stdout: help } = await kubectl('locks', 'release', '--help');
    expect(help).toContain('Usage: kubectl licenselock locks release');
    expect(help).toContain('\n  kubectl licenselock locks release f2e');

    const args = ['status', '-n', s.namespace];
    expect((await onTerminal(args, '', env)).stdout).toContain('\x1b[31mFalse\x1b[0m');
    expect((await onTerminal(args, '', { ...env, NO_COLOR: '1' })).stdout).not.toContain('\x1b');
  }),
);
