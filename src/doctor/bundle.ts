import type { CoreV1Event, V1ContainerStatus } from '@kubernetes/client-node';
import manifest from '../../package.json' with { type: 'json' };
import { ApiError } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf, pathOf, PODS, type KubeObject } from '../kube/resources.ts';
import { CRD_REVISION, GROUP } from '../crds/names.ts';
import { toTimestamp } from '../crds/status.ts';
import { parseJsonObject } from '../marketplace/http.ts';
import { redact } from '../marketplace/redact.ts';
import type { Binding } from '../model/objects/binding.ts';
import type { RawPod } from '../model/objects/pod.ts';
import type { Examined } from './examine.ts';
import type { Installed } from './operators.ts';

const LOG_LINES = 1000;
const MAX_EVENTS = 1000;
const MAX_TEXT = 4000;
const PEM_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----[^]*?(-----END [A-Z ]*PRIVATE KEY-----|$)/g;
/**
 * Matches one line of a PEM key. We fetch only the end of a log, which may begin in the middle of a
 * key, after the BEGIN line that PEM_KEY needs.
 */
const PEM_LINE = /^[A-Za-z0-9+/=]{16,}$/gm;
const URL_LOGIN = /(?<=:\/\/)[^/\s]*@/g;

export interface Bundle {
  /** What could not be read, why, and how to get it. */
  omitted: string[];
}

type RawEvent = KubeObject &
  Pick<
    CoreV1Event,
    'type' | 'reason' | 'message' | 'involvedObject' | 'reportingComponent' | 'count'
  > & {
    eventTime?: string;
    lastTimestamp?: string;
  };

/**
 * Collects what the vendor's support needs into one file. It copies chosen fields and never whole
 * objects, because people put secrets into annotations, variables and pod specs.
 */
export async function collectBundle(examined: Examined): Promise<Bundle> {
  const json = JSON.stringify(await new Collector(examined).collect(), (_, value: unknown) =>
    typeof value === 'string' ? withoutCredentials(value) : value,
  );
  return JSON.parse(json) as Bundle;
}

/**
 * Removes keys, tokens and passwords from text. The operator never logs them, but a crash or a
 * kubeconfig's credential plugin may write them into the same log.
 */
function withoutCredentials(text: string): string {
  return redact(
    text.replace(PEM_KEY, '[redacted]').replace(URL_LOGIN, '[redacted]@'),
    [],
    MAX_TEXT,
  );
}

class Collector {
  readonly #subject: Examined;
  readonly #omitted: string[] = [];
  /** The objects whose events belong in the bundle, by UID. */
  readonly #related = new Set<string | undefined>();

  constructor(subject: Examined) {
    this.#subject = subject;
  }

  async collect(): Promise<object> {
    const { namespace, findings: checks, bindings, operators, versions } = this.#subject;
    const described = [];
    for (const operator of operators) described.push(await this.#operator(operator));
    const namespaces = namespace
      ? [...new Set([namespace, ...operators.map((it) => it.namespace)])]
      : [undefined];
    return {
      createdAt: toTimestamp(Date.now()),
      namespace,
      versions: {
        licenselock: manifest.version,
        node: process.version,
        ...versions,
        neededCrdRevision: CRD_REVISION,
      },
      checks,
      bindings: bindings.map(describeBinding),
      events: (await Promise.all(namespaces.map((it) => this.#events(it)))).flat(),
      operators: described,
      omitted: this.#omitted,
    };
  }

  async #operator(operator: Installed): Promise<object> {
    const { namespace, name, className, chart, image, args, variables, podSelector } = operator;
    const pods = await this.#try(
      `the pods of ${keyOf(operator)}`,
      `kubectl -n ${namespace} get pods -l ${podSelector}`,
      (client) => client.list<RawPod>(pathOf(PODS, { namespace }), { labelSelector: podSelector }),
    );
    return {
      namespace,
      name,
      className,
      chart,
      image,
      args: args.map((arg, at) =>
        /^--token(=|$)/.test(arg) || args[at - 1] === '--token' ? '[redacted]' : arg,
      ),
      variables,
      pods: await Promise.all((pods ?? []).map((pod) => this.#pod(pod, operator.container))),
    };
  }

  async #pod({ metadata, status }: RawPod, container: string): Promise<object> {
    const own = status?.containerStatuses?.find(({ name }) => name === container);
    this.#related.add(metadata.uid);
    return {
      name: metadata.name,
      phase: status?.phase,
      ready: own?.ready,
      restarts: own?.restartCount,
      waitingReason: own?.state?.waiting?.reason,
      lastExit: lastExitOf(own),
      log: await this.#log(metadata, { container }),
      previousLog: own?.restartCount
        ? await this.#log(metadata, { container, previous: 'true' })
        : undefined,
    };
  }

  async #log(
    pod: KubeObject['metadata'],
    query: Record<string, string>,
  ): Promise<string[] | undefined> {
    const { namespace } = this.#subject;
    const command = `kubectl -n ${pod.namespace} logs ${pod.name}${query.previous ? ' --previous' : ''}`;
    const text = await this.#try(`the log of ${keyOf(pod)}`, command, (client) =>
      client.text('GET', `${pathOf(PODS, pod)}/log`, {
        query: { ...query, tailLines: String(LOG_LINES) },
        accept: '*/*',
      }),
    );
    // An operator that serves many namespaces also logs about other teams' products. Those lines
    // are left out.
    const isInScope = (line: string): boolean =>
      !namespace || (parseJsonObject(line)?.namespace ?? namespace) === namespace;
    return text
      ?.replace(PEM_KEY, '[redacted]')
      .replace(PEM_LINE, '[redacted]')
      .split('\n')
      .filter((line) => line && isInScope(line));
  }

  async #events(namespace: string | undefined): Promise<object[]> {
    const path = pathOf({ apiVersion: 'v1', plural: 'events' }, { namespace });
    const command = `kubectl ${namespace ? `-n ${namespace} get events` : 'get events -A'}`;
    const events = await this.#try('the events', command, (client) => client.list<RawEvent>(path));
    const inScope = namespace === this.#subject.namespace;
    return (events ?? [])
      .filter(
        ({ involvedObject, reportingComponent }) =>
          this.#related.has(involvedObject.uid) ||
          (inScope && reportingComponent?.startsWith(GROUP)),
      )
      .map(({ metadata, involvedObject: { kind, name }, type, reason, message, count, ...it }) => ({
        time: it.lastTimestamp ?? it.eventTime ?? metadata.creationTimestamp,
        object: { kind, namespace: metadata.namespace, name },
        type,
        reason,
        message,
        count,
      }))
      .sort((a, b) => Date.parse(a.time) - Date.parse(b.time))
      .slice(-MAX_EVENTS);
  }

  /**
   * Reads one part of the bundle. If that fails, the bundle notes what is missing and goes on,
   * since a bundle is needed most when things are broken.
   */
  async #try<T>(
    what: string,
    command: string,
    read: (client: KubeClient) => Promise<T>,
  ): Promise<T | undefined> {
    const { client } = this.#subject;
    try {
      return client && (await read(client));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      const why = error.status === 403 ? 'this account may not read that' : error.message;
      this.#omitted.push(`${what}: ${why}. Send the output of \`${command}\` with it.`);
      return undefined;
    }
  }
}

function lastExitOf(container: V1ContainerStatus | undefined): object | undefined {
  const exit = container?.lastState?.terminated;
  return exit && { code: exit.exitCode, reason: exit.reason, at: exit.finishedAt };
}

function describeBinding(binding: Binding): object {
  const { namespace, name, generation, finalizers, spec, invalid, ledger, status } = binding;
  const { claim } = spec.subscription;
  // `resourceInfo` is left out, because it is free text that may hold a customer's personal data.
  const subscription = {
    ...spec.subscription,
    claim: claim && { ...claim, resourceInfo: undefined },
  };
  return {
    namespace,
    name,
    generation,
    createdAt: toTimestamp(binding.createdAt),
    deletedAt: binding.deletedAt && toTimestamp(binding.deletedAt),
    finalizers,
    // Entitlements are left out. The operator publishes them only in a Secret, so they may be
    // confidential.
    spec: invalid
      ? undefined
      : {
          ...spec,
          subscription,
          plans: spec.plans?.map((it) => ({ ...it, entitlements: undefined })),
          freePlan: spec.freePlan && { ...spec.freePlan, entitlements: undefined },
        },
    invalid,
    ledger,
    status,
  };
}
