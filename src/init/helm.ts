// Has Helm render the vendor's chart, and turns its failures into advice.
import { execHelm, HelmError } from '../helm/run.ts';
import { OLDEST_MINOR } from '../lint/product-chart.ts';
import { InputError } from '../text/decode.ts';
import { FETCH } from './dependency.ts';

export interface HelmOptions {
  /** The name or the path of the Helm program. */
  helm: string;
  /** `--values` and `--set` arguments, for a chart that does not render with its defaults. */
  helmArgs: string[];
}

const TIMEOUT_SECONDS = 120;

/** Resolves to what Helm prints. `rename` turns the paths of our copy into those of the vendor's chart. */
export async function renderWithHelm(
  helm: string,
  args: string[],
  signal: AbortSignal,
  rename: (message: string) => string,
): Promise<string> {
  const timeout = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  try {
    return await execHelm(helm, args, {
      signal: AbortSignal.any([signal, timeout]),
      killsAtOnce: true,
    });
  } catch (cause) {
    if (!(cause instanceof HelmError)) throw cause;
    const message = timeout.aborted
      ? `Helm did not render the chart within ${TIMEOUT_SECONDS} s. See whether \`helm template\` ends`
      : `Helm cannot render the chart: ${rename(cause.message)}. ${adviceOn(cause.message)}`;
    throw new InputError(message, { cause });
  }
}

function adviceOn(failure: string): string {
  if (failure.includes('missing in charts/')) return FETCH;
  if (/YAML parse error|failed to parse/.test(failure)) return 'Correct that file';
  if (failure.includes('requires kubeVersion'))
    return `licenselock needs Kubernetes 1.${OLDEST_MINOR} or later, so let kubeVersion admit that`;
  return 'If the chart needs values that a buyer gives, pass some with --values or --set';
}
