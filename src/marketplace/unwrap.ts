import { decodeText } from '../text/decode.ts';

const MAX_BASE64_LAYERS = 3;

/**
 * Removes the quotes and the layers of base64 that a credential can gain on its way through shells,
 * Helm values and Secrets. A decoded layer is returned only if `isRecognised` accepts it, so a
 * token that merely looks like base64 is not decoded into rubbish.
 */
export function unwrap(text: string, isRecognised: (layer: string) => boolean): string {
  let layer: string | undefined = text;
  for (let depth = 0; layer !== undefined && depth <= MAX_BASE64_LAYERS; depth++) {
    const bare = unquote(layer.trim()).trim();
    if (isRecognised(bare)) return bare;
    layer = fromBase64(bare);
  }
  return unquote(text.trim()).trim();
}

function unquote(text: string): string {
  if (text.startsWith("'") && text.endsWith("'")) return text.slice(1, -1);
  try {
    return text.startsWith('"') ? (JSON.parse(text) as string) : text;
  } catch {
    return text;
  }
}

function fromBase64(text: string): string | undefined {
  if (!/^[\w+/\s-]+={0,2}$/.test(text)) return undefined;
  try {
    return decodeText(Buffer.from(text, 'base64'), 'base64');
  } catch {
    return undefined;
  }
}
