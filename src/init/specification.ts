// product.yaml, the specification that Marketplace reads.
import { formatPath, isRecord, listAt, valueAt, type Path } from '../lint/documents.ts';
import { namePathOf } from '../lint/images.ts';
import { FIELD_TYPE_OF, REGIONS } from '../lint/product-form.ts';
import { CHART_ENTRY, type Image } from '../lint/specification.ts';
import { subscriptionPath } from '../lint/values.ts';
import { InputError } from '../text/decode.ts';
import { oldestMinor, type Chart } from './chart.ts';
import { bindingsOf } from './values.ts';

const ROLES = ['license-manager.user', 'license-manager.subscriptionAgent'];

/** The title and the description of each field, in English and in Russian. */
const WORDING = {
  instanceId: [
    ['Subscription', 'The subscription to lock to this installation.'],
    ['Подписка', 'Подписка, которая будет привязана к этой установке.'],
  ],
  folderId: [
    ['Folder', 'The folder that holds your subscriptions.'],
    ['Каталог', 'Каталог, в котором находятся ваши подписки.'],
  ],
  serviceAccountKey: [
    [
      'Service account key',
      `The account needs ${ROLES.join(' and ')} on the subscription's folder.`,
    ],
    ['Ключ сервисного аккаунта', `Аккаунту нужны роли ${ROLES.join(' и ')} в каталоге подписки.`],
  ],
  region: [
    ['Region', 'The region of the subscription: ru for Russia, kz for Kazakhstan.'],
    ['Регион', 'Регион, в котором оформлена подписка: ru — Россия, kz — Казахстан.'],
  ],
  clusterId: [
    ['Cluster', 'The cluster that you are installing into. Its ID becomes part of the lock.'],
    ['Кластер', 'Кластер, в который устанавливается продукт. Его идентификатор входит в привязку.'],
  ],
} as const;

/** The fields that a buyer on a free plan leaves empty. */
const PAID_ONLY = ['instanceId', 'folderId', 'serviceAccountKey'];

function field(path: Path, hasFreePlan: boolean): object {
  const name = path.at(-1) as keyof typeof WORDING;
  const [en, ru] = WORDING[name];
  return {
    name: formatPath(path),
    ...(name === 'clusterId' && { disabled: true }),
    title: { en: en[0], ru: ru[0] },
    description: { en: en[1], ru: ru[1] },
    ...(name === 'region'
      ? { string_selector_value: { required: true, default_value: 'ru', values: REGIONS } }
      : { [FIELD_TYPE_OF[name]]: { required: !(hasFreePlan && PAID_ONLY.includes(name)) } }),
  };
}

export function createSpecification(chart: Chart, registry: string): void {
  const { name, version, key, values, specification } = chart;
  const subscriptions = bindingsOf(chart)
    .map((binding) => subscriptionPath(values.get(), binding))
    .filter((path) => path !== undefined);
  const bindings = bindingsOf(chart);
  const isFree = bindings.length > 0 && bindings.every((it) => values.get(...it, 'freePlan'));
  const content = {
    name,
    helm_charts: [
      {
        name: `${registry}/${name}`,
        tag: tagOf(version),
        images: [],
        reuse_values: true,
      },
    ],
    requirements: { min_k8s_version: `>=1.${oldestMinor(chart)}` },
    user_values: [
      ...subscriptions,
      [key, 'credentials', 'serviceAccountKey'],
      [key, 'licenseManager', 'region'],
      [key, 'clusterId'],
    ].map((path) => field(path, isFree)),
  };
  specification.set([], content, {
    images: 'Paths into values.yaml. Marketplace publishes these images, and no other.',
    user_values: 'The install form.',
    disabled:
      'A buyer who could edit this could give two clusters one ID, and run both on one lock.',
  });
}

/** A tag cannot hold a plus sign, so `helm push` writes an underscore. */
function tagOf(version: string): string {
  return version.replace('+', '_');
}

/** Makes product.yaml name the chart's present version. Returns notes for the vendor. */
export function updateChartTag({ specification, version }: Chart): string[] {
  const path = [...CHART_ENTRY, 'tag'];
  if (specification.get(...path) === tagOf(version)) return [];
  specification.set(path, tagOf(version));
  return [`The chart's tag in ${specification.name} is now ${tagOf(version)}, as in Chart.yaml.`];
}

/** Lets a buyer of the free plan leave the subscription and the key empty, in an existing install form. */
export function makeLicensingOptional(chart: Chart, binding: Path): void {
  const { specification, values, key } = chart;
  const needsKey = bindingsOf(chart).some((it) => !values.get(...it, 'freePlan'));
  const optional = [
    subscriptionPath(values.get(), binding) ?? [],
    needsKey ? [] : [key, 'credentials', 'serviceAccountKey'],
  ].map(formatPath);
  for (const [index, entry] of listAt(specification.get(), 'user_values').entries()) {
    if (!isRecord(entry) || !optional.includes(String(entry.name))) continue;
    for (const type of Object.keys(entry))
      if (valueAt(entry, [type, 'required']) === true)
        specification.set(['user_values', index, type, 'required'], false);
  }
}

export function hasSpecification({ specification }: Chart): boolean {
  if (specification.get() === null) return false;
  if (isRecord(specification.get(...CHART_ENTRY))) return true;
  throw new InputError(
    `${specification.path} has no helm_charts, so it is not a product specification of today's form: move it away`,
  );
}

export function listImages({ specification }: Chart, images: Image[]): void {
  const path = [...CHART_ENTRY, 'images'];
  const present = listAt(specification.get(), ...path);
  const listed = new Set(present.filter(isRecord).flatMap((it) => Object.values(it)));
  specification.append(
    path,
    images.filter((it) => !listed.has(namePathOf(it))),
  );
}
