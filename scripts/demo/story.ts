// What the demo shows. Each step waits for its result, so the demo fails if the product does.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../../test/cluster/eventually.ts';
import { root } from '../../test/cluster/paths.ts';

const FIRST = 'f2e0example0shop';
const SECOND = {
  id: 'f2e0example0next',
  folderId: 'b1g0example0shop',
  templateId: 'f2e0example0offer',
  productId: 'f2e0example0product',
};
const STANDARD = {
  id: 'f2e0example0wiki',
  folderId: 'b1g0example0wiki',
  templateId: 'f2e0example0standard',
  productId: 'f2e0example0product',
};
const podsOf = (product: string) => ['get', 'pods', '-l', `product=${product}`];
const runOf = (product: string) => [
  'run',
  'extra',
  '--image=registry.k8s.io/pause:3.10',
  `--labels=product=${product}`,
];
const NO_GRACE = ['--type=merge', '-p', '{"spec":{"enforcement":{"gracePeriod":"0s"}}}'];
const USAGE =
  '--output=custom-columns=REASON:.status.conditions[0].reason,PLAN:.status.plan,' +
  'LIMIT:.status.limits[0].name,USED:.status.limits[0].used,MAX:.status.limits[0].max';
const WAIT = '--timeout=120s';

export async function tellStory({ kubectl, admin, className }) {
  const heading = (text: string) => console.log(`\n== ${text}`);
  const show = async (args: string[], options = {}) => {
    const words = args.map((word) => (/[{["]/.test(word) ? `'${word}'` : word));
    console.log(`$ kubectl ${words.join(' ')}`);
    const { stdout, stderr, code } = await kubectl(args, options);
    process.stdout.write(code === 0 ? stdout : stderr);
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
  const untilPods = (product: string, count: number) =>
    eventually(async () => {
      const { items } = JSON.parse((await kubectl([...podsOf(product), '-o', 'json'])).stdout);
      if (items.length !== count || !items.every((pod) => pod.spec.nodeName))
        throw new Error(`Expected ${count} pods, each on a node.`);
    });
  const untilRefused = (product: string) =>
    eventually(async () => {
      const { stderr } = await kubectl([...runOf(product), '--dry-run=server'], {
        allowFailure: true,
      });
      if (!stderr.includes('denied request')) throw new Error('Expected a refusal.');
    });

  heading(
    'Apply the examples: a whole product, editions, single workloads, a pool, seats and a claim',
  );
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

  heading('The binding "shop" selects pods by a label, so one subscription covers all of them');
  await untilPods('shop', 2);
  await show(podsOf('shop'));

  heading(
    'That subscription ends. With no grace period, new pods are refused and the others keep running',
  );
  await show(['patch', 'licb', 'shop', ...NO_GRACE]);
  await cloud(`/subscriptions/${FIRST}/expire`, {});
  await show(['wait', '--for=condition=Enforced', 'licb/shop', WAIT]);
  await untilRefused('shop');
  await show(['get', 'licb', 'shop']);
  await show(runOf('shop'), { allowFailure: true });
  await show(['scale', 'deployment/shop-web', '--replicas=2']);
  await kubectl(['wait', '--for=condition=ReplicaFailure', 'deployment/shop-web', WAIT]);
  await show(['get', 'deployment/shop-web']);

  heading(
    'The buyer buys another subscription, on another plan. The missing pod starts, with no edit',
  );
  await cloud('/subscriptions', SECOND);
  await show(['wait', '--for=condition=Ready', 'licb/shop', WAIT]);
  await untilPods('shop', 3);
  await show(podsOf('shop'));
  if (!(await showLocks()).includes(SECOND.id)) throw new Error(`${SECOND.id} is not locked.`);

  heading('The binding is deleted, and its lock is released');
  await show(['delete', 'licb', 'shop', WAIT]);
  const left = (await showLocks()).find((id) => [FIRST, SECOND.id].includes(id));
  if (left) throw new Error(`${left} is still locked.`);
  console.log(`${SECOND.id} is free again.`);

  const showUsage = async (plan: string, used: number) => {
    await kubectl(['wait', `--for=jsonpath={.status.plan}=${plan}`, 'licb/wiki', WAIT]);
    await kubectl(['wait', `--for=jsonpath={.status.limits[0].used}=${used}`, 'licb/wiki', WAIT]);
    await show(['get', 'licb', 'wiki', USAGE]);
  };

  heading(
    'The binding "wiki" names no subscription. It runs on its free plan, which allows one pod',
  );
  await showUsage('community', 1);

  heading('A second pod exceeds that limit. With no grace period, a third is refused');
  await show(['patch', 'licb', 'wiki', ...NO_GRACE]);
  await show(['scale', 'deployment/wiki', '--replicas=2']);
  await untilRefused('wiki');
  await show(runOf('wiki'), { allowFailure: true });
  await showUsage('community', 2);

  heading('The buyer buys the Standard edition, which allows three');
  await cloud('/subscriptions', STANDARD);
  const named = JSON.stringify({ spec: { subscription: { instanceId: STANDARD.id } } });
  await show(['patch', 'licb', 'wiki', '--type=merge', '-p', named]);
  await show(['scale', 'deployment/wiki', '--replicas=3']);
  await untilPods('wiki', 3);
  await showUsage('standard', 3);

  heading('That subscription ends. The product drops to the free plan, and its pods keep running');
  await cloud(`/subscriptions/${STANDARD.id}/expire`, {});
  await showUsage('community', 3);
  await show(podsOf('wiki'));
}

function examplesFor(className: string): string {
  const directory = join(root, 'examples');
  return readdirSync(directory)
    .filter((name) => name.endsWith('.yaml'))
    .map((name) =>
      readFileSync(join(directory, name), 'utf8').replace(
        /^ {2}subscription:/m,
        `  className: ${className}\n$&`,
      ),
    )
    .join('---\n');
}
