// What a buyer would enter into Marketplace's install form. init renders the product with these values.
import { listAt, parsePath, valueAt, type Path } from '../lint/documents.ts';
import { readSpecification, type Field } from '../lint/specification.ts';
import type { Chart } from './chart.ts';
import { upToFirstList } from './trace.ts';
import { emulatedSubscriptions } from './emulator-values.ts';
import { assigned } from './yaml-text.ts';

/** Stands for the buyer's private key. It has only letters and digits, which no quoting changes. */
const KEY_MARK = 'xq7MarkedPrivateKeyOfTheBuyer7qx';

/**
 * The mark as it looks in plain text and in base64. Base64 encodes three bytes at a time, so the mark
 * has three spellings there, depending on how much text comes before it.
 */
const KEY_SPELLINGS = [
  KEY_MARK,
  ...[0, 1, 2].map((skipped) =>
    Buffer.from(KEY_MARK.slice(skipped, skipped + 27)).toString('base64'),
  ),
];

export function holdsKey(text: string): boolean {
  return KEY_SPELLINGS.some((it) => text.includes(it));
}

/** The answers under `key`, where licenselock's values are: a subscription, a marked key and a cluster. */
export function licensingAnswers(values: unknown, key: string): unknown {
  const otherCredentials = [
    ['existingSecret', 'name'],
    ['workloadIdentity', 'serviceAccountId'],
  ];
  // Our chart refuses a key beside any other kind of credentials.
  const takesKey = !otherCredentials.some((it) => valueAt(values, [key, 'credentials', ...it]));
  const ours = {
    clusterId: 'cat0example0cluster',
    ...(takesKey && { credentials: { serviceAccountKey: `{"private_key": "${KEY_MARK}"}` } }),
  };
  return emulatedSubscriptions(values, key).reduce<unknown>(
    (all, { answer }) => assigned(all, ...answer),
    { [key]: ours },
  );
}

/** The answers to the fields that the vendor has added to the form in product.yaml. */
export function vendorAnswers({ specification, values, key }: Chart): unknown {
  const document = { value: specification.get(), locate: () => ({ file: specification.path }) };
  const fields = readSpecification(document, [])?.fields ?? [];
  return fields.reduce<unknown>((all, field) => {
    const path = parsePath(field.name);
    const answer = path[0] === key ? undefined : answerTo(field, values.get(...path));
    return answer === undefined ? all : withAnswer(all, path, answer, values.get());
  }, {});
}

function answerTo({ type, settings }: Field, present: unknown): unknown {
  const preset = valueAt(settings, ['default_value']);
  if (preset !== undefined) return preset;
  if (present || valueAt(settings, ['required']) !== true || type === 'list_value')
    return undefined;
  if (type === 'integer_value') return valueAt(settings, ['restrictions', 'min']) ?? 1;
  return listAt(settings, 'values')[0] ?? 'example';
}

/** Helm replaces a list as a whole, so an answer inside a list brings the rest of that list along. */
function withAnswer(answers: unknown, path: Path, answer: unknown, values: unknown): unknown {
  const list = upToFirstList(path);
  const needsList = list && valueAt(answers, list) === undefined;
  return assigned(
    needsList ? assigned(answers, list, valueAt(values, list)) : answers,
    path,
    answer,
  );
}
