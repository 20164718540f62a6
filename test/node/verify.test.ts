// `licenselock verify` with real containers, a real port-forward, and a hook that really needs a database.
import { expect, test } from '@jest/globals';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { program } from '../cluster/programs.ts';
import { scratchDirectory } from '../cluster/processes.ts';
import {
  deployment,
  labelsOf,
  preUpgradeHook,
  productWith,
} from '../integration/verify/product.ts';
import { OPERATOR_IMAGE, WEB_IMAGE } from './bed/images.ts';
import { sharedNode } from './bed/node.ts';

const TIMEOUT = 300_000;

const node = sharedNode();

/** A web server, a database, and a migration that fails unless the database answers. */
async function verifyCovering(parts: string[]) {
  const [repository, tag] = OPERATOR_IMAGE.split(/:(?=[^:]+$)/);
  const database = {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name: 'db' },
    spec: { selector: labelsOf('db'), ports: [{ port: 80 }] },
  };
  const command = ['sh', '-c', 'busybox timeout 5 wget -O - http://db || exit 1'];
  const migration = preUpgradeHook({ containers: [{ name: 'main', image: WEB_IMAGE, command }] });
  const matchLabels = { ...labelsOf(''), part: undefined };
  const matchExpressions = [{ key: 'part', operator: 'In', values: parts }];
  const chart = productWith({
    objects: [deployment('web'), deployment('db'), database, migration],
    bindings: { product: { podSelector: { matchLabels, matchExpressions } } },
    ours: { image: { repository, tag } },
  });

  // Helm 3, because Helm 4 would apply the chart's CRD again under the other files' tests.
  const bin = await scratchDirectory('bin');
  symlinkSync(await program('helm3'), join(bin, 'helm'));
  const script = 'PATH="$0:$PATH" exec licenselock verify "$1" --yes --timeout=3m -o json';
  const { stdout, stderr } = await node.run('sh', ['-c', script, bin, chart], {
    allowFailure: true,
  });
  if (!stdout) throw new Error(stderr);
  const report = JSON.parse(stdout);
  await expect(node.get(`/api/v1/namespaces/${report.namespace}`)).rejects.toThrow('404');
  return report;
}

test.concurrent(
  'verify fails a product whose migration needs a covered database',
  async () => {
    const { steps } = await verifyCovering(['web', 'db']);

    expect(steps.find((it) => it.status === 'failed')).toMatchObject({
      step: 4,
      message: expect.stringMatching(/pre-upgrade hook Job\/migrate.*Its log ends: .*db/),
    });
  },
  TIMEOUT,
);

test.concurrent(
  'verify passes that product once the database is left out of the selector',
  async () => {
    const { steps } = await verifyCovering(['web']);

    expect(steps.filter((it) => it.status !== 'passed')).toEqual([]);
    expect(steps[4].message).toBe('Released 1 lock. Of licenselock, only the CRD is left.');
    expect(steps[4].warnings).toEqual([expect.stringContaining('Job/migrate')]);
  },
  TIMEOUT,
);
