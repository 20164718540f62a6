// Pastes the commands of a page for buyers into a shell that has kubectl and Helm, and no licenselock.
import { expect } from '@jest/globals';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { execIn } from '../../cluster/kubelet/exec.ts';
import { root } from '../../cluster/paths.ts';
import { run, scratchDirectory } from '../../cluster/processes.ts';
import { program } from '../../cluster/programs.ts';
import type { Buyer } from './buyer.ts';

/** Times, ages and the widths of columns differ from run to run. */
const comparable = (output: string) =>
  output
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'TIME')
    .replace(/\b(\d+[smhd])+\b/g, 'AGE')
    .replace(/\s+/g, ' ')
    .trim();

/** The page's sections that have commands, by heading, with the test's names in place of the page's. */
export function sectionsOf(page: string, names: Record<string, string>): Map<string, string> {
  let text = readFileSync(join(root, 'docs', page), 'utf8');
  for (const [theirs, ours] of Object.entries(names)) text = text.replaceAll(theirs, ours);
  const sections = text.split(/^#+ /m).filter((section) => section.includes('```sh'));
  return new Map(sections.map((section) => [section.split('\n')[0], section]));
}

export async function openShell(buyer: Buyer, variables: Record<string, string> = {}) {
  const home = await scratchDirectory('admin');
  symlinkSync(await program('helm3'), join(home, 'helm'));
  symlinkSync(await program('kubectl'), join(home, 'kubectl'));
  const PATH = [home, '/usr/bin', '/bin'].join(delimiter);
  const env = { PATH, HOME: home, KUBECONFIG: buyer.cluster.kubeconfig, ...variables };

  async function sh(code: string): Promise<string> {
    // The test kubelet does not serve `kubectl exec`, so `execIn` runs the command in the pod's stead.
    const exec = `^kubectl exec -n ${buyer.namespace} deploy/acme-licenselock -- licenselock ([^>|\n]+?)(?: > (\\S+))?\n$`;
    const [, args, file] = new RegExp(exec).exec(code) ?? [];
    if (!args) {
      // It serves no logs either, so those lines are the only ones that are not run.
      const script = code.replace(/^kubectl logs .*$/gm, '');
      return (await run('bash', ['-eo', 'pipefail', '-c', script], { cwd: home, env })).stdout;
    }
    const [pod] = await buyer.operatorPods();
    const { stdout } = await execIn(buyer.cluster, pod.metadata, args.split(' '));
    if (file) writeFileSync(join(home, file), stdout);
    return stdout;
  }

  /**
   * Runs each `sh` block, and then `afterBlock`. A `text` block must be in the output of the block
   * before it. In a `text` block, "…" stands for what the page leaves out.
   */
  async function paste(
    section: string,
    afterBlock?: (code: string) => Promise<void>,
  ): Promise<void> {
    let output = '';
    for (const [, , language, code] of section.matchAll(/^( *)```(sh|text)\n([^]*?)^\1```$/gm)) {
      if (language === 'sh') {
        output = await sh(code);
        await afterBlock?.(code);
      } else {
        for (const part of code.split('…')) expect(comparable(output)).toContain(comparable(part));
      }
    }
  }
  return { home, paste };
}
