// The test bed itself: that it is a real node, and that it cannot touch the host.
import { expect, test } from '@jest/globals';
import { readlinkSync, statSync, writeFileSync } from 'node:fs';
import { chmod } from 'node:fs/promises';
import { join } from 'node:path';
import { eventually } from '../cluster/eventually.ts';
import { scratchDirectory } from '../cluster/processes.ts';
import { OPERATOR_IMAGE } from './bed/images.ts';
import { sharedNode } from './bed/node.ts';
import { startNode } from './bed/start.ts';

const node = sharedNode();

test("the node has namespaces of its own, none of the host's rights, and no route out", async () => {
  const init = `/proc/${node.pid}`;

  expect(statSync(init).uid).toBe(200000);
  for (const kind of ['user', 'mnt', 'net', 'pid', 'uts', 'ipc'])
    expect(readlinkSync(`${init}/ns/${kind}`)).not.toBe(readlinkSync(`/proc/self/ns/${kind}`));
  const routes = JSON.parse((await node.run('ip', ['-json', 'route'])).stdout);
  expect(routes.map((it) => it.dst).sort()).toEqual(['10.88.0.0/24', '10.96.0.0/16']);
});

test("it runs the operator's image", async () => {
  const namespace = await node.namespace('bed');
  const command = ['run', 'version', `--image=${OPERATOR_IMAGE}`, '--restart=Never'];

  await node.kubectl([`--namespace=${namespace}`, ...command, '--', 'version']);

  await eventually(async () => {
    const log = await node.get(`/api/v1/namespaces/${namespace}/pods/version/log`);
    expect(log.trim()).toBe(OPERATOR_IMAGE.split(':').at(-1));
  });
});

test('where a user namespace is refused, the node says so and does not start', async () => {
  const bin = await scratchDirectory('refusing');
  await chmod(bin, 0o755);
  const refusal = '#!/bin/sh\necho "unshare: Operation not permitted" >&2; exit 1\n';
  writeFileSync(join(bin, 'unshare'), refusal, { mode: 0o755 });
  const { PATH } = process.env;
  process.env.PATH = `${bin}:${PATH}`;

  const starting = startNode().finally(() => (process.env.PATH = PATH));

  await expect(starting).rejects.toThrow(
    /not permitted\n.*does not let uid 200000 make a user namespace/,
  );
});
