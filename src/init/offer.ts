// What the vendor sells, as given by init's flags: plans, a free plan, and what a lapse refuses.
import { isDeepStrictEqual } from 'node:util';
import { formatPath, type Path } from '../lint/documents.ts';
import { InputError } from '../text/decode.ts';
import type { Chart } from './chart.ts';
import { makeLicensingOptional } from './specification.ts';
import { COMMENTS, onlyBinding } from './values.ts';

export interface Plan {
  name: string;
  templateIds?: string[];
}

export interface Offer {
  plans?: Plan[];
  /** With a duration, the free plan is a trial. */
  freePlan?: { name: string; duration?: string };
  /** The resources whose new objects a lapse refuses in place of pods, each as plural.group. */
  resources?: string[];
}

/** Adds the offer to the binding. Whatever the values say already stays, and gets a note. */
export function addOffer(chart: Chart, { plans, freePlan, resources }: Offer): string[] {
  const { values } = chart;
  const wanted: [flag: string, field: Path, value: unknown][] = [
    ['--plan', ['plans'], plans && inMatchingOrder(plans)],
    ['--free-plan', ['freePlan'], freePlan],
    ['--resources', ['enforcement', 'resources'], resources],
  ];
  return wanted.flatMap(([flag, field, value]) => {
    if (value === undefined) return [];
    const binding = onlyBinding(chart, flag);
    const path = [...binding, ...field];
    const present = values.get(...path) ?? undefined;
    if (present !== undefined)
      return isDeepStrictEqual(present, value)
        ? []
        : [
            `${flag} differs from ${formatPath(path)} in ${values.name}, which stays as it is. Edit it there to change it.`,
          ];
    values.set(path, value, COMMENTS);
    // The product learns its plan from the licence Secret.
    if (value !== resources)
      values.fill([...binding, 'licenseSecretName'], '{{ .Release.Name }}-license', COMMENTS);
    if (value === freePlan) makeLicensingOptional(chart, binding);
    return value === resources && !values.get(...binding, 'namespaceSelector')
      ? [
          `A lapse refuses these objects only in the release's own namespace. If your controller serves every namespace, add "namespaceSelector: {}" to ${formatPath(binding)}.`,
        ]
      : [];
  });
}

/** The first plan that matches a subscription wins, and a plan without IDs matches every one. */
function inMatchingOrder(plans: Plan[]): Plan[] {
  const open = plans.filter((it) => !it.templateIds);
  if (open.length > 1)
    throw new InputError(
      `only one plan can stand for all other subscriptions, but ${open.map((it) => it.name).join(' and ')} have no ID. Write --plan NAME=ID, with the plan's ID from Marketplace`,
    );
  const owners = new Map<string, string>();
  for (const { name, templateIds = [] } of plans) {
    for (const id of templateIds) {
      const owner = owners.get(id) ?? name;
      if (owner !== name)
        throw new InputError(
          `the plans ${owner} and ${name} both have the ID ${id}, so its buyers would always get ${owner}. Give each plan its own ID from Marketplace`,
        );
      owners.set(id, name);
    }
  }
  return [...plans.filter((it) => it.templateIds), ...open];
}
