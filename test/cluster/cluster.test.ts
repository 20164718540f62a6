import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from './access.ts';
import { startCluster, type Cluster } from './cluster.ts';
import { eventually } from './eventually.ts';
import { root } from './paths.ts';
import { run } from './processes.ts';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster();
});
afterAll(() => cluster.stop());

test('pods run and go, also after a restart of the API server', async () => {
  const { kubectl, request } = connect(cluster.kubeconfig);
  const path = '/api/v1/namespaces/default/pods/web';
  await cluster.restartApiServer();

  await kubectl(['run', 'web', '--image=web']);
  await eventually(async () => expect((await request('GET', path)).status.phase).toBe('Running'), {
    timeout: 60_000,
  });
  await kubectl(['delete', 'pod', 'web']);

  await expect(request('GET', path)).rejects.toMatchObject({ status: 404 });
});

test('a killed parent leaves no daemon and no scratch directory', async () => {
  const parent = `
    import { scratchDirectory, startDaemon } from ${JSON.stringify(join(root, 'test/cluster/processes.ts'))};
    const directory = await scratchDirectory('orphan');
    const { pid } = startDaemon('sleep', ['600'], { logFile: directory + '/log' });
    console.log(JSON.stringify({ directory, pid }));
    process.kill(process.pid, 'SIGKILL');`;
  const { stdout } = await run(process.execPath, ['--import=tsx', '--input-type=module'], {
    input: parent,
    allowFailure: true,
    cwd: root,
  });
  const { directory, pid } = JSON.parse(stdout);

  await eventually(async () => {
    const state = await run('ps', ['-o', 'stat=', '-p', String(pid)], { allowFailure: true });
    expect(state.stdout.trim()).toMatch(/^$|^Z/);
    expect(existsSync(directory)).toBe(false);
  });
});
