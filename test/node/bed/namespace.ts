// One namespace of the real node, and what the tests wait for in it.
import { expect } from 'expect';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Json } from '../../cluster/access.ts';
import { eventually } from '../../cluster/eventually.ts';
import { root } from '../../cluster/paths.ts';
import { scratchDirectory, type Result, type RunOptions } from '../../cluster/processes.ts';
import { OPERATOR_IMAGE } from './images.ts';
import type { RealNode } from './node.ts';

/** A kubelet refreshes a mounted Secret, and retries a container, only about once a minute. */
export const PATIENCE = { timeout: 150_000 };
export const TEST_TIMEOUT = 600_000;

const CHART = join(root, 'deploy/helm/licenselock');
const OPERATOR = 'app.kubernetes.io/component=operator';

export class Namespace {
  constructor(
    readonly node: RealNode,
    readonly name: string,
  ) {}

  static async create(node: RealNode, prefix: string): Promise<Namespace> {
    return new Namespace(node, await node.namespace(prefix));
  }

  kubectl(args: string[], options?: RunOptions): Promise<Result> {
    return this.node.kubectl([`--namespace=${this.name}`, ...args], options);
  }

  helm(args: string[], options?: RunOptions): Promise<Result> {
    return this.node.helm([`--namespace=${this.name}`, ...args], options);
  }

  /** Installs or upgrades our chart by itself, as the release acme. */
  deploy(values: object, flags: string[] = [], options?: RunOptions): Promise<Result> {
    const image = { repository: OPERATOR_IMAGE.replace(/:[^:]+$/, '') };
    const input = JSON.stringify({ image, replicas: 1, checkInterval: '2s', ...values });
    return this.helm(['upgrade', '--install', 'acme', CHART, '--values=-', ...flags], {
      input,
      ...options,
    });
  }

  async create(...items: object[]): Promise<void> {
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    await this.kubectl(['create', '--filename=-'], { input });
  }

  async list(plural: string, labels = ''): Promise<Json[]> {
    const path = `/api/v1/namespaces/${this.name}/${plural}?labelSelector=${labels}`;
    return (await this.node.get(path)).items;
  }

  /** Leaves out the pods that are being deleted. */
  async pods(labels: string): Promise<Json[]> {
    return (await this.list('pods', labels)).filter(({ metadata }) => !metadata.deletionTimestamp);
  }

  /** Waits until exactly `count` pods have these labels, and all of them are ready. */
  untilReady(labels: string, count = 1): Promise<Json[]> {
    return eventually(async () => {
      const pods = await this.pods(labels);
      const states = pods.map(
        ({ status }) => conditionOf(status, 'Ready')?.status === 'True' || status,
      );
      expect(states).toEqual(Array(count).fill(true));
      return pods;
    }, PATIENCE);
  }

  async operatorPod(): Promise<Json> {
    return (await this.untilReady(OPERATOR))[0];
  }

  /** Waits until a condition of the binding has this reason, and returns the condition. */
  untilReason(binding: string, type: string, reason: string): Promise<Json> {
    const path = `/apis/licenselock.dev/v1alpha1/namespaces/${this.name}/licensebindings/${binding}`;
    return eventually(async () => {
      const condition = conditionOf((await this.node.get(path)).status, type);
      expect(condition).toMatchObject({ reason });
      return condition;
    }, PATIENCE);
  }

  /** Runs a shell command in a pod of WEB_IMAGE, and returns what it printed. */
  async exec(pod: Json, script: string, container = pod.spec.containers[0].name): Promise<string> {
    const args = ['exec', pod.metadata.name, `--container=${container}`, '--', 'sh', '-c', script];
    return (await this.kubectl(args)).stdout.trim();
  }

  /** Ends one container of a pod, as a crash would, and waits until the kubelet has started it again. */
  async restart(pod: Json, container = pod.spec.containers[0].name): Promise<void> {
    const statusOf = async () => {
      const path = `/api/v1/namespaces/${this.name}/pods/${pod.metadata.name}`;
      const { containerStatuses, initContainerStatuses = [] } = (await this.node.get(path)).status;
      return [...containerStatuses, ...initContainerStatuses].find((it) => it.name === container);
    };
    const { restartCount } = await statusOf();
    // The command dies with its container, so kubectl may report a failure.
    await this.exec(pod, 'kill 1', container).catch(() => undefined);
    await eventually(async () => {
      const restarted = { restartCount: restartCount + 1, state: { running: {} } };
      expect(await statusOf()).toMatchObject(restarted);
    }, PATIENCE);
  }

  /** Follows a pod's log, which the kubelet deletes with the pod. Returns the function that reads it so far. */
  async followLog({ metadata }: Json): Promise<() => string> {
    const logFile = join(await scratchDirectory('log'), 'log');
    const args = ['logs', '--follow', `--namespace=${this.name}`, metadata.name];
    this.node.start('kubectl', args, { logFile });
    const read = () => readFileSync(logFile, 'utf8');
    await eventually(() => expect(read()).not.toBe(''));
    return read;
  }

  /** Watches a pod until it is gone. Returns the function that waits for its container's exit code. */
  async followExit({ metadata }: Json): Promise<() => Promise<number>> {
    const logFile = join(await scratchDirectory('exit'), 'log');
    const template = 'exit={.status.containerStatuses[0].state.terminated.exitCode}{"\\n"}';
    const args = ['get', 'pod', metadata.name, `--namespace=${this.name}`, '--watch'];
    const watch = this.node.start('kubectl', [...args, `--output=jsonpath=${template}`], {
      logFile,
    });
    const until = (pattern: RegExp) =>
      eventually(() => {
        const seen = readFileSync(logFile, 'utf8');
        expect(seen).toMatch(pattern);
        return Number(pattern.exec(seen)![1]);
      }, PATIENCE);
    await until(/exit=/);
    return () => until(/exit=(\d+)/).finally(() => watch.stop());
  }

  /** Waits until nothing is left of any release. */
  untilEmpty(): Promise<void> {
    return eventually(async () => {
      const lists = ['pods', 'secrets', 'services', 'serviceaccounts'].map((it) => this.list(it));
      const names = (await Promise.all(lists)).flat().map(({ metadata }) => metadata.name);
      expect(names).toEqual(['default']);
    }, PATIENCE);
  }

  /** Stops the namespace's pods, so that they take no more of the processors. It does not wait. */
  async delete(): Promise<void> {
    await this.node.kubectl([
      'delete',
      'namespace',
      this.name,
      '--wait=false',
      '--ignore-not-found',
    ]);
  }
}

export const conditionOf = (status: Json, type: string): Json =>
  status?.conditions?.find((it: Json) => it.type === type);
