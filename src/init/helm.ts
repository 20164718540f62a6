// Runs the vendor's Helm, and turns its failures into advice.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { OLDEST_MINOR } from '../lint/product-chart.ts';
import { InputError } from '../text/decode.ts';
import { FETCH } from './dependency.ts';

export interface HelmOptions {
  /** The name or the path of the Helm program. */
  helm: string;
  /** `--values` and `--set` arguments, for a chart that does not render with its defaults. */
  helmArgs: string[];
}

const MAX_OUTPUT_MIB = 64;
const TIMEOUT_SECONDS = 120;

/** Resolves to what Helm prints. `rename` turns the paths of our copy into those of the vendor's chart. */
export async function runHelm(
  helm: string,
  args: string[],
  signal: AbortSignal,
  rename: (message: string) => string,
): Promise<string> {
  try {
    const { stdout } = await promisify(execFile)(helm, args, {
      maxBuffer: MAX_OUTPUT_MIB * 1024 * 1024,
      timeout: TIMEOUT_SECONDS * 1000,
      signal,
    });
    return stdout.replaceAll('\r\n', '\n');
  } catch (cause) {
    throw new InputError(rename(explain(helm, cause as HelmFailure)), { cause });
  }
}

interface HelmFailure {
  code?: unknown;
  killed?: boolean;
  stderr?: string;
  message: string;
}

function explain(helm: string, { code, killed, stderr, message }: HelmFailure): string {
  if (code === 'ENOENT')
    return `${helm} is not on PATH: install Helm 3 or 4, which renders the chart`;
  if (code === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER')
    return `the chart renders more than the limit of ${MAX_OUTPUT_MIB} MiB. Turn parts of it off with --set`;
  if (killed)
    return `Helm did not render the chart within ${TIMEOUT_SECONDS} s. See whether \`helm template\` ends`;
  const said = (/^Error: ([^]*)/m.exec(stderr ?? '')?.[1] ?? message)
    .replace(/Use --debug.*/, '')
    .replace(/\s+/g, ' ')
    .trim();
  return `Helm cannot render the chart: ${said.slice(0, 700).replace(/\.$/, '')}. ${adviceOn(said)}`;
}

function adviceOn(failure: string): string {
  if (failure.includes('missing in charts/')) return FETCH;
  if (failure.includes('requires kubeVersion'))
    return `licenselock needs Kubernetes 1.${OLDEST_MINOR} or later, so let kubeVersion admit that`;
  return 'If the chart needs values that a buyer gives, pass some with --values or --set';
}
