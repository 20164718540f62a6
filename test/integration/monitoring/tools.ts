import { run } from '../../cluster/processes.ts';
import { describeWith } from '../../support/tools.ts';

export const withPrometheus = await describeWith('promtool', 'prometheus');

export function promtool(args: string[], options = {}) {
  return run('promtool', args, options);
}
