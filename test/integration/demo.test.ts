import { expect, test } from '@jest/globals';
import { delimiter, dirname } from 'node:path';
import { root } from '../cluster/paths.ts';
import { run } from '../cluster/processes.ts';
import { program } from '../cluster/programs.ts';
import { sharedCluster } from '../cluster/shared.ts';

test("the demo runs in a user's cluster, and leaves nothing there", async () => {
  const { kubeconfig, kubectl } = sharedCluster();
  const env = {
    ...process.env,
    PATH: dirname(await program('kubectl')) + delimiter + process.env.PATH,
  };
  const { stdout } = await run('npm', ['run', 'demo', '--', '--kubeconfig', kubeconfig], {
    cwd: root,
    env,
  });
  expect(stdout).toMatch(
    /SubscriptionExpired[^]*denied request: .*Buy one[^]*shop-web +1\/2[^]*is free again/,
  );
  expect(stdout).toMatch(
    /FreePlan +community[^]*denied request: .*limit replicas[^]*Locked +standard[^]*SubscriptionExpired +community/,
  );
  const kinds = 'namespaces,validatingadmissionpolicies,validatingadmissionpolicybindings';
  expect((await kubectl(['get', kinds])).stdout).not.toContain('licenselock-demo');
});
