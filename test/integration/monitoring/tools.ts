import { run } from '../../cluster/processes.ts';

export async function requireTool(name: 'prometheus' | 'promtool'): Promise<string> {
  const { code } = await run(name, ['--version'], { allowFailure: true });
  if (code === 0) return name;
  throw new Error(`These tests need ${name}: install it, as with \`apt-get install prometheus\`.`);
}

const path = await requireTool('promtool');

export function promtool(args: string[], options = {}) {
  return run(path, args, options);
}
