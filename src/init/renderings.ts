// Renders the product as a buyer will install it, before and after init's edits. Helm needs seconds
// for a large chart, so init starts these renderings early, and goes on with its work meanwhile.
import { InputError } from '../text/decode.ts';
import { licensingAnswers, vendorAnswers } from './answers.ts';
import type { Draft } from './draft.ts';
import type { RenderedDocument } from './rendered.ts';

/** Helm's output, or the reason why Helm could not render the chart. */
export type Attempt = RenderedDocument[] | InputError;

export interface Before {
  rendered: Promise<Attempt>;
  /** Renders the same once more, which shows what is random in the output. */
  again: () => Promise<RenderedDocument[]>;
}

export interface After {
  installed: Promise<Attempt>;
  /** Many charts refuse to render an upgrade without the Secrets of a live release. */
  upgraded: Promise<Attempt>;
  /** The buyer's answers that went to licenselock. */
  ours: unknown;
}

/** Starts to render the chart as init found it. */
export function renderBefore(draft: Draft, release: string): Before {
  const { chart } = draft;
  // A chart that is not a product yet has never been installed with our values.
  const ours = chart.previous ? [licensingAnswers(chart.values.get(), chart.key)] : [];
  const values = [vendorAnswers(chart), ...ours];
  const again = (): Promise<RenderedDocument[]> =>
    draft.renderOriginal({ release, namespace: namespaceFor(release), values });
  return { rendered: attempt(again()), again };
}

/** Starts to render the chart with the edits that have been made so far. */
export function renderAfter(draft: Draft, release: string): After {
  const { chart } = draft;
  const ours = licensingAnswers(chart.values.get(), chart.key);
  const values = [vendorAnswers(chart), ours];
  const install = { release, namespace: namespaceFor(release), values };
  return {
    installed: attempt(draft.render(install)),
    upgraded: attempt(draft.renderUpgrade(install)),
    ours,
  };
}

/** A release's name may have dots, and a namespace's name may not. */
export function namespaceFor(release: string): string {
  return release.replaceAll('.', '-');
}

function attempt(rendering: Promise<RenderedDocument[]>): Promise<Attempt> {
  const result = rendering.catch((error: unknown) => {
    if (error instanceof InputError) return error;
    throw error;
  });
  // If init refuses the chart first, nobody waits for this result. Node must not crash over that.
  result.catch(() => undefined);
  return result;
}
