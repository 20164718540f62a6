// The chart is Go templates and the program is TypeScript, so some names must be written in both.
// These tests render the chart and compare the two.
import { expect, test } from '@jest/globals';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as names from '../../../src/crds/names.ts';
import * as chartObjects from '../../../src/reconcilers/removal/chart-objects.ts';
import { readOperator } from '../../../src/settings/deployment.ts';
import { parseSettings } from '../../../src/settings/parse.ts';
import { CHART, helm, parseObjects } from './helm.ts';

const { CHART_OBJECTS, KEEP_ANNOTATION, OBJECT_NAMES, USES_ANNOTATION, locate } = chartObjects;
const values = {
  credentials: { serviceAccountKey: '{"private_key": "x"}' },
  className: 'acme',
  clusterWide: true,
  emulator: { enabled: true },
  networkPolicy: { enabled: true },
};
const template = ['template', 'licenselock', CHART, '--namespace=shop'];
const objects = parseObjects((await helm('helm4', template, { values })).stdout);
const placeOf = (name) => locate(name, { namespace: 'shop', name: 'licenselock' }, 'acme');
const rendered = (name) =>
  objects.find(
    (it) => it.kind === CHART_OBJECTS[name].kind && it.metadata.name === placeOf(name).name,
  );

test('each label, annotation and gate of ours in a template is one that the program defines', () => {
  const directory = join(CHART, 'templates');
  const text = readdirSync(directory)
    .map((file) => readFileSync(join(directory, file), 'utf8'))
    .join('\n');
  const defined = Object.values({ ...names, ...chartObjects });
  const unknown = new Set(
    text.match(/licenselock\.dev\/[\w-]+/g)!.filter((it) => !defined.includes(it)),
  );
  // People read the first. Only the operator of version 0.2 reads the second.
  expect([...unknown].sort()).toEqual(['licenselock.dev/help', 'licenselock.dev/needs']);
});

test('a removal knows every object that the chart tells Helm to keep, and the reverse', () => {
  const kept = objects.filter((it) => it.metadata.annotations?.[KEEP_ANNOTATION] === 'keep');
  expect(OBJECT_NAMES.map(rendered)).toEqual(expect.arrayContaining(kept));
  // The operator creates its Lease, and only an upgrade that adds the operator has spare roles.
  expect(OBJECT_NAMES.filter((name) => !rendered(name) && !name.startsWith('spare'))).toEqual([
    'lease',
  ]);
  const uses = rendered('account').metadata.annotations[USES_ANNOTATION].split(' ');
  expect(OBJECT_NAMES).toEqual(expect.arrayContaining(uses));
});

test("the operator's arguments give the Lease, the ports and the defaults that the chart counts on", () => {
  const { settings, scope, container } = readOperator(rendered('deployment'))!;
  expect(scope).toEqual({ className: 'acme', namespaces: [] });
  const port = (name) => container.ports!.find((it) => it.name === name)!.containerPort;
  const { checkInterval, logLevel, region, transport } = parseSettings([], {}).settings;
  expect(settings).toMatchObject({
    leaderElectionId: placeOf('lease').name,
    ownDeployment: placeOf('deployment').name,
    metricsBindAddress: { port: port('metrics') },
    healthProbeBindAddress: { port: port('health') },
    ...{ checkInterval, logLevel, region, transport },
  });
  expect(rendered('service').spec.ports).toMatchObject([{ port: port('metrics') }]);
});
