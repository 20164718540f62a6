import { expect, test } from '@jest/globals';
import { binding, FOLDER, resourceIdOf, subscriptions } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';
import { asReader, call, cellsOf, interrupted, onTerminal } from './cli.ts';

const folder = `--folder-id=${FOLDER}`;
const idle = (switches = {}, count = 2) => ({
  start: false,
  emulator: { subscriptions: subscriptions(count), switches },
});

test(
  'create locks a free subscription, which list and get then show',
  scenario(idle({ instanceLocks: 'history', operations: 'later' }), async (s) => {
    s.cloud.link('sub1', 'earlier');
    s.cloud.unlink('sub1');
    const target = ['--target=deployment/app', '-n', s.namespace];
    const { id } = JSON.parse((await call(s, 'locks create', 'sub1', ...target, '-ojson')).stdout);
    expect(s.locks()).toEqual({ sub1: s.resourceId() });
    expect((await call(s, 'locks create', 'sub1', ...target)).code).toBe(0);
    expect(s.cloud.callCount('Lock.Create', 'Lock.Ensure')).toBe(1);

    await s.create(binding());
    const row = [id, 'sub1', s.resourceId(), 'LOCKED', `${s.namespace}/app`];
    expect(cellsOf((await call(s, 'locks list', folder)).stdout).slice(1)).toEqual([row]);
    const mine = await call(s, 'locks list', folder, `--resource-id=${s.resourceId()}`);
    expect(cellsOf(mine.stdout).slice(1)).toEqual([row]);
    expect(cellsOf((await call(s, 'locks get', id)).stdout).map(([, it]) => it)).toEqual(row);
    expect(await call(s, 'locks get', 'sub2')).toMatchObject({ code: 1, stdout: '' });
  }),
);

test(
  'create takes nothing that is held or worthless, even where the service would let it',
  scenario(idle({ conflict: 'takeover', inactiveEnsure: 'lock' }, 3), async (s) => {
    s.cloud.link('sub1', 'theirs');
    s.cloud.expire('sub2');
    const create = (id) => call(s, 'locks create', id, '--resource-id=mine');
    expect(await create('sub1')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('is locked to resource theirs'),
    });
    expect((await create('sub2')).stderr).toContain('is EXPIRED');
    expect((await call(s, 'locks create', 'sub3')).code).toBe(2);

    // A retry would take over from whoever came while the first attempt was failing.
    s.cloud.addFault({ method: 'Lock.Create', count: 1 });
    expect((await create('sub3')).stderr).toContain('safe to run the same command again');
    expect(s.locks()).toEqual({ sub1: 'theirs' });
  }),
);

test(
  'release shows its plan, warns of the owner, and waits for a yes',
  scenario(idle(), async (s) => {
    await s.create(binding({ className: 'acme' }));
    s.cloud.link('sub1', s.resourceId());
    const foreign = s.cloud.link('sub2', 'some-vm');

    const unasked = await call(s, 'locks release', 'sub1', foreign.id);
    expect(unasked.code).toBe(2);
    expect(unasked.stderr.split('\n')).toEqual([
      expect.stringContaining(`releases subscription sub1 from resource ${s.resourceId()}`),
      expect.stringContaining(`warning: the binding ${s.namespace}/app owns this lock`),
      expect.stringContaining('releases subscription sub2 from resource some-vm'),
      expect.stringContaining("not one of this cluster's"),
      expect.stringContaining('pass --yes'),
      '',
    ]);
    const args = ['locks', 'release', 'sub1', ...s.connection];
    expect((await onTerminal(args, 'n\n')).code).toBe(1);
    expect(s.cloud.callCount('Lock.Delete')).toBe(0);

    expect((await onTerminal(args, 'y\n')).code).toBe(0);
    expect(s.locks()).toEqual({ sub2: 'some-vm' });
    const rest = await call(s, 'locks release', 'sub1', foreign.id, '--yes', '-ojson');
    expect(JSON.parse(rest.stdout)).toEqual({ released: [foreign] });
    expect(s.locks()).toEqual({});
  }),
);

test(
  'release leaves a lock alone whose ID has passed to another resource',
  scenario(idle({ lockIds: 'reused' }), async (s) => {
    s.cloud.link('sub1', 'old');
    const result = await interrupted(
      s,
      { method: 'Instance.Get', nth: 2 },
      () => call(s, 'locks release', 'sub1', '--yes'),
      () => s.cloud.link('sub1', 'new'),
    );
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('locked anew') });
    expect(s.locks()).toEqual({ sub1: 'new' });
  }),
);

test(
  "orphans are only this cluster's locks that no binding of any class records or wants",
  scenario(idle({ instanceLocks: 'empty-in-list' }, 11), async (s) => {
    const id = (name) => s.resourceId(`Deployment/${name}`);
    const create = (name, spec = {}, metadata = {}) =>
      s.create(binding({ targetRef: { kind: 'Deployment', name }, ...spec }, name, metadata));
    const report = (name, status) => s.patch('LicenseBinding', `${name}/status`, { status });
    const locks = { 'Deployment/in-ledger': [{ instanceId: 'sub4', at: 1 }] };
    const ledger = JSON.stringify({ version: 1, binding: 'restored', locks });

    await create('wanted', { className: 'acme' });
    await create('restored', {}, { annotations: { 'licenselock.dev/ledger': ledger } });
    await create('adopting', { resourceId: id('adopted') });
    await create('moved');
    await report('moved', {
      intents: [{ instanceId: 'sub5', resourceId: id('intended'), at: '2030-01-01T00:00:00Z' }],
      claim: { productInstanceId: 'bought', resourceId: id('claimed'), state: 'ACTIVATED' },
    });
    const holders = [
      id('gone'),
      `${id('gone')}_3`,
      `${id('wanted')}_0`,
      id('in-ledger'),
      id('intended'),
      id('claimed'),
      id('adopted'),
      resourceIdOf(s.namespace, 'Deployment/gone', 'another0cluster'),
      'test0cluster_customer-42',
    ];
    holders.forEach((resourceId, n) => s.cloud.link(`sub${n + 1}`, resourceId));
    s.cloud.link('sub11', id('leaving'));

    const { stdout } = await interrupted(
      s,
      { method: 'Instance.Get', nth: 11 },
      () => call(s, 'locks orphans', folder, '-ojson'),
      async () => {
        await create('new');
        s.cloud.link('sub10', id('new'));
        s.cloud.link('sub11', id('new'));
      },
    );
    expect(JSON.parse(stdout).items.map((it) => it.instanceId)).toEqual(['sub1', 'sub2']);
    expect(s.cloud.callCount('Lock.Delete')).toBe(0);

    expect(await call(s, 'locks orphans', folder, await asReader(s))).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(/^error: .*bindings of all namespaces.*forbidden.*\n$/),
    });
  }),
);
