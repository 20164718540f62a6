import { fieldFinding, parsePath, valueAt } from './documents.ts';
import type { Finding } from './finding.ts';
import { checkBindings } from './product-bindings.ts';
import { checkChart } from './product-chart.ts';
import { checkForm } from './product-form.ts';
import { checkImages } from './product-images.ts';
import { checkValues } from './product-values.ts';
import {
  CHART_ENTRY,
  readSpecification,
  type Product,
  type ProductFiles,
} from './specification.ts';
import { ourValuePaths } from './values.ts';
import type { Workload } from './workloads.ts';

/** Checks a Marketplace product specification against the chart, and the workloads that it renders. */
export function checkProduct(files: ProductFiles, workloads: Workload[]): Finding[] {
  const findings: Finding[] = [];
  const specified = readSpecification(files.specification, findings);
  if (!specified) return findings;
  const found = ourValuePaths(files.values.value);
  const product = { ...specified, files, ours: found.length > 0 ? found : [['licenselock']] };
  return [
    ...findings,
    ...unknownValues(product),
    ...checkChart(product),
    ...checkImages(product, workloads),
    ...checkForm(product),
    ...checkBindings(product),
    ...checkValues(product),
  ];
}

function unknownValues({ images, fields, files }: Product): Finding[] {
  const references = [
    ...images.flatMap((image, index) =>
      Object.entries(image).map(([part, name]) => ({
        name,
        at: [...CHART_ENTRY, 'images', index, part],
      })),
    ),
    ...fields.map(({ name, at }) => ({ name, at: [...at, 'name'] })),
  ];
  const { file } = files.values.locate();
  return references
    .filter(({ name }) => valueAt(files.values.value, parsePath(name)) === undefined)
    .map(({ name, at }) => {
      const problem = `${file} has no value ${name}. Correct the path, or add the value there`;
      return fieldFinding('unknown-value', files.specification, at, problem);
    });
}
