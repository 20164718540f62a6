// Reads an operator's settings from its Deployment. Removal, `doctor` and the hooks all use this.
import type { V1Container, V1Deployment, V1EnvVar } from '@kubernetes/client-node';
import type { KubeObject } from '../kube/resources.ts';
import {
  parseSettings,
  servedNamespaces,
  UNREADABLE,
  type ParsedSettings,
  type Variables,
} from './parse.ts';

export type Deployment = KubeObject & Pick<V1Deployment, 'spec' | 'status'>;

/** Which bindings an operator serves. */
export interface Scope {
  className: string;
  /** Empty for all namespaces. */
  namespaces: string[];
  /**
   * Set if a setting that decides the scope could not be read, for example because it comes from a
   * Secret. The operator may then serve other bindings than these, so none may be deleted in its name.
   */
  isGuess?: boolean;
}

export interface OperatorDeployment extends ParsedSettings {
  scope: Scope;
  container: V1Container;
}

const SCOPE_SETTINGS = ['class', 'watchNamespace', 'watchOwnNamespace'];

/**
 * Returns `undefined` if the Deployment does not run an operator. A Deployment does not show the
 * values that its variables take from a ConfigMap or a Secret. `resolved` gives those that the caller
 * knows, by the variable's name, with `undefined` for a variable that it knows to be unset.
 */
export function readOperator(
  { metadata, spec }: Deployment,
  resolved: Record<string, string | undefined> = {},
): OperatorDeployment | undefined {
  const container = spec?.template.spec?.containers.find(runsOperator);
  if (!container) return undefined;
  const variables: Variables = {};
  for (const variable of container.env ?? []) {
    variables[variable.name] =
      variable.valueFrom && Object.hasOwn(resolved, variable.name)
        ? resolved[variable.name]
        : valueOf(variable, metadata.namespace, variables);
  }
  // A reference that cannot be expanded stays in the argument, which makes its value invalid.
  const args = (container.args ?? []).slice(1).map((arg) => expand(arg, variables));
  const parsed = parseSettings(args, variables);
  const scope = scopeOf(parsed, metadata.namespace);
  // `envFrom` sets variables whose names are not listed, and one of them could narrow the scope.
  if (container.envFrom?.length && scope.namespaces.length === 0) scope.isGuess = true;
  return { ...parsed, scope, container };
}

export function scopeOf({ settings, unknown }: ParsedSettings, ownNamespace: string): Scope {
  return {
    className: settings.class,
    namespaces: servedNamespaces(settings, ownNamespace),
    ...(SCOPE_SETTINGS.some((name) => unknown.has(name)) && { isGuess: true }),
  };
}

export const serves = ({ namespaces }: Pick<Scope, 'namespaces'>, namespace: string): boolean =>
  namespaces.length === 0 || namespaces.includes(namespace);

/** A vendor may rename the image and the container, so it is recognized by its flags and variables. */
function runsOperator({ args = [], env = [] }: V1Container): boolean {
  return (
    args[0] === 'run' &&
    (args.some((arg) => /^--class(=|$)/.test(arg)) ||
      env.some(({ name }) => name.startsWith('LICENSELOCK_')))
  );
}

function valueOf(
  { value = '', valueFrom }: V1EnvVar,
  namespace: string,
  earlier: Variables,
): Variables[string] {
  if (!valueFrom) return expand(value, earlier);
  return valueFrom.fieldRef?.fieldPath === 'metadata.namespace' ? namespace : UNREADABLE;
}

/** As the kubelet does: `$(NAME)` becomes the value of that variable, and `$$` becomes `$`. */
function expand(text: string, variables: Variables): string {
  return text.replace(/\$\$|\$\(([^)]*)\)/g, (reference, name?: string) => {
    const value = name === undefined ? '$' : variables[name];
    return typeof value === 'string' ? value : reference;
  });
}
