// docs/vendor-guide.md, with its own code blocks, on a real node.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../cluster/eventually.ts';
import { run } from '../cluster/processes.ts';
import { blocksUnder, edit } from '../integration/vendor/guide.ts';
import { openTerminal } from '../integration/vendor/terminal.ts';
import { testKey } from '../support/keys.ts';
import { startCloud } from './bed/cloud.ts';
import { buildFlags } from './bed/images.ts';
import { Namespace, PATIENCE, TEST_TIMEOUT } from './bed/namespace.ts';
import { sharedNode } from './bed/node.ts';

const node = sharedNode();
const PRODUCT = 'app.kubernetes.io/name=shop';

/** `docker build` runs Buildah, and `docker push` gives the image to the node. */
const DOCKER = `#!/bin/bash
set -e
case $1 in
  build)
    context=\${!#}
    while [ "$1" != --tag ]; do shift; done
    buildah ${buildFlags(node).join(' ')} --tag "docker-archive:$HOME/image.tar:$2" "$context" ;;
  push) '${node.directory}/enter' ctr --namespace=k8s.io images import - <~/image.tar ;;
  *) exit 2 ;;
esac
`;

let terminal: Awaited<ReturnType<typeof openTerminal>>;
let shop: Namespace;

/** Runs the guide's blocks. Only the registry and the namespace differ from what a vendor would type. */
async function follow(...blocks: { language: string; code: string }[]): Promise<string> {
  let output = '';
  for (const { language, code } of blocks) {
    const script = code
      .replace(/^REGISTRY=.*/m, `REGISTRY=localhost:5000/${shop.name}/shop`)
      .replaceAll('--namespace shop', `--namespace ${shop.name}`);
    if (language === 'sh') output += await terminal.sh(script);
    else edit(terminal.home, code);
  }
  return output;
}

const sh = (code: string) => follow({ language: 'sh', code });

beforeAll(async () => {
  shop = new Namespace(node, `guide-${Date.now().toString(36)}`);
  terminal = await openTerminal('helm4', node.kubeconfig, {
    docker: DOCKER,
    // Not through node.run, which would put this checkout's program ahead of the installed package.
    runShell: (command, args, options) =>
      run('nsenter', [`--target=${node.pid}`, '--net', command, ...args], options),
  });
});

afterAll(() => shop.delete());

test(
  'a trial with the emulator: install, a lapse, a restart, a purchase and the uninstall',
  async () => {
    const firstScreen = await follow(...blocksUnder('Licensing a product'));
    expect(firstScreen).toMatch(/^\S*acme-product .* Locked /m);
    expect(firstScreen).toMatch(/^pod\/acme-shop-\S+ +1\/1 +Running/m);
    const operatorLog = await shop.followLog(await shop.operatorPod());

    // The product reads its plan, as "Editions" shows.
    const [plans, variables] = blocksUnder('Editions');
    await follow(plans);
    const template = join(terminal.home, 'shop/templates/deployment.yaml');
    const indented = variables.code.replaceAll(/^(?=.)/gm, ' '.repeat(10));
    const text = readFileSync(template, 'utf8');
    writeFileSync(template, text.replace(/^ {10}ports:\n/m, `${indented}$&`));
    await sh('helm upgrade acme ./shop --namespace shop --values shop/values-emulator.yaml --wait');
    const [first] = await shop.untilReady(PRODUCT);
    const edition = (pod) => shop.exec(pod, 'echo $PLAN $MAX_USERS');
    expect(await edition(first)).toBe('basic 50');

    const [forward, expire, buy, uninstall] = blocksUnder('See a subscription end');
    const logFile = join(terminal.home, 'port-forward.log');
    const command = forward.code.replace('--namespace shop', `--namespace ${shop.name}`);
    const forwarding = node.start('sh', ['-c', `exec ${command}`], { logFile });
    try {
      await eventually(() => expect(readFileSync(logFile, 'utf8')).toContain('Forwarding from'));
      await follow(expire);
      await eventually(async () => {
        const description = await sh('kubectl describe --namespace shop deployment/acme-shop');
        expect(description).toContain('FailedCreate');
      }, PATIENCE);

      await shop.restart(first);
      expect(await edition(first)).toBe('basic 50');
      expect(await shop.pods(PRODUCT)).toHaveLength(1);

      await follow(buy);
    } finally {
      await forwarding.stop();
    }
    const pods = await shop.untilReady(PRODUCT, 2);
    const second = pods.find(({ metadata }) => metadata.uid !== first.metadata.uid);
    expect(await edition(second)).toBe('pro 500');

    await follow(uninstall);
    await shop.untilEmpty();
    expect(operatorLog()).not.toMatch(/forbidden/i);
    const lines = operatorLog()
      .split('\n')
      .filter((line) => line.includes('Ready changed'));
    const reasons = lines.map((line) => JSON.parse(line).reason);
    expect(reasons.slice(reasons.indexOf('Locked'))).toEqual(
      expect.arrayContaining(['Locked', expect.stringMatching(/Expired|Exhausted/)]),
    );
  },
  TEST_TIMEOUT,
);

test(
  'a subscription with a key: each upgrade with a new key has acted when it ends',
  async () => {
    const [oldKey, newKey, strangeKey] = ['old', 'new', 'strange'].map((id) =>
      testKey(`aje0${id}`),
    );
    const bought = {
      id: 'bought',
      folderId: 'own',
      templateId: 'plan',
      productId: 'f2e0your0product',
    };
    const cloud = await startCloud(node, { subscriptions: [bought], keys: [oldKey, newKey] });
    const keyFile = join(terminal.home, 'key.json');
    const upgradeWith = async (key) => {
      writeFileSync(keyFile, key.json);
      await sh(`helm upgrade acme ./shop --namespace shop --reuse-values --wait \\
        --set-file licenselock.credentials.serviceAccountKey=key.json`);
      const { metadata } = await shop.operatorPod();
      return shop.kubectl(['exec', metadata.name, '--', 'licenselock', 'doctor'], {
        allowFailure: true,
      });
    };
    try {
      const endpoint = `licenselock: { licenseManager: { endpoint: '${cloud.endpoint}' } }`;
      edit(terminal.home, `# Set in shop/values.yaml\n${endpoint}\n`);
      writeFileSync(keyFile, oldKey.json);
      await sh('SUBSCRIPTION=bought');
      await follow(...blocksUnder('Try a real subscription'));
      expect(await cloud.locked()).toEqual(['bought']);
      const [product] = await shop.untilReady(PRODUCT);

      const refused = await upgradeWith(strangeKey);
      expect(refused).toMatchObject({
        code: 1,
        stdout: expect.stringContaining('IAM refused the key'),
      });
      await shop.untilReason('acme-product', 'Verified', 'Unauthenticated');

      await upgradeWith(newKey);
      await shop.untilReason('acme-product', 'Verified', 'Checked');
      expect(await shop.untilReady(PRODUCT)).toMatchObject([
        { metadata: { uid: product.metadata.uid } },
      ]);

      await sh('helm uninstall acme --namespace shop');
      expect(await cloud.locked()).toEqual([]);
      await shop.untilEmpty();
    } finally {
      await cloud.stop();
    }
  },
  TEST_TIMEOUT,
);
