// Checks the chart's address and tag in product.yaml, and the Kubernetes versions that it admits.
import { fieldFinding, listAt, valueAt } from './documents.ts';
import type { Finding } from './finding.ts';
import { registryOf } from './images.ts';
import { textAt } from './manifests.ts';
import { CHART_ENTRY, type Product } from './specification.ts';

export const OLDEST_MINOR = 30;
const INJECTION_MINOR = 36;
const ADDRESS = 'registry.yandexcloud.net/<registry-id>/<vendor>/<product>/<chart>';

export function checkChart(product: Product): Finding[] {
  return [wrongAddress, wrongTag, ociDependencies, versionTooOld].flatMap((it) => it(product));
}

function wrongAddress({ chart, files }: Product): Finding[] {
  const at = [...CHART_ENTRY, 'name'];
  const name = textAt(files.chart?.value, 'name');
  if (!registryOf(chart) || /[^\w./-]/.test(chart)) {
    const problem = `must be the chart's address in your Yandex Cloud registry, as ${ADDRESS}`;
    return [fieldFinding('outside-registry', files.specification, at, problem)];
  }
  const problem =
    (chart.split('/').length < 5 && `Marketplace asks for an address of the form ${ADDRESS}`) ||
    (name && !chart.endsWith(`/${name}`) && `\`helm push\` ends it with the chart's name, ${name}`);
  return problem ? [fieldFinding('chart-address', files.specification, at, problem)] : [];
}

function wrongTag({ files }: Product): Finding[] {
  const at = [...CHART_ENTRY, 'tag'];
  const tag = textAt(files.specification.value, ...at);
  // Helm reads an unquoted `version: 1.10` as the number 1.1, and pushes the chart under that tag.
  const written = valueAt(files.chart?.value, ['version']);
  const version = typeof written === 'number' ? String(written) : textAt(written);
  // A tag cannot hold a plus sign, so Helm writes an underscore.
  if (!tag || tag === 'latest' || !version || tag.replace('_', '+') === version) return [];
  const problem = `is ${tag}, but Helm reads the version in Chart.yaml as ${version}, so Marketplace would publish another chart than this one. Run \`licenselock init\` again, which updates the tag`;
  return [fieldFinding('stale-version', files.specification, at, problem)];
}

function ociDependencies({ files: { requirements } }: Product): Finding[] {
  const problem =
    'Marketplace allows no oci:// dependency. Unpack it into charts/, and write file://charts/<name>';
  return listAt(requirements?.value, 'dependencies').flatMap((dependency, index) =>
    requirements && textAt(dependency, 'repository')?.startsWith('oci://')
      ? [
          fieldFinding(
            'oci-dependency',
            requirements,
            ['dependencies', index, 'repository'],
            problem,
          ),
        ]
      : [],
  );
}

/** The lowest Kubernetes minor version in a range: 33 for `>= v1.33.0-0`. Undefined if it has no lower end. */
export function lowestMinor(range: string | undefined): number | undefined {
  const lowerEnds = (range ?? '').replace(/(<=?|!=)\s*\S+/g, '');
  const minors = [...lowerEnds.matchAll(/(?<![\d.])1\.(\d+)/g)];
  return minors.length > 0 ? Math.min(...minors.map(([, it]) => Number(it))) : undefined;
}

function versionTooOld({ kubernetes, ours, files }: Product): Finding[] {
  const at = ['requirements', 'min_k8s_version'];
  const minor = lowestMinor(kubernetes);
  if (minor === undefined) {
    const problem = `must be a range of versions, such as '>=1.${OLDEST_MINOR}'`;
    return [fieldFinding('invalid-product', files.specification, at, problem)];
  }
  const injects = ours.some(
    (path) => valueAt(files.values.value, [...path, 'gateInjection', 'enabled']) === true,
  );
  const needs: [string, number][] = [
    ['gateInjection', injects ? INJECTION_MINOR : 0],
    ['licenselock', OLDEST_MINOR],
    ['Chart.yaml', lowestMinor(textAt(files.chart?.value, 'kubeVersion')) ?? 0],
  ];
  const [[what, needed] = ['', 0]] = needs.sort((a, b) => b[1] - a[1]);
  if (minor >= needed) return [];
  const problem = `admits clusters on which the install fails, since ${what} needs Kubernetes 1.${needed}`;
  return [fieldFinding('kubernetes-version', files.specification, at, problem)];
}
