// What the demo shows. Each step waits for its result, so the demo fails if the product does.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../../test/cluster/eventually.ts';
import { root } from '../../test/cluster/paths.ts';

const SUBSCRIPTION = 'f2e0example0premium';
const WAIT = '--timeout=120s';

export async function tellStory({ kubectl, admin, className }) {
  const heading = (text: string) => console.log(`\n== ${text}`);
  const show = async (args: string[], options = {}) => {
    console.log(`$ kubectl ${args.join(' ')}`);
    process.stdout.write((await kubectl(args, options)).stdout);
  };
  const cloud = async (path: string, body?: object) => {
    const response = await fetch(
      admin + path,
      body && { method: 'POST', body: JSON.stringify(body) },
    );
    if (!response.ok) throw new Error(`The emulator answered ${response.status} to ${path}.`);
    return response.json();
  };
  const showLocks = async () => {
    const { locks } = await cloud('/locks');
    console.log(`The License Manager holds ${locks.length} locks.`);
    for (const { instanceId, resourceId } of locks)
      console.log(`  ${instanceId.padEnd(22)} ${resourceId}`);
    return locks.map((lock) => lock.instanceId);
  };
  const untilPods = (total: number, gated: number) =>
    eventually(async () => {
      const { items } = JSON.parse(
        (await kubectl(['get', 'pods', '-l', 'app=acme-api', '-o', 'json'])).stdout,
      );
      const waiting = items.filter((pod) => pod.spec.schedulingGates?.length);
      const placed = items.filter((pod) => pod.spec.nodeName);
      if (waiting.length !== gated || placed.length !== total - gated)
        throw new Error(`Expected ${total} pods, ${gated} of them gated.`);
    });

  heading('Apply the examples: one subscription, a pool, seats, a claim and enforcement');
  const { token } = await cloud('/purchase-tokens', { instanceId: 'f2e0example0saas' });
  await kubectl([
    'create',
    'secret',
    'generic',
    'customer-42-purchase',
    `--from-literal=token=${token}`,
  ]);
  if (className === 'default') await show(['apply', '-f', 'examples/']);
  else await show(['apply', '-f', '-'], { input: examplesFor(className) });
  await show(['wait', '--for=condition=Ready', 'licensebindings', '--all', WAIT]);
  await show(['get', 'licensebindings']);
  await showLocks();

  heading("acme-api's subscription expires. With no grace period, its new pods are held");
  await untilPods(1, 0);
  await show([
    'patch',
    'licb',
    'acme-api',
    '--type=merge',
    '-p',
    '{"spec":{"enforcement":{"gracePeriod":"0s"}}}',
  ]);
  await cloud(`/subscriptions/${SUBSCRIPTION}/expire`, {});
  await show(['wait', '--for=condition=Enforced', 'licb/acme-api', WAIT]);
  await show(['scale', 'deployment/acme-api', '--replicas=3']);
  await untilPods(3, 2);
  await show(['get', 'licb', 'acme-api']);
  await show(['get', 'pods', '-l', 'app=acme-api']);

  heading('The subscription is renewed, and the pods start');
  await cloud(`/subscriptions/${SUBSCRIPTION}/renew`, {});
  await show(['wait', '--for=condition=Ready', 'licb/acme-api', WAIT]);
  await untilPods(3, 0);
  await show(['get', 'pods', '-l', 'app=acme-api']);

  heading('The binding is deleted, and its lock is released');
  await show(['delete', 'licb', 'acme-api', WAIT]);
  if ((await showLocks()).includes(SUBSCRIPTION))
    throw new Error(`${SUBSCRIPTION} is still locked.`);
  console.log(`${SUBSCRIPTION} is free again.`);
}

function examplesFor(className: string): string {
  const directory = join(root, 'examples');
  return readdirSync(directory)
    .filter((name) => name.endsWith('.yaml'))
    .map((name) =>
      readFileSync(join(directory, name), 'utf8').replace(
        /^ {2}targetRef:/m,
        `  className: ${className}\n$&`,
      ),
    )
    .join('---\n');
}
