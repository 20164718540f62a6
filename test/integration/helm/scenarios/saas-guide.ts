// Pastes every command of docs/saas.md into a shell, and compares the output with the page's.
import { expect } from '@jest/globals';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { proxyService } from '../../../cluster/kubelet/service-proxy.ts';
import { root } from '../../../cluster/paths.ts';
import { openTerminal } from '../../vendor/terminal.ts';
import { KEEP_CRD, scenarios } from '../scenarios.ts';

const scenario = scenarios();

/** Times, ages and the widths of columns differ from run to run. */
const comparable = (output: string) =>
  output
    .replace(/\d{4}-\S+Z +\d+\w+/g, 'TIME AGE')
    .replace(/\s+/g, ' ')
    .trim();

scenario('the SaaS guide works as written', async (buyer) => {
  const { home, sh } = await openTerminal('helm3', buyer.cluster.kubeconfig);
  for (const folder of ['deploy', 'examples']) symlinkSync(join(root, folder), join(home, folder));
  // The example's pod does not meet the restricted standard.
  await buyer.kubectl([
    'label',
    'namespace',
    buyer.namespace,
    'pod-security.kubernetes.io/enforce-',
  ]);
  await sh('IMAGE=registry.example.com/licenselock');

  // The scenarios share a cluster, so each has a namespace of its own, and leaves the CRD alone.
  const guide = readFileSync(join(root, 'docs/saas.md'), 'utf8')
    .replaceAll('namespace tenants', `namespace ${buyer.namespace}`)
    .replace('helm install', `helm install ${KEEP_CRD}`);
  const forwarding = new AbortController();
  let [emulator, output, compared] = ['', '', 0];
  try {
    for (const [, language, code] of guide.matchAll(/^```(sh|text)\n([^]*?)^```$/gm)) {
      const [, name, port] = /port-forward .* service\/(\S+) (\d+)/.exec(code) ?? [];
      if (language === 'text') {
        expect(comparable(output)).toContain(comparable(code));
        compared++;
      } else if (name) {
        // The test kubelet cannot forward a port, so its proxy for Services does that step.
        const service = { name, namespace: buyer.namespace, port: Number(port) };
        emulator = `127.0.0.1:${await proxyService(buyer.access, service, forwarding.signal)}`;
      } else output = await sh(`{ ${code.replaceAll('localhost:8091', emulator)}} 2>&1`);
    }
  } finally {
    forwarding.abort();
  }
  expect(compared).toBeGreaterThan(0);
  expect(await buyer.list('licensebindings')).toEqual([]);
});
