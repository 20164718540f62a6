import { afterAll, expect, test } from '@jest/globals';
import { connect } from '../../cluster/access.ts';
import { startCluster } from '../../cluster/cluster.ts';
import { FOLDER, resourceIdOf } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';
import { licenselock } from '../../support/operator.ts';
import { CHART, helm } from '../helm/helm.ts';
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

test('a buyer installs the CRD with Helm and kubectl, and upgrades it from the pod', async () => {
  const kubeconfig = `--kubeconfig=${bare.kubeconfig}`;
  const inPod = {
    LICENSELOCK_EXEC_NAMESPACE: 'shop',
    LICENSELOCK_EXEC_DEPLOYMENT: 'acme',
    HOSTNAME: 'acme-1',
  };
  const crdCheck = async () => {
    const { stdout } = await licenselock(['doctor', '-ojson', kubeconfig], { env: inPod });
    return JSON.parse(stdout).checks.filter((it) => it.check === 'CRD');
  };
  const lenient = (await helm('helm3', ['show', 'crds', CHART])).stdout;
  await cluster.kubectl(['apply', '--server-side', '--field-manager=helm', '-f-'], {
    input: lenient,
  });
  await cluster.kubectl(['wait', '--for=condition=Established', 'crd', '--all']);

  const [{ fix }] = await crdCheck();
  const [, print, apply] = /`kubectl -n shop exec acme-1 -- licenselock (.+) \| kubectl (.+)`/.exec(
    fix,
  )!;
  await cluster.kubectl(apply.split(' '), { input: (await licenselock(print.split(' '))).stdout });

  expect(await crdCheck()).toMatchObject([
    { result: 'ok', detail: expect.stringContaining('revision') },
  ]);

  // Another field manager that owns the schema stops Helm 4. The docs mend that with --force-conflicts.
  await cluster.kubectl(['apply', '--server-side', '-f-'], {
    input: (await licenselock(['crds', 'print'])).stdout,
  });
  expect(JSON.stringify(await crdCheck())).toContain('Helm 4');
  await cluster.kubectl(apply.split(' '), { input: lenient });
  expect(JSON.stringify(await crdCheck())).not.toContain('Helm 4');
});
