import { expect, test } from '@jest/globals';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { lint } from '../../../src/lint/lint.ts';
import { SAVED_FORMS } from '../text/saved-forms.ts';
import { binding, directory, GATED, lintText, saved, toYaml, workload } from './objects.ts';

const objects = [binding(), workload('Deployment', 'web', GATED)];
const [bindingText, webText] = objects.map((it) => toYaml(it));
const good = toYaml(...objects);
const CLEAN = {
  findings: [],
  skipped: [],
  workloads: [{ name: 'web', gate: 'template', bindings: [{ name: 'product' }] }],
};

test.each(SAVED_FORMS)('reads %s', async (_, save) => {
  expect(await lintText(save(`# Лицензия\n${good}`))).toMatchObject(CLEAN);
});

test.each([
  [
    'empty documents and end markers',
    `---\n# nothing\n---\n${bindingText}...\n--- # web\n${webText}---\n`,
  ],
  [
    'a dry run of Helm',
    `HOOKS:\n---\n${webText}MANIFEST:\n---\n${bindingText}\nNOTES:\n1. Run: it\n`,
  ],
  ['a directive', `%YAML 1.1\n---\n${good}`],
  ['files joined with their byte-order marks', `\uFEFF${bindingText}\uFEFF---\n${webText}`],
  ['a List', toYaml({ apiVersion: 'v1', kind: 'List', items: objects })],
  ['a JSON array with tabs', JSON.stringify(objects, null, '\t')],
  ['JSON objects one after another', objects.map((it) => JSON.stringify(it, null, 2)).join('\n')],
  ['a repeated key', good.replace('      app: shop', '      app: old\n$&')],
  [
    'labels that look like a date and a time',
    `${good.replace(/( +)labels:\n/, '$&$1  on-day: 2026-01-02\n$1  at: 12:30\n')}`,
  ],
  [
    'an anchor and a merge',
    good.replace(/( +)labels:\n.*\n/, '$1annotations: &all {app: shop}\n$1labels: {<<: *all}\n'),
  ],
  [
    'braces in a string',
    `${good}---\napiVersion: v1\nkind: ConfigMap\ndata:\n  rule: |\n    summary: {{ $value }}\n    ---\n`,
  ],
])('reads %s', async (_, text) => {
  expect(await lintText(text)).toMatchObject(CLEAN);
});

test('skips what is not a manifest, and says where', async () => {
  const report = await lintText(`Pulled: chart:1.0\n---\nsome words\n---\n- a\n---\n${good}`);

  expect(report).toMatchObject({ ...CLEAN, skipped: [{ line: 1 }, { line: 3 }, { line: 5 }] });
});

test.each([
  ['a tab', 'metadata:\n\tname: a', 5, /not valid YAML/],
  ['an open quote', 'data:\n  password: "hunter2', 5, /not valid YAML/],
  ['a code fence', 'data: {}\n```', 5, /Markdown/],
  ['a no-break space', 'type:\u00A0Opaque\ndata: {}', 4, /no-break space/],
  ['a missing anchor', 'data: *hunter2', 4, /alias/],
  [
    'a List that holds itself',
    'all: &all\n  kind: List\n  items: [*all]',
    6,
    /inside its own anchor/,
  ],
  ['a map that merges itself', 'data: &data\n  <<: *data', 5, /inside its own anchor/],
  ['a template that parses', 'metadata:\n  name: {{ .Release.Name }}', 5, /helm template/],
  ['a template that does not', '{{- if .Values.on }}\ndata: {}\n{{- end }}', 4, /helm template/],
])('gives the file and line of %s, and reads on', async (_, broken, line, message) => {
  const file = saved(`---\n# Source: shop/templates/a.yaml\nkind: Secret\n${broken}\n---\n${good}`);

  const report = await lint({ paths: [file] });

  const template = 'shop/templates/a.yaml';
  const found = {
    rule: 'unreadable',
    file,
    line,
    template,
    message: expect.stringMatching(message),
  };
  expect(report).toMatchObject({ ...CLEAN, passed: false, findings: [found] });
  expect(JSON.stringify(report)).not.toContain('hunter2');
});

test.each([
  ['mode: Gate', 'mode: gate', 'spec.enforcement.mode: must be one of Audit, Gate, Evict.'],
  [
    'instanceId: first',
    'instanceId: 1234',
    'spec.subscription.instanceId: must be a string: put it in quotes.',
  ],
  [
    'app: shop',
    'app: yes',
    'spec.podSelector.matchLabels.app: must be a string: put it in quotes.',
  ],
  ['enforcement:', 'Enforcement:', 'spec.Enforcement: unknown field; write enforcement.'],
])('points at the field in which %s became %s', async (right, wrong, message) => {
  const text = `${webText}---\n${bindingText.replace(right, wrong)}`;
  const line = text.split('\n').findIndex((it) => it.includes(wrong)) + 1;

  expect((await lintText(text)).findings).toMatchObject([{ line, message }]);
});

test.each([
  ['is empty', () => saved(''), /no Kubernetes manifest/],
  ['holds only values', () => saved('replicas: 1'), /no Kubernetes manifest/],
  ['is a flow list of 2 MB', () => saved(`[${'abcdefg, '.repeat(220_000)}]`), /far more values/],
  ['is a block list of nothing', () => saved('-\n'.repeat(1e6)), /far more values/],
  ['is a map of nothing', () => saved('a: b\n'.repeat(3e5)), /far more values/],
  ['nests without end', () => saved('['.repeat(1e5)), /nests brackets/],
  ['nests blocks without end', () => saved('- '.repeat(2e4)), /not valid YAML/],
  ['is missing', () => join(directory, 'missing.yaml'), /does not exist/],
  [
    'is in a code page',
    () => saved(Buffer.from(`# \xcb\xe8\n${good}`, 'latin1')),
    /save it as UTF-8/,
  ],
])('fails on a file that %s', async (_, path, message) => {
  expect(await lint({ paths: [path()] })).toMatchObject({
    passed: false,
    findings: [{ rule: 'unreadable', message: expect.stringMatching(message) }],
  });
});

test('reads the manifests under a directory', async () => {
  const top = join(directory, 'rendered');
  mkdirSync(join(top, 'templates'), { recursive: true });
  writeFileSync(join(top, 'binding.yml'), bindingText);
  writeFileSync(join(top, 'templates/web.yaml'), webText);
  writeFileSync(join(top, 'README.md'), 'a: b: c');

  expect(await lint({ paths: [top, join(top, 'templates/web.yaml')] })).toMatchObject(CLEAN);
});

test('refuses links to a directory that holds them, and reads the rest once', async () => {
  const top = join(directory, 'looped');
  mkdirSync(top);
  writeFileSync(join(top, 'all.yaml'), good);
  for (const [name, target] of Object.entries({ a: '.', b: '.', c: '..', d: 'all.yaml' }))
    symlinkSync(target, join(top, `${name}.yaml`));

  expect(await lint({ paths: [top] })).toMatchObject({
    ...CLEAN,
    findings: ['a', 'b', 'c'].map((it) => ({ rule: 'unreadable', file: join(top, `${it}.yaml`) })),
  });
});

test('commas and brackets inside a string do not count as values', async () => {
  const table = `apiVersion: v1\nkind: ConfigMap\ndata:\n  table: |\n    ${'[0,'.repeat(3e5)}\n`;

  expect(await lintText(`${good}---\n${table}`)).toMatchObject(CLEAN);
});
