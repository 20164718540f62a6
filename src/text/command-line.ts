// How a message tells its reader to run one of our commands.
//
// A buyer has kubectl and our image, but not our program. So where the chart has said in which
// Deployment the program can be found, a message gives the whole `kubectl exec` command line.

/** Whether this process runs in a pod of the chart: it is the operator, a hook, or a `kubectl exec`. */
export const runsInChartPod = (): boolean =>
  Boolean(process.env.LICENSELOCK_EXEC_NAMESPACE && process.env.LICENSELOCK_EXEC_DEPLOYMENT);

/** These ask for confirmation, so `kubectl exec` must give them a terminal. */
const ASKS = /^(drain|locks release)\b/;

/**
 * The command line for `licenselock ARGS`. In a pod of the chart, `commandLine('doctor')` gives
 * `kubectl -n shop exec deploy/acme-licenselock -- licenselock doctor`. To have it run in one
 * particular pod of the operator, pass that pod's name.
 */
export function commandLine(args: string, pod?: string): string {
  if (!runsInChartPod()) return `licenselock ${args}`;
  const { LICENSELOCK_EXEC_NAMESPACE: namespace = '', LICENSELOCK_EXEC_DEPLOYMENT: name = '' } =
    process.env;
  const terminal = ASKS.test(args) ? ' -it' : '';
  return `kubectl -n ${namespace} exec${terminal} ${pod ?? `deploy/${name}`} -- licenselock ${args}`;
}

/** The same between backticks, for use in a sentence. */
export const quotedCommand = (args: string): string => `\`${commandLine(args)}\``;
