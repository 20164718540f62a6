// Reads what `helm template` makes of the product, before anything is installed.
import * as z from 'zod';
import { EXEMPT_LABEL, KIND, VALUES_PATH_ANNOTATION } from '../crds/names.ts';
import type { Labels } from '../crds/selector.ts';
import { specSchema, type BindingSpec } from '../crds/spec.ts';
import { readOperator, type Deployment, type OperatorDeployment } from '../settings/deployment.ts';
import { InputError } from '../text/decode.ts';
import { indentContinuations } from '../text/yaml-indent.ts';
import { readYaml } from '../text/yaml.ts';

export interface Rendering {
  /** Every object, hooks included. `namespace` is absent unless the template writes it. */
  objects: { kind: string; name: string; namespace: string | undefined }[];
  bindings: PlannedBinding[];
  /** One for each copy of licenselock's chart. A product of several charts may have several. */
  emulators: PlannedEmulator[];
}

export interface PlannedBinding {
  namespace: string;
  name: string;
  spec: BindingSpec;
  /** Where `--set` finds the binding. Absent if one of the vendor's own templates makes it. */
  valuesPath: string | undefined;
  emulator: PlannedEmulator;
}

export interface PlannedEmulator {
  name: string;
  podLabels: Labels;
}

const strings = z.record(z.string(), z.coerce.string()).catch({});
const deploymentSchema = z.object({
  template: z.object({
    metadata: z.object({ labels: strings }),
    spec: z.object({
      containers: z.array(z.looseObject({ args: z.array(z.string()).optional() })),
    }),
  }),
});
const objectSchema = z.object({
  kind: z.string(),
  metadata: z.object({
    name: z.coerce.string(),
    namespace: z.string().optional().catch(undefined),
    annotations: strings,
  }),
  spec: z.unknown().optional(),
});

/** The operator's settings that can lead it to a server, each with its flag. */
const ADDRESS_SETTINGS = {
  marketplaceEndpoint: '--marketplace-endpoint',
  iamEndpoint: '--iam-endpoint',
  operationEndpoint: '--operation-endpoint',
  metadataAuth: '--metadata-auth',
};

/**
 * Throws unless the release would talk to its own emulator and to nothing else. A run ends
 * subscriptions and unlinks them, so it must never reach the real License Manager.
 */
export function readRendering(text: string, namespace: string): Rendering {
  const documents = text.split(/^(?=---$)/m).map(indentContinuations);
  const objects = readYaml(documents.join(''), 'the rendered chart').flatMap(
    (it) => objectSchema.safeParse(it).data ?? [],
  );
  const deployments = objects.flatMap(ownDeployment);
  const emulators = deployments
    .filter(({ command }) => command === 'emulator')
    .map(({ name, podLabels }) => ({ name, podLabels }));

  // The hooks reach the License Manager in the way that their operator does, so they need no check.
  const emulatorOfClass = new Map<string, PlannedEmulator>();
  for (const { name, spec } of deployments) {
    const operator = readOperator({ metadata: { namespace }, spec } as Deployment);
    if (operator)
      emulatorOfClass.set(
        operator.scope.className,
        emulatorOf(name, operator, emulators, namespace),
      );
  }

  const bindings = objects
    .filter(({ kind }) => kind === KIND)
    .map(({ metadata, spec: written }): PlannedBinding => {
      const { name, annotations } = metadata;
      const spec = readSpec(name, written);
      const emulator = emulatorOfClass.get(spec.className);
      if (!emulator)
        throw new InputError(
          `the binding ${name} has the class "${spec.className}", which no operator of this release serves. Another operator might take it to the real License Manager. Set its className to {{ include "licenselock.className" .Subcharts.licenselock }}`,
        );
      const valuesPath = annotations[VALUES_PATH_ANNOTATION];
      return { namespace: metadata.namespace ?? namespace, name, spec, valuesPath, emulator };
    });
  if (bindings.length === 0)
    throw new InputError(
      'the chart renders no LicenseBinding. Run `licenselock init` on it, and check that no value turns licenselock off',
    );
  return {
    objects: objects.map(({ kind, metadata: { name, namespace } }) => ({ kind, name, namespace })),
    bindings,
    emulators,
  };
}

interface OwnDeployment extends PlannedEmulator {
  command: string | undefined;
  spec: unknown;
}

/** The vendor may rename our chart with an alias, so its Deployments are known by their pods' label. */
function ownDeployment({ kind, metadata, spec }: z.output<typeof objectSchema>): OwnDeployment[] {
  const template =
    kind === 'Deployment' ? deploymentSchema.safeParse(spec).data?.template : undefined;
  if (template?.metadata.labels[EXEMPT_LABEL] !== 'true') return [];
  const command = template.spec.containers[0]?.args?.[0];
  return [{ name: metadata.name, podLabels: template.metadata.labels, command, spec }];
}

function emulatorOf(
  name: string,
  operator: OperatorDeployment,
  emulators: PlannedEmulator[],
  namespace: string,
): PlannedEmulator {
  const settings: Record<string, unknown> = { ...operator.settings };
  const host = String(settings.endpoint).replace(/:\d+$/, '');
  const emulator = emulators.find((it) => host === `http://${it.name}.${namespace}.svc`);
  if (!emulator)
    throw new InputError(
      `${name} would not talk to the emulator, and might reach the real License Manager. In values-emulator.yaml, set emulator.enabled to true for every copy of licenselock, and give it no other endpoint`,
    );
  for (const [setting, flag] of Object.entries(ADDRESS_SETTINGS)) {
    if (settings[setting] || operator.unknown.has(setting))
      throw new InputError(
        `${name} is given ${flag}, so it would talk to something other than the emulator. In values-emulator.yaml, take that setting out of extraArgs and extraEnv`,
      );
  }
  return emulator;
}

function readSpec(name: string, written: unknown): BindingSpec {
  const { data: spec, error } = specSchema.safeParse(written);
  if (!spec) {
    const [issue] = error.issues;
    const field = ['spec', ...(issue?.path ?? [])].join('.');
    throw new InputError(`the binding ${name} is invalid: ${field}: ${issue?.message ?? ''}`);
  }
  if (spec.subscription.claim)
    throw new InputError(
      `the binding ${name} claims a SaaS purchase token. verify tries only products that a buyer installs with a subscription`,
    );
  if (spec.suspend)
    throw new InputError(
      `the binding ${name} is suspended, so it would lock nothing: remove suspend`,
    );
  return spec;
}
