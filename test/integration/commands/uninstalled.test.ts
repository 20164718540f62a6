import { afterAll, expect, test } from '@jest/globals';
import { connect } from '../../cluster/access.ts';
import { startCluster } from '../../cluster/cluster.ts';
import { FOLDER, resourceIdOf } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';
import { call, cellsOf, status } from './cli.ts';

const bare = await startCluster({ controllers: false });
const cluster = { ...connect(bare.kubeconfig), kubeconfig: bare.kubeconfig };
afterAll(() => bare.stop());

test(
  'with no CRD, status and doctor say how to install it, and every lock of the cluster is an orphan',
  scenario({ cluster, start: false }, async (s) => {
    const advice = expect.stringContaining('`licenselock crds apply`');
    expect(await status(s, 'app')).toMatchObject({ code: 1, stderr: advice });
    expect(await call(s, 'doctor')).toMatchObject({ code: 1, stdout: advice });

    const { metadata } = await cluster.request('GET', '/api/v1/namespaces/kube-system');
    const resourceId = resourceIdOf('shop', 'Deployment/app', metadata.uid);
    const { id } = s.cloud.link('sub1', resourceId);
    const { stdout } = await call(s, 'locks orphans', `--folder-id=${FOLDER}`, '--cluster-id=');
    expect(cellsOf(stdout).slice(1)).toEqual([[id, 'sub1', resourceId, 'LOCKED']]);
  }),
);
