// Compares the product's own objects before and after init's edits. Adding a dependency should change
// none of them, but a template that reads all of .Values, .Chart or .Subcharts sees the difference.
import { formatPath, isRecord, valueAt, type Path } from '../lint/documents.ts';
import { groupBy } from '../text/group-by.ts';
import { someOf } from '../text/names.ts';
import { manifestsOf, type RenderedDocument } from './rendered.ts';

export interface SideEffect {
  /** Such as `ConfigMap/shop-settings`. */
  object: string;
  template: string;
  action: 'added' | 'removed' | 'changed';
  /** The paths of the fields that differ. Never their values, which may be secret. */
  fields: string[];
}

/**
 * Many charts make a new password or certificate each time they are rendered. So if anything differs,
 * `renderAgain` renders the original chart a second time, and what differs by itself is not reported.
 */
export async function findSideEffects(
  before: RenderedDocument[],
  after: RenderedDocument[],
  renderAgain: () => Promise<RenderedDocument[]>,
): Promise<SideEffect[]> {
  const found = differences(before, after);
  if (found.size === 0) return [];
  const random = differences(before, await renderAgain());
  return [...found].flatMap(([id, effect]) => {
    const noise = random.get(id);
    if (!noise) return [effect];
    const noisy = new Set(noise.fields);
    const fields = effect.fields.filter((it) => !noisy.has(it));
    return fields.length > 0 ? [{ ...effect, fields }] : [];
  });
}

export function describeSideEffect({ object, template, action, fields }: SideEffect): string {
  return `${object} (${template}) is ${action}${fields.length > 0 ? `: ${someOf(fields, 3)}` : ''}`;
}

/** The key of the result identifies an object across renderings. */
function differences(
  before: RenderedDocument[],
  after: RenderedDocument[],
): Map<string, SideEffect> {
  const [old, now] = [byTemplate(before), byTemplate(after)];
  const found = new Map<string, SideEffect>();
  for (const template of new Set([...old.keys(), ...now.keys()])) {
    const [a, b] = [old.get(template) ?? [], now.get(template) ?? []];
    const [onlyOld, onlyNew] = [manifestsOf(missingFrom(b, a)), manifestsOf(missingFrom(a, b))];
    // A name may be random too. If the template still makes as many objects, pair them by position.
    const byPosition = onlyOld.length === onlyNew.length;
    const keyed = (manifests: typeof onlyOld): Map<string, (typeof onlyOld)[number]> =>
      new Map(manifests.map((it, at) => [`${it.kind}/${byPosition ? at : it.name}`, it]));
    const [was, is] = [keyed(onlyOld), keyed(onlyNew)];
    for (const [key, { kind, name }] of new Map([...is, ...was])) {
      const [x, y] = [was.get(key), is.get(key)];
      const fields = x && y ? changedFields(x.value, y.value, []) : [];
      if (x && y && fields.length === 0) continue;
      const action = x && y ? 'changed' : x ? 'removed' : 'added';
      const object = `${kind}/${name}`;
      found.set(`${template} ${object}`, { object, template, action, fields });
    }
  }
  return found;
}

function byTemplate(documents: RenderedDocument[]): Map<string, RenderedDocument[]> {
  return groupBy(documents, (it) => it.template);
}

/** Documents whose text has not changed need not be parsed. */
function missingFrom(others: RenderedDocument[], all: RenderedDocument[]): RenderedDocument[] {
  const texts = new Set(others.map((it) => it.text.trimEnd()));
  return all.filter((it) => !texts.has(it.text.trimEnd()));
}

function changedFields(a: unknown, b: unknown, path: Path): string[] {
  if (Array.isArray(a) && Array.isArray(b) && a.length === b.length)
    return a.flatMap((item, index) => changedFields(item, b[index], [...path, index]));
  if (!isRecord(a) || !isRecord(b)) return Object.is(a, b) ? [] : [formatPath(path)];
  return [...new Set([...Object.keys(a), ...Object.keys(b)])].flatMap((key) =>
    changedFields(valueAt(a, [key]), valueAt(b, [key]), [...path, key]),
  );
}
