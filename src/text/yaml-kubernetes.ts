// How Helm and Kubernetes read YAML, where that differs from the `yaml` package's YAML 1.1.
// test/integration/vendor/yaml.test.ts compares these rules with Helm itself.
import { isMap, isSeq, Scalar, type ScalarTag, type Tags } from 'yaml';

const DIGITS = String.raw`\d[\d_]*`;
const PREFIXED = String.raw`0x_*[\da-f][\da-f_]*|0o_*[0-7][0-7_]*|0b_*[01][01_]*`;
const DECIMAL = String.raw`(?:${DIGITS}(?:\.[\d_]*)?|\.${DIGITS})(?:e[-+]?\d+)?`;

const NUMBER: ScalarTag = {
  tag: 'tag:yaml.org,2002:float',
  default: true,
  test: new RegExp(`^[-+]?(?:${PREFIXED}|${DECIMAL})$`, 'i'),
  resolve(text: string): number | string {
    const digits = text.replace(/^[-+]|_/g, '');
    const size = /^0[0-7]+$/.test(digits) ? parseInt(digits, 8) : Number(digits);
    // A number that is too large stays text. A short Git hash such as 1234e567 is one.
    if (!Number.isFinite(size)) return text;
    return text.startsWith('-') ? -size : size;
  },
};

/** In Helm, `<<` overrides the keys that are written above it. In the standard, it never overrides a key. */
const MERGE: ScalarTag = {
  tag: 'tag:yaml.org,2002:merge',
  default: 'key',
  test: /^<<$/,
  resolve: () => Object.assign(new Scalar('<<'), { addToJSMap: merge }),
};

const merge: NonNullable<Scalar['addToJSMap']> = (context, map, merged) => {
  // Of the maps in a list, the first one wins.
  for (const source of isSeq(merged) ? merged.items.toReversed() : [merged]) {
    if (!isMap(source)) throw new Error('only maps can be merged');
    // A plain assignment would treat a key named __proto__ as the prototype.
    Object.defineProperties(map, Object.getOwnPropertyDescriptors(source.toJSON(null, context)));
  }
};

/** Kubernetes reads YAML 1.1, where `yes` is true, but takes dates and times for strings. */
export const AS_KUBERNETES_READS = {
  version: '1.1',
  customTags: (tags: Tags): Tags => [
    MERGE,
    NUMBER,
    { ...NUMBER, tag: 'tag:yaml.org,2002:int' },
    ...tags.filter(
      (it) =>
        typeof it === 'string' ||
        !/:(timestamp|int|float|merge)$/.test(it.tag) ||
        it.test?.test('.inf'),
    ),
  ],
} as const;
