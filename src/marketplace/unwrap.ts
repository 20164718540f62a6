import { decodeText } from '../text/decode.ts';

const MAX_LAYERS = 3;

/**
 * Peels off the quotes and base64 that a credential gathers on its way through shells, Helm values
 * and Secrets. Returns the first layer that is recognised, or else the trimmed text.
 */
export function unwrap(text: string, isRecognised: (layer: string) => boolean): string {
  let layer: string | undefined = text.trim();
  for (let depth = 0; layer !== undefined && depth <= MAX_LAYERS; depth++) {
    if (isRecognised(layer)) return layer;
    layer = peel(layer)?.trim();
  }
  return text.trim();
}

function peel(text: string): string | undefined {
  try {
    if (text.startsWith('"')) return JSON.parse(text) as string;
    if (text.startsWith("'") && text.endsWith("'")) return text.slice(1, -1);
    if (!/^[\w+/\s-]+={0,2}$/.test(text)) return undefined;
    return decodeText(Buffer.from(text, 'base64'), 'base64');
  } catch {
    return undefined;
  }
}
